package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

func eachFile(dir string, visit func(*os.File) error) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		return errors.Join(visit(file), file.Close())
	})
}

// storeSize is the sum of the lengths of a closed store's files.
func storeSize(dir string) (bytes float64, err error) {
	err = eachFile(dir, func(file *os.File) error {
		info, err := file.Stat()
		if err == nil {
			bytes += float64(info.Size())
		}
		return err
	})
	return bytes, err
}

// copyStore syncs the copy, so that no timed commit pays for writing it.
func copyStore(from, to string) error {
	if err := os.RemoveAll(to); err != nil {
		return err
	}
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		return err
	}
	return eachFile(to, (*os.File).Sync)
}

// evict drops a store's files from the operating system's cache.
func evict(dir string) error {
	return eachFile(dir, func(file *os.File) error {
		return errors.Join(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
	})
}

// bareSync times the disk alone: first growing a file, then writing over it,
// as a log that is reused does.
func bareSync(t trial) error {
	if err := os.MkdirAll(t.dir, 0o755); err != nil {
		return err
	}
	file, err := os.CreateTemp(t.dir, "fsync")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	block := make([]byte, 4096)
	for _, way := range []struct {
		name string
		sync func(fd int) error
	}{{"fsync", unix.Fsync}, {"fdatasync", unix.Fdatasync}} {
		seconds := make([]float64, t.times(500))
		for i := range seconds {
			start := time.Now()
			if _, err := file.WriteAt(block, int64(i*len(block))); err != nil {
				return err
			}
			if err := way.sync(int(file.Fd())); err != nil {
				return err
			}
			seconds[i] = time.Since(start).Seconds()
		}
		t.record(way.name, seconds...)
	}
	return nil
}
