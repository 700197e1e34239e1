package input

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"compress/bzip2"
	"context"
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// By default a file may expand to the greater of leastLimit and limitRatio times its size.
	leastLimit = 1 << 30
	limitRatio = 100
	// maxLayers is the most archives and compressions that may be around a file,
	// and maxMembers the most entries that all of one file's archives may have.
	maxLayers  = 4
	maxMembers = 50000
	// maxWindow is the most memory that a compressed stream may ask for.
	maxWindow = 128 << 20
)

// expansion is what one file that the user gave may expand to, with all that is inside it.
type expansion struct {
	limit int64
	// unpacked has the bytes that have come out of each layer.
	unpacked [maxLayers + 1]int64
	members  int
}

func newExpansion(size, limit int64) *expansion {
	if limit == 0 {
		limit = max(leastLimit, limitRatio*size)
	}
	return &expansion{limit: limit}
}

func (e *expansion) tooLarge() *fault.Error {
	return fault.New(fault.LimitExceeded, "the file expands to more than the limit of %d bytes; raise it with --max-decompressed", e.limit)
}

// expand makes what comes out of one more layer the content of f. Nothing is ever
// written under a name that an archive gives.
func (s *Set) expand(ctx context.Context, f *File, from io.Reader) error {
	f.layers++
	if f.layers > maxLayers {
		return fault.New(fault.LimitExceeded, "more than %d archives and compressions are inside one another; unpack the file first", maxLayers)
	}
	unpacked := &f.unpacked[f.layers]
	if err := s.spoolContent(ctx, f, io.LimitReader(from, f.limit-*unpacked+1)); err != nil {
		return err
	}
	*unpacked += f.Size
	if *unpacked > f.limit {
		return f.tooLarge()
	}
	return nil
}

// unpack decompresses a file. If that leaves an archive, it returns the members.
func (s *Set) unpack(ctx context.Context, f *File) (members []*File, isArchive bool, _ error) {
	const tarMagicAt = 257
	for {
		start, err := f.slice(0, 512)
		if err != nil {
			return nil, false, err
		}
		var step func(*io.SectionReader) error
		switch open := decompressor(start); {
		case open != nil:
			step = func(content *io.SectionReader) error {
				unpacked, err := open(content)
				if err != nil {
					return err
				}
				defer unpacked.Close()
				return s.expand(ctx, f, unpacked)
			}
		case hasAnyPrefix(start, "PK\x03\x04", "PK\x05\x06"):
			step = func(content *io.SectionReader) (err error) {
				members, err = s.zipMembers(ctx, f, content)
				isArchive = !f.isWorkbook
				return err
			}
		case len(start) == 512 && hasAnyPrefix(start[tarMagicAt:], "ustar\x00", "ustar  \x00"):
			step = func(content *io.SectionReader) (err error) {
				members, err = s.tarMembers(ctx, f, content)
				isArchive = true
				return err
			}
		default:
			return nil, false, nil
		}
		err = f.read(step)
		if _, known := errors.AsType[*fault.Error](err); err != nil && !known && ctx.Err() == nil {
			err = fault.New(fault.InvalidInput, "the compressed data is damaged or cut short: %w", err)
		}
		if err != nil || isArchive || f.isWorkbook {
			return members, isArchive, err
		}
	}
}

// decompressor returns how to open the compressed stream that has some start, or nil if it is none.
func decompressor(start string) func(*io.SectionReader) (io.ReadCloser, error) {
	switch {
	case strings.HasPrefix(start, "\x1f\x8b"):
		return func(from *io.SectionReader) (io.ReadCloser, error) { return gzip.NewReader(from) }
	case strings.HasPrefix(start, "\x28\xb5\x2f\xfd"):
		return func(from *io.SectionReader) (io.ReadCloser, error) {
			r, err := zstd.NewReader(from, zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecoderConcurrency(1))
			if err != nil {
				return nil, err
			}
			return r.IOReadCloser(), nil
		}
	case strings.HasPrefix(start, "BZh") && len(start) > 4 && hasAnyPrefix(start[4:], "1AY&SY", "\x17rE8P\x90"):
		return func(from *io.SectionReader) (io.ReadCloser, error) { return io.NopCloser(bzip2.NewReader(from)), nil }
	case strings.HasPrefix(start, "\xfd7zXZ\x00"):
		return func(from *io.SectionReader) (io.ReadCloser, error) {
			if err := checkXZWindows(from); err != nil {
				return nil, err
			}
			r, err := xz.NewReader(bufio.NewReader(from))
			return io.NopCloser(r), err
		}
	}
	return nil
}

