// Package scratch owns the temporary files of loads and queries. They are in the system's
// temporary folder, and do not outlive the process where the system allows.
package scratch

import (
	"io"
	"os"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// File is a temporary file that only grows. The zero File is empty, and is
// created on disk by the first write.
type File struct {
	// Reserve, if set, is asked before each write, and may refuse it.
	Reserve func(bytes int) error

	file *os.File
	size int64
}

// Write appends p. It must not be called concurrently.
func (f *File) Write(p []byte) (int, error) {
	if f.Reserve != nil {
		if err := f.Reserve(len(p)); err != nil {
			return 0, err
		}
	}
	if f.file == nil {
		file, err := os.CreateTemp("", "ramus-")
		if err != nil {
			return 0, failure(err)
		}
		// Where an open file can be removed, even a kill leaves nothing behind.
		_ = os.Remove(file.Name())
		f.file = file
	}
	n, err := f.file.Write(p)
	f.size += int64(n)
	if err != nil {
		return n, failure(err)
	}
	return n, nil
}

func failure(err error) error {
	return fault.New(fault.Unavailable, "cannot write a temporary file; set TMPDIR to a folder with room: %w", err)
}

// Size returns the number of bytes written.
func (f *File) Size() int64 { return f.size }

// Since returns what has been written since the file had a size.
func (f *File) Since(size int64) *io.SectionReader {
	return io.NewSectionReader(f.file, size, f.size-size)
}

// Close removes the file.
func (f *File) Close() {
	if f.file != nil {
		_ = f.file.Close()
		_ = os.Remove(f.file.Name())
	}
	*f = File{}
}
