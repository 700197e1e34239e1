package sst

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/bloom"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sample is a folder with one table that Pebble has written, and the pages in it.
type sample struct {
	files  vfs.FS
	table  string
	hashes []backend.Hash
	values [][]byte
}

func newSample(t *testing.T, format pebble.FormatMajorVersion, pages, indexBlockBytes int) sample {
	s, random := sample{files: vfs.NewMem()}, rand.NewChaCha8([32]byte{})
	db, err := pebble.Open("", &pebble.Options{FS: s.files, FormatMajorVersion: format, MemTableSize: 32 << 20, Levels: []pebble.LevelOptions{{
		FilterPolicy: bloom.FilterPolicy(10), IndexBlockSize: indexBlockBytes, TargetFileSize: 32 << 20,
	}}})
	must(t, err)
	for i := range pages {
		var h backend.Hash
		value := make([]byte, 1+i*977%6000)
		_, _ = random.Read(h[:])
		// Some blocks are worth compressing, and some are not.
		_, _ = random.Read(value[:len(value)/(1+i%2*3)])
		must(t, db.Set(append([]byte{'p'}, h[:]...), value, pebble.NoSync))
		s.hashes, s.values = append(s.hashes, h), append(s.values, value)
	}
	must(t, db.Set([]byte("log"), []byte("no page"), nil))
	must(t, db.Delete(append([]byte{'p'}, deleted[:]...), nil))
	must(t, db.Flush())
	must(t, db.Close())
	names, err := s.files.List("")
	must(t, err)
	s.table = names[slices.IndexFunc(names, func(name string) bool { return strings.HasSuffix(name, ".sst") })]
	return s
}

var deleted = backend.Hash{0x80}

// found reads all the sample's pages, of which none may be wrong, and counts those that it gets.
func (s sample) found(t *testing.T, f *Folder) (n int) {
	t.Helper()
	search := f.Search(s.hashes)
	defer search.Close()
	for i, want := range s.values {
		if got := pageOf(search, i); bytes.Equal(got, want) {
			n++
		} else if got != nil {
			t.Fatalf("page %d is wrong", i)
		}
	}
	return n
}

// This also notices if a new Pebble writes tables that are not read here, which would only show as slowness.
func TestFolderFindsWhatPebbleWrote(t *testing.T) {
	for _, format := range []pebble.FormatMajorVersion{pebble.FormatRangeKeys, pebble.FormatNewest} {
		for _, indexBlockBytes := range []int{200, 1 << 20} {
			s := newSample(t, format, 500, indexBlockBytes)
			f := NewFolder(s.files, "", 'p')
			if n := s.found(t, f); n != len(s.hashes) {
				t.Errorf("format %v, index blocks of %d bytes: found %d pages of %d", format, indexBlockBytes, n, len(s.hashes))
			}
			for _, h := range []backend.Hash{deleted, {}, {0xFF, 0xFF, 0xFF}} {
				if f.Page(h) != nil {
					t.Errorf("found %s, which is not stored", h)
				}
			}
			f.Close()
		}
	}
}

func TestDamageGivesAMissAndNeverAWrongPage(t *testing.T) {
	s := newSample(t, pebble.FormatNewest, 16, 100)
	file, err := s.files.Open(s.table)
	must(t, err)
	sound, err := io.ReadAll(file)
	must(t, err)
	missed := 0
	try := func(content []byte) {
		file, err := s.files.Create(s.table)
		must(t, err)
		_, err = file.Write(content)
		must(t, err)
		f := NewFolder(s.files, "", 'p')
		defer f.Close()
		missed += len(s.hashes) - s.found(t, f)
	}
	// The index, the filter and the footer are at the end, where each byte is tried.
	for back := 1; back <= len(sound); back += 1 + back/1500*100 {
		flipped := bytes.Clone(sound)
		flipped[len(sound)-back] ^= 1 << (back % 8)
		try(flipped)
		if back%50 == 0 {
			try(bytes.Clone(sound[:len(sound)-back]))
		}
	}
	if missed == 0 {
		t.Error("no damage was noticed")
	}
}

func TestARemovedTableIsNotRead(t *testing.T) {
	s := newSample(t, pebble.FormatNewest, 50, 200)
	f := NewFolder(s.files, "", 'p')
	defer f.Close()
	before := s.found(t, f)
	must(t, s.files.Remove(s.table))
	if after := s.found(t, f); before != 50 || after != 0 {
		t.Errorf("found %d pages before the table was removed, and %d after", before, after)
	}
}

// countingFS counts the files that are open.
type countingFS struct {
	vfs.FS
	open *atomic.Int32
}

type countedFile struct {
	vfs.File
	open *atomic.Int32
}

func (c countingFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := c.FS.Open(name, options...)
	c.open.Add(1)
	return countedFile{file, c.open}, err
}

func (c countedFile) Close() error {
	c.open.Add(-1)
	return c.File.Close()
}

func TestTablesAreOpenOnlyWhileTheyAreOfUse(t *testing.T) {
	s := newSample(t, pebble.FormatNewest, 50, 200)
	synctest.Test(t, func(t *testing.T) {
		var open atomic.Int32
		f := NewFolder(countingFS{s.files, &open}, "", 'p')
		expect := func(when string, want int32) {
			if open.Load() != want {
				t.Errorf("%s, %d files are open", when, open.Load())
			}
		}
		f.Page(s.hashes[0])
		expect("after one page", 0)
		s.found(t, f)
		expect("after many pages", 1)
		time.Sleep(2 * lifetime)
		expect("after a pause", 0)
		search := f.Search(s.hashes)
		f.Close()
		if !bytes.Equal(pageOf(search, 0), s.values[0]) {
			t.Error("Close cut a search short")
		}
		search.Close()
		s.found(t, f)
		expect("after Close", 0)
	})
}

func pageOf(s Search, i int) (page []byte) {
	s.Read(i, func(stored []byte) { page = bytes.Clone(stored) })
	return page
}
