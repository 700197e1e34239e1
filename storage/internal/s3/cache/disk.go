package cache

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Disk keeps values in files that any number of processes share. Each of its
// folders has an equal part of the budget, so that making room reads one small
// folder and needs no lock. A nil Disk keeps nothing.
type Disk struct {
	dir, scope string
	// tag starts the name of each of the scope's files.
	tag       string
	perFolder int64
}

const (
	folders = 256
	// minFileCost bounds the number of files in a folder.
	minFileCost = 16 << 10
	suffix      = ".ramus"
)

// NewDisk returns the part of the cache in dir that belongs to scope. The
// budget covers all scopes.
func NewDisk(dir string, budget int64, scope string) *Disk {
	if dir == "" || budget <= 0 {
		return nil
	}
	sum := sha256.Sum256([]byte(scope))
	return &Disk{dir: dir, scope: scope, tag: hex.EncodeToString(sum[:4]) + "-", perFolder: budget / folders}
}

func (d *Disk) path(key string) string {
	sum := sha256.Sum256([]byte(d.scope + "\x00" + key))
	name := hex.EncodeToString(sum[:16])
	return filepath.Join(d.dir, name[:2], d.tag+name[2:]+suffix)
}

// Clear removes all that belongs to the scope, and the files of older builds, which do not say whose they are.
func (d *Disk) Clear() {
	if d == nil {
		return
	}
	for i := range folders {
		folder := filepath.Join(d.dir, hex.EncodeToString([]byte{byte(i)}))
		entries, _ := os.ReadDir(folder)
		for _, e := range entries {
			if name := e.Name(); strings.HasSuffix(name, suffix) && (strings.HasPrefix(name, d.tag) || !strings.Contains(name, "-")) {
				_ = os.Remove(filepath.Join(folder, name))
			}
		}
	}
}

func checksum(key string, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE([]byte(key)), crc32.IEEETable, value)
}

// Has reports whether Get is likely to find a key.
func (d *Disk) Has(key string) bool {
	if d == nil {
		return false
	}
	_, err := os.Stat(d.path(key))
	return err == nil
}

// Get returns a value, or nil.
func (d *Disk) Get(key string) []byte {
	if d == nil {
		return nil
	}
	path := d.path(key)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	if len(data) < crc32.Size || binary.BigEndian.Uint32(data) != checksum(key, data[crc32.Size:]) {
		d.Remove(key)
		return nil
	}
	_ = os.Chtimes(path, time.Time{}, time.Now())
	return data[crc32.Size:]
}

// Remove drops a value.
func (d *Disk) Remove(key string) {
	if d != nil {
		_ = os.Remove(d.path(key))
	}
}

// Put keeps a value if it can.
func (d *Disk) Put(key string, value []byte) {
	size := max(int64(crc32.Size+len(value)), minFileCost)
	if d == nil || size > d.perFolder {
		return
	}
	path := d.path(key)
	folder := filepath.Dir(path)
	if os.MkdirAll(folder, 0o700) != nil {
		return
	}
	trim(folder, d.perFolder-size)
	file, err := os.CreateTemp(folder, "*"+suffix)
	if err != nil {
		return
	}
	// A short write fails the checksum when it is read.
	_, _ = file.Write(binary.BigEndian.AppendUint32(nil, checksum(key, value)))
	_, err = file.Write(value)
	if file.Close() != nil || err != nil || os.Rename(file.Name(), path) != nil {
		_ = os.Remove(file.Name())
	}
}

// trim removes the least recently used of the cache's own files that exceed room.
func trim(folder string, room int64) {
	entries, _ := os.ReadDir(folder)
	var files []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil && strings.HasSuffix(e.Name(), suffix) {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, f := range files {
		room -= max(f.Size(), minFileCost)
		if room < 0 {
			_ = os.Remove(filepath.Join(folder, f.Name()))
		}
	}
}
