package faultfs

import (
	"io"
	"os"

	"github.com/cockroachdb/pebble/vfs"
)

// faultyFS asks its disk before each operation.
type faultyFS struct {
	vfs.FS
	disk *Disk
}

func (d *Disk) do(e effect, op func() error) error {
	if _, err := d.admit(e); err != nil {
		return err
	}
	return op()
}

func get[T any](d *Disk, e effect, op func() (T, error)) (result T, err error) {
	if _, err := d.admit(e); err != nil {
		return result, err
	}
	return op()
}

func (fs faultyFS) open(e effect, op func() (vfs.File, error)) (vfs.File, error) {
	f, err := get(fs.disk, e, op)
	if err != nil {
		return nil, err
	}
	return faultyFile{f, fs.disk}, nil
}

func (fs faultyFS) Create(name string) (vfs.File, error) {
	return fs.open(grows, func() (vfs.File, error) { return fs.FS.Create(name) })
}

func (fs faultyFS) ReuseForWrite(from, to string) (vfs.File, error) {
	return fs.open(grows, func() (vfs.File, error) { return fs.FS.ReuseForWrite(from, to) })
}

func (fs faultyFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	return fs.open(reads, func() (vfs.File, error) { return fs.FS.Open(name, options...) })
}

func (fs faultyFS) OpenDir(name string) (vfs.File, error) {
	return fs.open(reads, func() (vfs.File, error) { return fs.FS.OpenDir(name) })
}

func (fs faultyFS) Remove(name string) error {
	return fs.disk.do(frees, func() error { return fs.FS.Remove(name) })
}

func (fs faultyFS) Rename(from, to string) error {
	return fs.disk.do(grows, func() error { return fs.FS.Rename(from, to) })
}

func (fs faultyFS) List(dir string) ([]string, error) {
	return get(fs.disk, reads, func() ([]string, error) { return fs.FS.List(dir) })
}

func (fs faultyFS) Stat(name string) (os.FileInfo, error) {
	return get(fs.disk, reads, func() (os.FileInfo, error) { return fs.FS.Stat(name) })
}

func (fs faultyFS) Lock(name string) (io.Closer, error) {
	return get(fs.disk, reads, func() (io.Closer, error) { return fs.FS.Lock(name) })
}

type faultyFile struct {
	vfs.File
	disk *Disk
}

func (f faultyFile) Read(p []byte) (int, error) {
	return get(f.disk, reads, func() (int, error) { return f.File.Read(p) })
}

func (f faultyFile) ReadAt(p []byte, offset int64) (int, error) {
	return get(f.disk, reads, func() (int, error) { return f.File.ReadAt(p, offset) })
}

func (f faultyFile) Write(p []byte) (int, error) {
	first, err := f.disk.admit(grows)
	if err == nil {
		return f.File.Write(p)
	}
	n := 0
	if first {
		n, _ = f.File.Write(p[:len(p)/2])
	}
	return n, err
}

func (f faultyFile) Stat() (os.FileInfo, error) { return get(f.disk, reads, f.File.Stat) }
func (f faultyFile) Sync() error                { return f.disk.do(grows, f.File.Sync) }
func (f faultyFile) SyncData() error            { return f.disk.do(grows, f.File.SyncData) }

// Close, as on a real system, closes the file even when it fails.
func (f faultyFile) Close() error {
	err := f.File.Close()
	return f.disk.do(reads, func() error { return err })
}
