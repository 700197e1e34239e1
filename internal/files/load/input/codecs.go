package input

import (
	"bytes"
	"encoding/binary"
	"io"

	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/pierrec/lz4/v4"
)

// arrow-go keeps its codecs in a table with no lock, so they can be added only at start-up.
func init() {
	if raw, err := compress.GetCodec(compress.Codecs.Lz4Raw); err == nil {
		compress.RegisterCodec(compress.Codecs.Lz4, legacyLZ4{raw})
	}
	for _, name := range []compress.Compression{compress.Codecs.Snappy, compress.Codecs.Gzip, compress.Codecs.Brotli} {
		codec, _ := compress.GetCodec(name)
		if streaming, ok := codec.(compress.StreamingCodec); ok {
			compress.RegisterCodec(name, emptyPages{codec, streaming})
		}
	}
}

// emptyPages is a codec that also takes the page of no bytes that Java writes where all values are null.
type emptyPages struct {
	compress.Codec
	compress.StreamingCodec
}

func (c emptyPages) DecodeWithError(dst, src []byte) ([]byte, error) {
	if len(src) == 0 {
		return dst[:0], nil
	}
	return compress.Decode(c.Codec, dst, src)
}

// legacyLZ4 reads Parquet's old LZ4, which writers took to mean Hadoop's framing, a bare block, or LZ4's own frames.
type legacyLZ4 struct{ compress.Codec }

func (legacyLZ4) DecodeWithError(dst, src []byte) ([]byte, error) {
	if n, ok := decodeHadoopLZ4(dst, src); ok {
		return dst[:n], nil
	}
	if bytes.HasPrefix(src, []byte("\x04\x22\x4d\x18")) {
		n, err := io.ReadFull(lz4.NewReader(bytes.NewReader(src)), dst)
		return dst[:n], err
	}
	n, err := lz4.UncompressBlock(src, dst)
	return dst[:max(0, n)], err
}

// decodeHadoopLZ4 reads frames that each have their size, and then blocks that each have their own.
func decodeHadoopLZ4(dst, src []byte) (filled int, ok bool) {
	takeSize := func() int {
		if len(src) < 4 {
			return -1
		}
		size := int(int32(binary.BigEndian.Uint32(src)))
		src = src[4:]
		return size
	}
	for len(src) > 0 {
		frame := takeSize()
		if frame < 0 || frame > len(dst)-filled {
			return 0, false
		}
		for end := filled + frame; filled < end; {
			size := takeSize()
			if size <= 0 || size > len(src) {
				return 0, false
			}
			n, err := lz4.UncompressBlock(src[:size], dst[filled:end])
			if err != nil {
				return 0, false
			}
			filled, src = filled+n, src[size:]
		}
	}
	return filled, filled == len(dst)
}
