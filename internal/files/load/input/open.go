package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/scratch"
	"github.com/ramusdb/ramus/internal/files/export"
)

// Set is the files of one load. It must be closed.
type Set struct {
	Files []*File
	// Scripts are the schema files, and Exports the descriptions that exports
	// leave beside theirs.
	Scripts  []string
	Exports  []string
	Warnings []string

	options Options
	// spool holds, as plain UTF-8, each file that is not that on disk.
	spool scratch.File
	seen  map[string]bool
}

// File is a file of records, which can be read any number of times.
type File struct {
	// Name is the path as the user gave it, and Stem its last part without
	// extensions. Standard input has no Stem.
	Name, Stem string
	// Size is the bytes that have to be parsed.
	Size int64
	// Header has the columns, if the file lists them before its records.
	Header []*Column
	// Delimiter separates the fields of CSV, and is 0 for other formats.
	Delimiter byte

	// spooled is the content, if it is not to be read from Name.
	spooled *io.SectionReader
	// limit is the most bytes that the file may expand to.
	limit  int64
	format format
}

// format cuts a file's content into chunks.
type format interface {
	chunks(content *io.SectionReader, yield func(Chunk) error) error
}

// Open finds the files that paths name: files, folders, or "-" for standard input.
func Open(ctx context.Context, paths []string, o Options) (_ *Set, err error) {
	s := &Set{options: o, seen: map[string]bool{}}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	for _, path := range paths {
		add := s.addFile
		if info, err := os.Stat(path); path != "-" && err != nil {
			return nil, readFailure(path, err)
		} else if path != "-" && info.IsDir() {
			add = s.addFolder
		}
		if err := add(ctx, path); err != nil {
			return nil, err
		}
	}
	if len(s.Files)+len(s.Scripts) == 0 {
		return nil, fault.New(fault.InvalidInput, "there is nothing to load; name files, or a folder with files that end in %s", strings.Join(dataExtensions, ", "))
	}
	return s, nil
}

// Close removes the set's temporary files.
func (s *Set) Close() { s.spool.Close() }

func (s *Set) warn(f *File, format string, args ...any) {
	s.Warnings = append(s.Warnings, f.Name+": "+fmt.Sprintf(format, args...))
}

var (
	dataExtensions = []string{".csv", ".tsv", ".tab", ".jsonl", ".ndjson", ".json", ".parquet", ".arrow", ".arrows", ".feather", ".ipc"}
	packExtensions = []string{".gz", ".gzip", ".zst", ".zstd"}
)

// splitName returns a file's stem, and its extension under any of compression.
func splitName(path string) (stem, extension string) {
	stem = filepath.Base(path)
	if packed := filepath.Ext(stem); slices.Contains(packExtensions, strings.ToLower(packed)) {
		stem = strings.TrimSuffix(stem, packed)
	}
	extension = filepath.Ext(stem)
	return strings.TrimSuffix(stem, extension), strings.ToLower(extension)
}

func (s *Set) addFolder(ctx context.Context, folder string) error {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return readFailure(folder, err)
	}
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		stem, extension := splitName(path)
		switch name := entry.Name(); {
		case name[0] == '.' || name == "__MACOSX" || name == "_SUCCESS":
		case entry.IsDir():
			err = s.addFolder(ctx, path)
		case name == export.SchemaFile || slices.Contains(dataExtensions, extension):
			err = s.addFile(ctx, path)
		case !slices.Contains([]string{"readme", "license"}, strings.ToLower(stem)):
			s.Warnings = append(s.Warnings, path+": passed over, as it is not named like a data file; name it to load it")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Set) addFile(ctx context.Context, path string) error {
	if s.seen[filepath.Clean(path)] {
		return nil
	}
	s.seen[filepath.Clean(path)] = true
	stem, extension := splitName(path)
	f := &File{Name: path, Stem: stem}
	var from io.Reader
	switch {
	case extension == ".mew":
		s.Scripts = append(s.Scripts, path)
		return nil
	case filepath.Base(path) == export.DescriptionFile:
		s.Exports = append(s.Exports, path)
		return nil
	case path == "-" && s.options.Stdin == nil:
		return fault.New(fault.InvalidInput, `there is no standard input for the path "-" to read`)
	case path == "-":
		f.Name, f.Stem, from = "standard input", "", s.options.Stdin
	default:
		file, err := os.Open(path)
		if err != nil {
			return readFailure(path, err)
		}
		defer file.Close()
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			f.Size = info.Size()
		} else {
			f.Stem, from = "", file
		}
	}
	if from != nil {
		if err := s.spoolContent(ctx, f, cancelableReader{ctx, from}); err != nil {
			return f.inFile(err)
		}
	}
	s.Files = append(s.Files, f)
	return f.inFile(s.detectFormat(ctx, f, extension))
}

// cancelableReader wraps a reader that may block for ever, such as a terminal,
// and returns as soon as its context ends.
type cancelableReader struct {
	ctx  context.Context
	from io.Reader
}

func (p cancelableReader) Read(out []byte) (int, error) {
	type result struct {
		data []byte
		err  error
	}
	done, buffer := make(chan result, 1), make([]byte, len(out))
	go func() {
		n, err := p.from.Read(buffer)
		done <- result{buffer[:n], err}
	}()
	select {
	case r := <-done:
		return copy(out, r.data), r.err
	case <-p.ctx.Done():
		return 0, p.ctx.Err()
	}
}

// spoolContent copies from to the temporary file, and makes that copy f's content.
func (s *Set) spoolContent(ctx context.Context, f *File, from io.Reader) error {
	start := s.spool.Size()
	for buffer := make([]byte, 128<<10); ; {
		n, err := io.CopyBuffer(&s.spool, io.LimitReader(from, 8<<20), buffer)
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		if n == 0 {
			f.spooled = s.spool.Since(start)
			f.Size = f.spooled.Size()
			return nil
		}
	}
}

// read calls use with the file's content.
func (f *File) read(use func(*io.SectionReader) error) (err error) {
	defer func() {
		// The readers of Parquet and Arrow panic at some kinds of damage.
		if cause := recover(); cause != nil {
			err = fault.New(fault.InvalidInput, "the file is damaged: %v", cause)
			if limit, ok := cause.(*fault.Error); ok {
				err = limit
			}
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

// atLine returns an error whose cause is on a line of the file being read.
func atLine(line int64, format string, args ...any) error {
	return fault.At(fault.Pos{Line: int(line)}, fault.InvalidInput, format, args...)
}
