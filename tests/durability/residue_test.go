package durability

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/sstable"
	"github.com/cockroachdb/pebble/vfs"
	"github.com/klauspost/compress/zstd"
)

// filesWith returns the files under a folder that have a text, as they are or once they are decoded.
func filesWith(t *testing.T, files vfs.FS, dir, text string) (found []string) {
	t.Helper()
	names, err := files.List(dir)
	must(t, err)
	for _, name := range names {
		path := files.PathJoin(dir, name)
		info, err := files.Stat(path)
		switch {
		case err != nil:
			// Pebble removes files in the background.
			if !errors.Is(err, fs.ErrNotExist) {
				t.Fatal(err)
			}
		case info.IsDir():
			found = append(found, filesWith(t, files, path, text)...)
		case info.Mode()&os.ModeSocket == 0 && holds(contentOf(t, files, path), text):
			found = append(found, path)
		}
	}
	return found
}

// contentOf returns a file's bytes. A table's are followed by all its entries, the overwritten ones too.
func contentOf(t *testing.T, files vfs.FS, path string) []byte {
	file, err := files.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	must(t, err)
	data, err := io.ReadAll(file)
	must(t, err)
	must(t, file.Close())
	if !strings.HasSuffix(path, ".sst") {
		return data
	}
	readable, err := sstable.NewSimpleReadable(vfs.NewMemFile(data))
	must(t, err)
	table, err := sstable.NewReader(readable, sstable.ReaderOptions{})
	must(t, err)
	defer table.Close()
	it, err := table.NewIter(nil, nil)
	must(t, err)
	defer it.Close()
	all := bytes.Clone(data)
	for key, lazy := it.First(); key != nil; key, lazy = it.Next() {
		value, _, err := lazy.Value(nil)
		must(t, err)
		all = append(append(all, key.UserKey...), value...)
	}
	return all
}

// holds looks in data, and in each zstd frame that starts anywhere in it.
func holds(data []byte, text string) bool {
	if bytes.Contains(bytes.ToLower(data), []byte(text)) {
		return true
	}
	for magic := []byte{0x28, 0xB5, 0x2F, 0xFD}; ; data = data[1:] {
		at := bytes.Index(data, magic)
		if at < 0 {
			return false
		}
		data = data[at:]
		frames, _ := zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderConcurrency(1))
		// Whatever follows the frame ends the reading with an error.
		content, _ := io.ReadAll(frames)
		frames.Close()
		if holds(content, text) {
			return true
		}
	}
}
