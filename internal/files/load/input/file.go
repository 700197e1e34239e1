package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// File is a file of records, which can be read any number of times.
type File struct {
	// Name is the path as the user gave it. Stem is what the file, or the data set
	// that it is part of, calls its records; standard input has none. OtherStem is
	// a second name that a declared type may go by.
	Name, Stem, OtherStem string
	// Size is the bytes that have to be parsed.
	Size int64
	// Header has the columns, if the file lists them before its records.
	Header []*Column
	// Delimiter separates the fields of CSV, and is 0 for other formats.
	Delimiter byte
	// Described is set if the file says which of its columns are ids, keys and
	// ends, so that none is to be guessed from its name.
	Described bool
	// Memory is set for the file of the MCP memory server.
	Memory bool
	// LabelsNodes is set if the file has no column of labels, but writes them on the
	// nodes that have any. It is known once the file has been read.
	LabelsNodes bool
	// StemIsLabel is set if Stem is a label that the header gives every node.
	StemIsLabel bool
	// OmitsNulls is set if an attribute that a record lacks is null.
	OmitsNulls bool

	// options are the load's, with what other files have said about this one.
	options   Options
	extension string
	// folders are the names of those that the file is in, from the outermost that matters.
	folders []string
	// spooled is the content, if it is not to be read from Name.
	spooled *io.SectionReader
	// expansion is shared with the other members of an archive, and layers counts
	// the archives and compressions that were around the file.
	*expansion
	layers     int
	isWorkbook bool
	// table is the Kuzu table that the file has the rows of, if it has any's.
	table *kuzuTable

	format format
	// names has the columns of a file with no Header.
	names    columnSet
	warnings []string
}

// format cuts a file's content into chunks.
type format interface {
	chunks(content *io.SectionReader, yield func(Chunk) error) error
}

// warn adds a warning, unless it has been given. It must not be called from a Chunk.
func (f *File) warn(format string, args ...any) {
	if text := f.Name + ": " + fmt.Sprintf(format, args...); !slices.Contains(f.warnings, text) {
		f.warnings = append(f.warnings, text)
	}
}

// read calls use with the file's content.
func (f *File) read(use func(*io.SectionReader) error) (err error) {
	defer func() {
		// The readers of Parquet and Arrow panic at some kinds of damage.
		switch cause := recover().(type) {
		case nil:
		case *fault.Error:
			err = cause
		default:
			err = damaged(fmt.Errorf("%v", cause))
		}
	}()
	if f.spooled != nil {
		return use(io.NewSectionReader(f.spooled, 0, f.Size))
	}
	file, err := os.Open(f.Name)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(io.NewSectionReader(file, 0, f.Size))
}

// slice returns up to size bytes of the content, from an offset.
func (f *File) slice(offset, size int64) (text string, err error) {
	buffer := make([]byte, min(size, f.Size-offset))
	err = f.read(func(content *io.SectionReader) error {
		if len(buffer) == 0 {
			return nil
		}
		_, err := content.ReadAt(buffer, offset)
		return err
	})
	return unsafeString(buffer), err
}

// Text returns all of a file that is not made of records, such as a schema.
func (f *File) Text() (string, error) {
	if f.Size > maxRecord {
		return "", f.inFile(fault.New(fault.LimitExceeded, "the file is over the limit of %d MiB", maxRecord>>20))
	}
	text, err := f.slice(0, f.Size)
	return text, f.inFile(err)
}

// Chunks passes the file's records to yield, a chunk at a time.
func (f *File) Chunks(yield func(Chunk) error) error {
	return f.inFile(f.read(func(content *io.SectionReader) error { return f.format.chunks(content, yield) }))
}

// inFile gives err, which may be nil, the file's name.
func (f *File) inFile(err error) error {
	var known *fault.Error
	switch {
	case err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
		return err
	case errors.As(err, &known):
		return fault.Edit(err, func(e *fault.Error) { e.File = f.Name })
	}
	return readFailure(f.Name, err)
}

func readFailure(path string, err error) error {
	var inPath *fs.PathError
	if errors.As(err, &inPath) {
		err = inPath.Err
	}
	e := fault.New(fault.InvalidInput, "cannot be read: %w", err)
	if errors.Is(err, fs.ErrNotExist) {
		e = fault.New(fault.NotFound, "there is no such file or folder")
	}
	e.File = path
	return e
}

// damaged returns the error for what a library could not read.
func damaged(err error) error {
	if known := fault.List(err)[0]; known.Code != fault.Internal {
		return known
	}
	return fault.New(fault.InvalidInput, "the file is damaged or cut short: %w", err)
}

// atLine returns an error whose cause is on a line of the file being read.
func atLine(line int64, format string, args ...any) error {
	return fault.At(fault.Pos{Line: int(line)}, fault.InvalidInput, format, args...)
}
