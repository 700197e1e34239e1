package input

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// By default a file may expand to the greater of leastLimit and
// limitRatio times its size.
const (
	leastLimit = 1 << 30
	limitRatio = 100
)

// detectFormat finds a file's format from its content, and where that leaves a
// doubt, from its extension.
func (s *Set) detectFormat(ctx context.Context, f *File, extension string) error {
	f.limit = s.options.MaxDecompressed
	if f.limit == 0 {
		f.limit = max(leastLimit, limitRatio*f.Size)
	}
	start, err := f.slice(0, 8)
	if hasAnyPrefix(start, "\x1f\x8b", "\x28\xb5\x2f\xfd") {
		err = s.decompress(ctx, f, start[0] == 0x1f)
		if err == nil {
			start, err = f.slice(0, 8)
		}
	}
	switch {
	case err != nil:
		return err
	case hasAnyPrefix(start, "PAR1") && (extension == ".parquet" || len(start) > 4 && start[4] < ' '):
		return f.read(func(content *io.SectionReader) error { return openParquet(f, content) })
	case hasAnyPrefix(start, "ARROW1\x00\x00", "\xff\xff\xff\xff"):
		return f.read(func(content *io.SectionReader) error { return openArrow(f, content) })
	case hasAnyPrefix(start, "PK\x03\x04", "\xd0\xcf\x11\xe0"):
		return fault.New(fault.InvalidInput, "this is a workbook or a zip archive; save the sheet as CSV, or unpack the archive, and load that")
	case hasAnyPrefix(start, "\x1f\x8b", "\x28\xb5\x2f\xfd", "\xfd7zXZ", "BZh91AY"):
		return fault.New(fault.InvalidInput, "only one layer of gzip or zstd can be read; decompress the file first")
	case hasAnyPrefix(extension, ".parquet", ".arrow", ".feather", ".ipc"):
		return fault.New(fault.InvalidInput, "the file does not start as a %s file does", extension)
	}
	if err := s.decode(ctx, f); err != nil {
		return err
	}
	return s.detectTextFormat(f, extension)
}

func (s *Set) detectTextFormat(f *File, extension string) error {
	const sampleSize = 1 << 20
	sample, err := f.slice(0, sampleSize)
	if err != nil {
		return err
	}
	tail, err := f.slice(max(0, f.Size-4096), 4096)
	if err != nil {
		return err
	}
	text := span{end: f.Size, line: 1}
	text.skip(&sample, len(sample)-len(strings.TrimLeft(sample, "\ufeff")))
	if closed, ok := strings.CutSuffix(strings.TrimRight(tail, blank), "```"); ok && strings.HasPrefix(sample, "```") {
		// The text was copied with its Markdown fence.
		text.skip(&sample, lineSize(sample))
		text.end = max(text.start, f.Size-int64(len(tail)-len(closed)))
		sample, tail = sample[:min(int64(len(sample)), text.end-text.start)], closed
	}
	first := strings.TrimLeft(sample, blank)
	switch tabular := hasAnyPrefix(extension, ".csv", ".tsv", ".tab"); {
	case first == "":
		return fault.New(fault.InvalidInput, "the file is empty")
	case strings.Count(sample, "\x00") > 16+len(sample)/10 && !hasAnyPrefix(first, "_id,_type"):
		return fault.New(fault.InvalidInput, "the file is not text, nor Parquet or Arrow; if it is UTF-16, pass --encoding utf-16le or utf-16be")
	case hasAnyPrefix(first, "<?xml", "<!DOCTYPE", "<!doctype", "<html"):
		return fault.New(fault.InvalidInput, "the file is XML or HTML, and only CSV, JSON, Parquet and Arrow can be loaded")
	case hasAnyPrefix(extension, ".json", ".ndjson") || hasAnyPrefix(first, `{"`, "[{") || !tabular && hasAnyPrefix(first, "{", "["):
		return openJSON(f, text, sample)
	}
	return s.openTable(f, text, sample, tail, extension)
}

const blank = " \t\r\n"

// hasAnyPrefix reports whether text has any of the prefixes.
func hasAnyPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}

// slice returns up to size bytes of the content, from an offset.
func (f *File) slice(offset, size int64) (text string, err error) {
	buffer := make([]byte, min(size, f.Size-offset))
	if len(buffer) > 0 {
		err = f.read(func(content *io.SectionReader) error {
			_, err := content.ReadAt(buffer, offset)
			return err
		})
	}
	return unsafeString(buffer), err
}

func (s *Set) decompress(ctx context.Context, f *File, isGzip bool) error {
	err := f.read(func(content *io.SectionReader) error {
		if isGzip {
			unpacked, err := gzip.NewReader(content)
			if err != nil {
				return err
			}
			return s.spoolContent(ctx, f, io.LimitReader(unpacked, f.limit+1))
		}
		unpacked, err := zstd.NewReader(content, zstd.WithDecoderMaxWindow(128<<20), zstd.WithDecoderConcurrency(1))
		if err != nil {
			return err
		}
		defer unpacked.Close()
		return s.spoolContent(ctx, f, io.LimitReader(unpacked, f.limit+1))
	})
	var known *fault.Error
	switch {
	case err == nil && f.Size > f.limit:
		return f.tooLarge()
	case err == nil || ctx.Err() != nil || errors.As(err, &known):
		return err
	}
	return fault.New(fault.InvalidInput, "the compressed data is damaged or cut short: %w", err)
}

func (f *File) tooLarge() *fault.Error {
	return fault.New(fault.LimitExceeded, "the file expands to more than the limit of %d bytes; raise it with --max-decompressed", f.limit)
}
