package input

import (
	"io"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// blockSize is about how much text is parsed at a time.
	blockSize = 256 << 10
	// maxRecord is the most bytes of text in one record.
	maxRecord = 128 << 20
)

// span is part of a text, and the number of the line that it starts on.
type span struct {
	start, end int64
	line       int64
}

// skip takes n bytes off the front of the span, and of sample, which it starts with.
func (s *span) skip(sample *string, n int) {
	s.start, s.line = s.start+int64(n), s.line+countLines((*sample)[:n])
	*sample = (*sample)[n:]
}

// block is some of a file's text, and where it starts.
type block struct {
	text   string
	at     span
	buffer *[]byte
}

var spareBuffers = sync.Pool{New: func() any { return new([]byte) }}

// release lets the memory of the block's text be used again.
func (b block) release() { spareBuffers.Put(b.buffer) }

// blocks visits the span in pieces of about size bytes. cut returns the length
// of the whole records that a text starts with.
func (s span) blocks(content io.ReaderAt, size int64, cut func(string) int, visit func(block) error) error {
	for want := size; s.start < s.end; {
		buffer, n := spareBuffers.Get().(*[]byte), int(min(want, s.end-s.start))
		*buffer = slices.Grow((*buffer)[:0], n)[:n]
		if _, err := content.ReadAt(*buffer, s.start); err != nil {
			return err
		}
		text := unsafeString(*buffer)
		if s.start+want < s.end {
			text = text[:cut(text)]
		}
		if text == "" && want >= maxRecord {
			return fault.At(fault.Pos{Line: int(s.line)}, fault.LimitExceeded,
				"the record that starts here is over the limit of %d MiB; is a quote or a bracket left open?", maxRecord>>20)
		}
		if text == "" {
			want *= 2
			continue
		}
		next := block{text, s, buffer}
		s.start, s.line, want = s.start+int64(len(text)), s.line+countLines(text), size
		if err := visit(next); err != nil {
			return err
		}
	}
	return nil
}

// unsafeString returns bytes as a string, for as long as they do not change.
func unsafeString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// countLines counts line ends, which are LF, CR LF or CR.
func countLines(text string) int64 {
	n := strings.Count(text, "\n")
	for {
		at := strings.IndexByte(text, '\r')
		if at < 0 {
			return int64(n)
		}
		text = text[at+1:]
		if text == "" || text[0] != '\n' {
			n++
		}
	}
}

// lineSize returns the length of the first line, with its end.
func lineSize(text string) int {
	for at := range len(text) {
		if c := text[at]; c == '\n' || c == '\r' && !strings.HasPrefix(text[at+1:], "\n") {
			return at + 1
		}
	}
	return len(text)
}

// wholeLines returns the length of the lines that are sure to have ended.
func wholeLines(text string) int {
	return strings.LastIndexAny(strings.TrimSuffix(text, "\r"), "\r\n") + 1
}
