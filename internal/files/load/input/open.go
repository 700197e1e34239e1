package input

import (
	"context"
	"fmt"
	"io"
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
	Scripts, Exports []*File

	options  Options
	warnings []string
	// spool holds, as plain UTF-8, each file that is not that on disk.
	spool scratch.File
	seen  map[string]bool
	// found has the files whose format is still to be worked out.
	found []*File
}

// Open finds the files that paths name: files, folders, archives, or "-" for standard input.
func Open(ctx context.Context, paths []string, o Options) (_ *Set, err error) {
	s := &Set{options: o, seen: map[string]bool{}}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	for _, path := range paths {
		if err := s.addPath(ctx, path); err != nil {
			return nil, err
		}
	}
	// Some files only describe others, and are used up here.
	for _, step := range []func(context.Context) error{s.applyKuzuSchemas, s.applyHeaderFiles} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	for _, f := range s.found {
		if err := s.addData(ctx, f); err != nil {
			return nil, f.inFile(err)
		}
	}
	s.warnOfNamesakes()
	if len(s.Files)+len(s.Scripts) == 0 {
		return nil, fault.New(fault.InvalidInput, "there is nothing to load; name files, or a folder with files that end in %s",
			strings.Join(slices.Concat(tableExtensions, documentExtensions), ", "))
	}
	return s, nil
}

// Close removes the set's temporary files.
func (s *Set) Close() { s.spool.Close() }

// Warnings returns what has been noticed in finding and reading the files so far.
func (s *Set) Warnings() []string {
	all := slices.Clone(s.warnings)
	for _, f := range s.Files {
		all = append(all, f.warnings...)
	}
	return all
}

func (s *Set) passOver(name, format string, args ...any) {
	s.warnings = append(s.warnings, name+": passed over, as "+fmt.Sprintf(format, args...))
}

func (s *Set) addPath(ctx context.Context, path string) error {
	f, from := s.newFile(path), s.options.Stdin
	switch info, err := os.Stat(path); {
	case path == "-" && from == nil:
		return fault.New(fault.InvalidInput, `there is no standard input for the path "-" to read`)
	case path == "-":
		f.Name = "standard input"
	case err != nil:
		return readFailure(path, err)
	case info.IsDir():
		files, err := s.listFolder(path, DatasetFolders(path))
		if err != nil {
			return err
		}
		return s.addChosen(ctx, files)
	case info.Mode().IsRegular():
		f.Size, f.folders = info.Size(), DatasetFolders(filepath.Dir(path))
		return s.add(ctx, f)
	default:
		pipe, err := os.Open(path)
		if err != nil {
			return readFailure(path, err)
		}
		defer pipe.Close()
		from = pipe
	}
	f.Stem = ""
	if err := s.spoolContent(ctx, f, cancelableReader{ctx, from}); err != nil {
		return f.inFile(err)
	}
	return s.add(ctx, f)
}

func (s *Set) newFile(name string) *File {
	f := &File{Name: name, options: s.options}
	f.Stem, f.extension = splitName(name)
	return f
}

// listFolder returns the files at any depth below a folder, whose own names are in folders.
func (s *Set) listFolder(folder string, folders []string) (files []*File, _ error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, readFailure(folder, err)
	}
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		switch {
		case isHidden(entry.Name()):
		case entry.IsDir():
			inside, err := s.listFolder(path, append(slices.Clip(folders), entry.Name()))
			if err != nil {
				return nil, err
			}
			files = append(files, inside...)
		default:
			// A file that cannot be read is reported only if it is chosen.
			f := s.newFile(path)
			if info, err := os.Stat(path); err == nil {
				f.Size = info.Size()
			}
			f.folders, files = folders, append(files, f)
		}
	}
	return files, nil
}

// add unpacks a file, and notes what it holds for Open to read.
func (s *Set) add(ctx context.Context, f *File) error {
	if f.expansion == nil {
		if s.seen[filepath.Clean(f.Name)] {
			return nil
		}
		s.seen[filepath.Clean(f.Name)] = true
		f.expansion = newExpansion(f.Size, s.options.MaxDecompressed)
	}
	members, isArchive, err := s.unpack(ctx, f)
	switch {
	case err != nil:
		return f.inFile(err)
	case isArchive:
		return s.addChosen(ctx, members)
	case f.extension == ".mew":
		s.Scripts = append(s.Scripts, f)
	case filepath.Base(f.Name) == export.DescriptionFile:
		s.Exports = append(s.Exports, f)
	default:
		s.found = append(s.found, f)
	}
	return nil
}

// addData works out how to read a file of records.
func (s *Set) addData(ctx context.Context, f *File) error {
	if f.Size == 0 && (f.isPart() || f.table != nil) {
		// Writers leave an empty file where they had no rows.
		return nil
	}
	if f.isWorkbook {
		return s.addWorkbook(ctx, f)
	}
	if err := s.detectFormat(ctx, f); err != nil {
		return err
	}
	if err := f.joinDataset(); err != nil {
		return err
	}
	s.Files = append(s.Files, f)
	return f.applyDialects()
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
