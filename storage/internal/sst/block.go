package sst

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"

	"github.com/klauspost/compress/s2"
)

// handle is where a block lies in its table, without the trailer that follows it.
type handle struct{ offset, length int64 }

const (
	// A block's trailer is a byte that says how it is compressed, and a checksum.
	trailerBytes = 5
	uncompressed = 0
	snappy       = 1

	// maxBlock is the largest block that is read here. Only a large value makes a larger one.
	maxBlock = 4 << 20
)

// readHandle returns the handle that data starts with, which is zero if it is malformed, and the rest of data.
func readHandle(data []byte) (handle, []byte) {
	offset, n := binary.Uvarint(data)
	if n <= 0 || offset >= 1<<62 {
		return handle{}, nil
	}
	length, m := binary.Uvarint(data[n:])
	if m <= 0 || length > maxBlock {
		return handle{}, nil
	}
	return handle{int64(offset), int64(length)}, data[n+m:]
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum is a CRC, rotated and offset as tables store it.
func checksum(data []byte) uint32 {
	crc := crc32.Checksum(data, castagnoli)
	return (crc>>15 | crc<<17) + 0xa282ead8
}

// buffers is the memory in which a block is read and decompressed.
type buffers struct{ stored, plain []byte }

// read returns a block's content, which is valid until the next call, or nil.
func (b *buffers) read(file io.ReaderAt, at handle) []byte {
	n := int(at.length)
	b.stored = slices.Grow(b.stored[:0], n+trailerBytes)[:n+trailerBytes]
	if _, err := file.ReadAt(b.stored, at.offset); err != nil || checksum(b.stored[:n+1]) != binary.LittleEndian.Uint32(b.stored[n+1:]) {
		return nil
	}
	if b.stored[n] == uncompressed {
		return b.stored[:n]
	}
	size, err := s2.DecodedLen(b.stored[:n])
	if err != nil || b.stored[n] != snappy || size > maxBlock {
		return nil
	}
	b.plain = slices.Grow(b.plain[:0], size)[:size]
	plain, err := s2.Decode(b.plain, b.stored[:n])
	if err != nil {
		return nil
	}
	return plain
}

// entries reads the keys and values of a block, in order.
type entries struct {
	rest       []byte
	key, value []byte
}

// entriesOf returns a reader that stands before a block's first entry. A malformed block has none.
func entriesOf(block []byte) entries {
	if len(block) < 4 {
		return entries{}
	}
	// A block ends with some offsets, which are not needed here, and their number.
	end := int64(len(block)) - 4 - 4*int64(binary.LittleEndian.Uint32(block[len(block)-4:]))
	return entries{rest: block[:max(end, 0)]}
}

// next moves to the next entry, and reports whether there is one.
func (e *entries) next() bool {
	var sizes [3]uint64
	for i := range sizes {
		size, n := binary.Uvarint(e.rest)
		if n <= 0 || size > maxBlock {
			return false
		}
		sizes[i], e.rest = size, e.rest[n:]
	}
	shared, unshared, valueSize := sizes[0], sizes[1], sizes[2]
	if shared > uint64(len(e.key)) || unshared+valueSize > uint64(len(e.rest)) {
		return false
	}
	if shared == 0 {
		e.key = e.rest[:unshared:unshared]
	} else {
		// The key may still be part of the block, which has no room after it, so this copies.
		e.key = append(e.key[:shared:shared], e.rest[:unshared]...)
	}
	e.value, e.rest = e.rest[unshared:unshared+valueSize], e.rest[unshared+valueSize:]
	return true
}

// In a block of data or of an index, each key ends with its kind and a sequence number.
const suffixBytes = 8

// userKey returns the present key without that suffix.
func (e *entries) userKey() []byte { return e.key[:max(len(e.key)-suffixBytes, 0)] }

// valueIn returns the newest value that a block of data has for key, or nil. If
// tagged is set, a byte before each value says whether it is in the block.
func valueIn(block, key []byte, tagged bool) []byte {
	const (
		set, setAfterDelete = 1, 18
		obsoleteBit         = 64
		elsewhereBits       = 0xC0
	)
	for e := entriesOf(block); e.next(); {
		if !bytes.Equal(e.userKey(), key) {
			continue
		}
		switch kind := e.key[len(key)] &^ obsoleteBit; {
		case kind != set && kind != setAfterDelete:
		case !tagged:
			return e.value
		case len(e.value) > 0 && e.value[0]&elsewhereBits == 0:
			return e.value[1:]
		}
		break
	}
	return nil
}
