package sst

import (
	"encoding/binary"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/bloom"
	"github.com/cockroachdb/pebble/sstable"
	"github.com/cockroachdb/pebble/vfs"
)

// A table is blocks of data, a Bloom filter, an index of one or two levels, a
// block that names the filter, and a footer.
const (
	footerBytes = 53
	magic       = "\xf0\x9f\xaa\xb3\xf0\x9f\xaa\xb3"
	// From this version on, each value has a tag before it.
	taggedVersion = 3
	newestVersion = 4
)

// filterPolicy reads any Bloom filter, whatever number of bits for a key it was written with.
const filterPolicy = bloom.FilterPolicy(0)

// table is one open file. It is safe for concurrent use.
type table struct {
	path   string
	file   vfs.File
	tagged bool
	// dataEnd is where the blocks of data end, and the filter starts.
	dataEnd int64
	filter  func() []byte
	top     index
	// below is parallel to top's blocks if those are a second level of the index, and is otherwise nil.
	below []func() index
	// wanted counts the blocks of data that have been asked for.
	wanted atomic.Int64
}

// index lists some blocks. No key in block i has a head above heads[i].
type index struct {
	heads  []uint64
	blocks []handle
}

// head returns the first eight bytes of a key as a number. That is enough to tell
// hashes apart, but for a rare miss.
func head(key []byte) uint64 {
	var first [8]byte
	copy(first[:], key)
	return binary.BigEndian.Uint64(first[:])
}

// readTable returns the table in a file, or nil if it is unfinished, damaged or of an unknown kind.
func readTable(path string, file vfs.File) *table {
	info, err := file.Stat()
	if err != nil || info.Size() < footerBytes {
		return nil
	}
	var footer [footerBytes]byte
	if _, err := file.ReadAt(footer[:], info.Size()-footerBytes); err != nil {
		return nil
	}
	version := binary.LittleEndian.Uint32(footer[footerBytes-len(magic)-4:])
	if string(footer[footerBytes-len(magic):]) != magic || version > newestVersion {
		return nil
	}
	names, rest := readHandle(footer[1:])
	top, _ := readHandle(rest)
	t := &table{path: path, file: file, tagged: version >= taggedVersion}
	filter := t.findFilter(names)
	t.top = t.readIndex(top)
	if filter.length == 0 || len(t.top.blocks) == 0 {
		return nil
	}
	t.dataEnd = filter.offset
	t.filter = sync.OnceValue(func() []byte {
		// The first key that is looked for will need the index too.
		t.prefetch(t.dataEnd, info.Size())
		return new(buffers).read(file, filter)
	})
	if t.top.blocks[0].offset > t.dataEnd {
		for _, at := range t.top.blocks {
			t.below = append(t.below, sync.OnceValue(func() index { return t.readIndex(at) }))
		}
	}
	return t
}

// findFilter returns where the filter is, or else a zero handle.
func (t *table) findFilter(names handle) (filter handle) {
	for e := entriesOf(new(buffers).read(t.file, names)); e.next(); {
		if string(e.key) == "fullfilter."+filterPolicy.Name() {
			filter, _ = readHandle(e.value)
		}
	}
	return filter
}

// readIndex returns an empty index if the block cannot be read.
func (t *table) readIndex(at handle) (in index) {
	b := spareBuffers.Get().(*buffers)
	defer spareBuffers.Put(b)
	const usualEntryBytes = 20
	block := b.read(t.file, at)
	in.heads, in.blocks = make([]uint64, 0, len(block)/usualEntryBytes), make([]handle, 0, len(block)/usualEntryBytes)
	for e := entriesOf(block); e.next(); {
		block, _ := readHandle(e.value)
		in.heads, in.blocks = append(in.heads, head(e.userKey())), append(in.blocks, block)
	}
	return in
}

// find returns the block that probably has key, or else a zero handle.
func (t *table) find(key []byte) handle {
	i, _ := slices.BinarySearch(t.top.heads, head(key))
	if i == len(t.top.heads) || !filterPolicy.MayContain(sstable.TableFilter, t.filter(), key) {
		return handle{}
	}
	if t.below == nil {
		return t.top.blocks[i]
	}
	below := t.below[i]()
	i, _ = slices.BinarySearch(below.heads, head(key))
	if i == len(below.heads) {
		return handle{}
	}
	return below.blocks[i]
}

// randomReadBytes is about how much a disk could read in order in the time of one read at random.
const randomReadBytes = 192 << 10

// want notes that a block is about to be read. With early, the system starts on it now.
// Once the blocks have cost as much as all the table's data would, it is asked for the lot.
func (t *table) want(block handle, early bool) {
	switch wanted, enough := t.wanted.Add(1), t.dataEnd/randomReadBytes+1; {
	case wanted == enough:
		t.prefetch(0, t.dataEnd)
	case wanted < enough && early:
		t.prefetch(block.offset, block.offset+block.length+trailerBytes)
	}
}

// prefetch has the system read part of the file into its cache, and does not wait.
func (t *table) prefetch(from, to int64) {
	// Linux cuts a request down to the disk's own limit, which is seldom less than this.
	const mostBytes = 256 << 10
	for ; from < to; from += mostBytes {
		_ = t.file.Prefetch(from, min(to-from, mostBytes))
	}
}

var spareBuffers = sync.Pool{New: func() any { return new(buffers) }}
