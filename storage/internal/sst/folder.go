// Package sst owns a quick way to read pages: straight from the files of Pebble's
// sorted tables, in any process, with no lock and no copy in Pebble's cache. It can ask
// the disk for many pages at once, which Pebble cannot.
//
// What it gives is only a guess. It does not see the write-ahead log, or which tables
// are newer, and it takes any failure for a miss. So the caller must know that the page
// is stored, check what it gets against the address, and otherwise ask the backend.
// It reads only files that are in the folder during the call, so never what a purge has erased.
package sst

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

const (
	// Opening the tables is worth it after this many pages, and this many more for each table.
	leastPages    = 8
	pagesPerTable = 4
	// mostTables bounds the open files. A folder with more is left to Pebble.
	mostTables = 512
	// lifetime is how long the tables stay open. It bounds the memory of their indexes,
	// and how long a file that has been removed keeps its room on the disk.
	lifetime = 2 * time.Second
)

// Folder reads pages from the tables in one folder. It is safe for concurrent
// use. A nil Folder finds nothing.
type Folder struct {
	files vfs.FS
	dir   string
	// space is the byte before a page's address in its key.
	space byte

	mu     sync.Mutex
	closed bool
	open   *tableSet
	// asked counts the pages asked for since the tables were last open, and
	// enough is the count at which to look at the folder again.
	asked, enough int
}

// tableSet is the tables that a folder had at one time. The Folder's lock guards users.
type tableSet struct {
	// tables has the largest first, since most pages are in those.
	tables []*table
	expiry *time.Timer
	// users counts the searches in progress, and the Folder while this is its set.
	users int
}

// NewFolder returns a reader of the pages whose keys are space and then their address. It opens nothing yet.
func NewFolder(files vfs.FS, dir string, space byte) *Folder {
	return &Folder{files: files, dir: dir, space: space, enough: leastPages}
}

// Close closes the files, once the searches in progress have ended. Later ones find nothing.
func (f *Folder) Close() {
	if f == nil {
		return
	}
	f.mu.Lock()
	f.closed = true
	set := f.open
	f.mu.Unlock()
	f.retire(set)
}

// acquire returns the tables in which to look for some pages, or nil. The caller must release them.
func (f *Folder) acquire(pages int) *tableSet {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.open == nil && !f.closed {
		f.asked += pages
		if f.asked >= f.enough {
			f.openTables()
		}
	}
	if f.open != nil {
		f.open.users++
	}
	return f.open
}

// openTables sets f.open, if enough pages have been asked for. The caller holds the lock.
func (f *Folder) openTables() {
	names, _ := f.files.List(f.dir)
	names = slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, ".sst") })
	f.enough = leastPages + pagesPerTable*len(names)
	if f.asked < f.enough {
		return
	}
	if len(names) > mostTables {
		names = nil
	}
	set := &tableSet{users: 1}
	for _, name := range names {
		path := f.files.PathJoin(f.dir, name)
		file, err := f.files.Open(path, vfs.RandomReadsOption)
		if err != nil {
			continue
		}
		if t := readTable(path, file); t != nil {
			set.tables = append(set.tables, t)
		} else {
			_ = file.Close()
		}
	}
	slices.SortFunc(set.tables, func(a, b *table) int { return cmp.Compare(b.dataEnd, a.dataEnd) })
	set.expiry = time.AfterFunc(lifetime, func() { f.retire(set) })
	f.open, f.asked = set, 0
}

// retire keeps later searches from using a set, which may be nil.
func (f *Folder) retire(set *tableSet) {
	f.mu.Lock()
	current := set != nil && set == f.open
	if current {
		set.expiry.Stop()
		f.open = nil
	}
	f.mu.Unlock()
	if current {
		f.release(set)
	}
}

func (f *Folder) release(set *tableSet) {
	f.mu.Lock()
	set.users--
	last := set.users == 0
	f.mu.Unlock()
	if last {
		for _, t := range set.tables {
			_ = t.file.Close()
		}
	}
}

// Search is where some pages probably are. It is safe for concurrent use, and must be closed.
type Search struct {
	folder *Folder
	set    *tableSet
	places []place
}

// place is a page's key, and the table and block to read it from. The table is nil if there is none.
type place struct {
	key   [1 + len(backend.Hash{})]byte
	table *table
	block handle
}

// Search looks for some pages, and has the disk start reading them.
func (f *Folder) Search(pages []backend.Hash) Search {
	if f == nil || len(pages) == 0 {
		return Search{}
	}
	set := f.acquire(len(pages))
	if set == nil {
		return Search{}
	}
	places := make([]place, len(pages))
	var present []*table
	for i := range places {
		p := &places[i]
		p.key[0] = f.space
		copy(p.key[1:], pages[i][:])
		if !p.findIn(set.tables) {
			continue
		}
		if !slices.Contains(present, p.table) {
			if _, err := f.files.Stat(p.table.path); err != nil {
				f.retire(set)
				f.release(set)
				return Search{}
			}
			present = append(present, p.table)
		}
		p.table.want(p.block, len(pages) > 1)
	}
	return Search{f, set, places}
}

// findIn moves p to the first of tables that may have its key, and reports whether there is one.
func (p *place) findIn(tables []*table) bool {
	for _, t := range tables {
		if block := t.find(p.key[:]); block.length > 0 {
			p.table, p.block = t, block
			return true
		}
	}
	return false
}

// Read calls use with what seems to be the stored form of page i, unless there is none.
// That is not empty, and use must not keep it.
func (s Search) Read(i int, use func(stored []byte)) {
	if s.set == nil || s.places[i].table == nil {
		return
	}
	p, b := &s.places[i], spareBuffers.Get().(*buffers)
	defer spareBuffers.Put(b)
	if stored := valueIn(b.read(p.table.file, p.block), p.key[:], p.table.tagged); len(stored) > 0 {
		use(stored)
	}
}

// Close ends the search.
func (s Search) Close() {
	if s.set != nil {
		s.folder.release(s.set)
	}
}

// Page is a search for one page. It returns a copy of what it finds, or nil.
func (f *Folder) Page(h backend.Hash) (page []byte) {
	s := f.Search([]backend.Hash{h})
	defer s.Close()
	s.Read(0, func(stored []byte) { page = slices.Clone(stored) })
	return page
}
