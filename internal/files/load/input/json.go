package input

import (
	"encoding/json"
	"io"
	"strings"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// document is the format of a JSON file.
type document struct {
	file  *File
	lists []recordList
	// lines is set if each line is a record, so that a bad one spoils no other.
	lines bool
}

// recordList is a run of records.
type recordList struct {
	span
	// label is the type of the records that name none, or "" to leave that to the file.
	label string
	// inData is set if each record is under "data", as Cytoscape has it.
	inData bool
}

func openJSON(f *File, text span, sample string) error {
	d := &document{file: f}
	text.skip(&sample, len(sample)-len(strings.TrimLeft(sample, blank)))
	for strings.HasPrefix(sample, "//") && strings.TrimLeft(sample[lineSize(sample):], blank) != "" {
		text.skip(&sample, len(sample)-len(strings.TrimLeft(sample[lineSize(sample):], blank)))
	}
	f.Memory = isMemoryFile(strings.TrimLeft(sample, "["+blank))
	if sample[0] == '[' {
		tail, err := f.slice(max(text.start, text.end-4096), min(4096, text.end-text.start))
		if err != nil {
			return err
		}
		body, closed := strings.CutSuffix(strings.TrimRight(tail, blank), "]")
		if !closed {
			return fault.New(fault.InvalidInput, "the JSON array is not closed; the file may be cut short")
		}
		text.start, text.end = text.start+1, text.end-int64(len(tail)-len(body))
	} else {
		if unwrapped, err := d.unwrap(text, sample); unwrapped || err != nil {
			return err
		}
		// An object that is spread over lines has few that are objects themselves.
		for rest, n := sample, 0; rest != "" && n < 20 && !d.lines; rest, n = rest[lineSize(rest):], n+1 {
			d.lines = rest[0] == '{' && valid(rest[:lineSize(rest)])
			if n == 0 && strings.HasSuffix(strings.TrimRight(rest[:lineSize(rest)], blank), "[") {
				break
			}
		}
	}
	d.lists, f.format = []recordList{{span: text}}, d
	return nil
}

// valid reports whether text is JSON, in which Python's NaN and Infinity count as numbers.
func valid(text string) bool {
	if json.Valid(unsafe.Slice(unsafe.StringData(text), len(text))) {
		return true
	}
	if !strings.Contains(text, "NaN") && !strings.Contains(text, "Infinity") {
		return false
	}
	masked := []byte(text)
	for at := 0; at < len(text); at++ {
		switch startsValue := at == 0 || strings.IndexByte(":,[-"+blank, text[at-1]) >= 0; {
		case text[at] == '"':
			at += stringSize(text[at:]) - 1
		case startsValue && strings.HasPrefix(text[at:], "NaN"):
			copy(masked[at:], "0  ")
		case startsValue && strings.HasPrefix(text[at:], "Infinity"):
			copy(masked[at:], "0       ")
		}
	}
	return json.Valid(masked)
}

func (d *document) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	cut := wholeLines
	if !d.lines {
		cut = wholeValues
	}
	for _, list := range d.lists {
		err := list.blocks(content, blockSize, cut, func(b block) error {
			return yield(Chunk{int64(len(b.text)), func(visit func(*Record) error) error {
				defer b.release()
				return newObjectParser(d.file, list).each(b.text, b.at, d.lines, visit)
			}})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

const separators = blank + ","

// wholeValues returns the length of the values that are sure to have ended.
func wholeValues(text string) int {
	for whole := 0; ; {
		rest := strings.TrimLeft(text[whole:], separators)
		size := valueSize(rest)
		if size == len(rest) {
			return whole
		}
		whole = len(text) - len(rest) + size
	}
}

// valueSize returns the length of the value that text starts with, going only
// by its quotes and brackets.
func valueSize(text string) int {
	depth := 0
	for at := 0; at < len(text); at++ {
		switch text[at] {
		case '"':
			at += stringSize(text[at:]) - 1
		case '{', '[':
			depth++
			continue
		case '}', ']':
			depth--
		case ',', '\r', '\n':
			if depth == 0 {
				return at
			}
		default:
			continue
		}
		if depth <= 0 {
			return min(at+1, len(text))
		}
	}
	return len(text)
}

func stringSize(text string) int {
	for at := 1; at < len(text); at++ {
		switch text[at] {
		case '\\':
			at++
		case '"':
			return at + 1
		}
	}
	return len(text)
}