func (s *Set) zipMembers(ctx context.Context, f *File, content *io.SectionReader) (members []*File, _ error) {
	archive, err := zip.NewReader(content, f.Size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, err
	}
	has := func(name string) bool {
		return slices.ContainsFunc(archive.File, func(entry *zip.File) bool { return entry.Name == name })
	}
	f.isWorkbook = has(workbookPart)
	switch {
	case f.isWorkbook:
		return nil, nil
	case has("[Content_Types].xml") || has("mimetype") && has("content.xml"):
		return nil, fault.New(fault.InvalidInput, "this is an office document, and of those only .xlsx can be read; save it as that, or as CSV")
	}
	archive.RegisterDecompressor(12, func(from io.Reader) io.ReadCloser { return io.NopCloser(bzip2.NewReader(from)) })
	archive.RegisterDecompressor(zstd.ZipMethodWinZip, zstd.ZipDecompressor(zstd.WithDecoderMaxWindow(maxWindow)))
	for _, entry := range archive.File {
		if !entry.Mode().IsRegular() {
			continue
		}
		if entry.Flags&1 != 0 {
			return nil, fault.New(fault.InvalidInput, "%q is encrypted; unpack the archive first", entry.Name)
		}
		from, err := entry.Open()
		if errors.Is(err, zip.ErrAlgorithm) {
			err = fault.New(fault.InvalidInput, "%q is compressed by zip's method %d, which cannot be read; unpack the archive first", entry.Name, entry.Method)
		}
		if err != nil {
			return nil, err
		}
		members, err = s.appendMember(ctx, members, f, entry.Name, from)
		from.Close()
		if err != nil {
			return nil, err
		}
	}
	return members, nil
}

func (s *Set) tarMembers(ctx context.Context, f *File, content *io.SectionReader) (members []*File, _ error) {
	for archive := tar.NewReader(content); ; {
		entry, err := archive.Next()
		switch {
		case errors.Is(err, io.EOF):
			// A tar file has its members in the order of the disk that they came from.
			slices.SortStableFunc(members, func(a, b *File) int { return strings.Compare(a.Name, b.Name) })
			return members, nil
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return nil, err
		case entry.Typeflag == tar.TypeLink || entry.Typeflag == tar.TypeSymlink:
			s.passOver(f.Name+"/"+entry.Name, "it is a link")
			err = f.countMember()
		case entry.FileInfo().Mode().IsRegular() && entry.Typeflag != tar.TypeXGlobalHeader:
			members, err = s.appendMember(ctx, members, f, entry.Name, archive)
		default:
			err = f.countMember()
		}
		if err != nil {
			return nil, err
		}
	}
}

func (e *expansion) countMember() error {
	e.members++
	if e.members > maxMembers {
		return fault.New(fault.LimitExceeded, "an archive may have at most %d members", maxMembers)
	}
	return nil
}

// appendMember takes a file out of an archive, which stands for a folder.
func (s *Set) appendMember(ctx context.Context, members []*File, archive *File, name string, from io.Reader) ([]*File, error) {
	name = path.Clean("/" + strings.ToValidUTF8(strings.ReplaceAll(name, `\`, "/"), "_"))
	names := strings.Split(name[1:], "/")
	if err := archive.countMember(); err != nil || slices.ContainsFunc(names, isHidden) {
		return members, err
	}
	f := s.newFile(archive.Name + name)
	f.expansion, f.layers = archive.expansion, archive.layers
	f.folders = append([]string{archive.Stem}, names[:len(names)-1]...)
	return append(members, f), s.expand(ctx, f, from)
}
