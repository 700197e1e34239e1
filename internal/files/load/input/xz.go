package input

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"

	"github.com/ulikunitz/xz/lzma"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// checkXZWindows refuses an xz file with a block that asks for too large a
// dictionary, which the library would allocate without a limit. It only steps over
// the framing of the file, and leaves all other damage for the library to report.
func checkXZWindows(content *io.SectionReader) error {
	const headerSize, footerSize, crcSize = 12, 12, 4
	in := xzWalker{Reader: bufio.NewReader(io.NewSectionReader(content, 0, content.Size()))}
	for in.skipZeros(); in.err == nil; in.skipZeros() {
		checkSize := 0
		if check := in.take(headerSize)[7] & 0x0f; check > 0 {
			checkSize = 4 << ((check - 1) / 3)
		}
		for size := in.take(1)[0]; size != 0; size = in.take(1)[0] {
			// The last filter is LZMA2, whose id and size come before the dictionary's.
			header := in.take(4*int(size) + 3)
			filters := header[:len(header)-crcSize]
			if at := bytes.LastIndex(filters, []byte{0x21, 1}); at >= 0 {
				if window, err := lzma.DecodeDictCap(header[at+2]); err == nil && window > maxWindow {
					return fault.New(fault.LimitExceeded, "the xz stream needs a dictionary of over %d MiB; decompress the file first", maxWindow>>20)
				}
			}
			in.skipChunks()
			in.take(-in.offset&3 + checkSize)
		}
		for records := 2 * in.number(); records > 0 && in.err == nil; records-- {
			in.number()
		}
		in.take(-in.offset&3 + crcSize + footerSize)
	}
	return nil
}

// xzWalker reads the framing of an xz file. After an error it gives zeros.
type xzWalker struct {
	*bufio.Reader
	offset int
	buffer [1 << 16]byte
	err    error
}

func (w *xzWalker) take(n int) []byte {
	if w.err == nil {
		_, w.err = io.ReadFull(w.Reader, w.buffer[:n])
	}
	if w.err != nil {
		clear(w.buffer[:n])
	}
	w.offset += n
	return w.buffer[:n]
}

func (w *xzWalker) number() (n uint64) {
	for shift := 0; ; shift += 7 {
		b := w.take(1)[0]
		n |= uint64(b&0x7f) << shift
		if b < 0x80 {
			return n
		}
	}
}

// skipZeros steps over the padding between streams.
func (w *xzWalker) skipZeros() {
	for next, _ := w.Peek(1); len(next) == 1 && next[0] == 0 && w.err == nil; next, _ = w.Peek(1) {
		w.take(1)
	}
}

// skipChunks steps over the LZMA2 chunks of a block.
func (w *xzWalker) skipChunks() {
	const compressed, withProperties = 0x80, 0xc0
	for control := w.take(1)[0]; control != 0; control = w.take(1)[0] {
		if control >= compressed {
			w.take(2)
		}
		size := int(binary.BigEndian.Uint16(w.take(2))) + 1
		if control >= withProperties {
			w.take(1)
		}
		w.take(size)
	}
}
