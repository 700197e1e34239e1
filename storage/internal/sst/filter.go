package sst

import (
	"github.com/cockroachdb/pebble/sstable"
	"github.com/cockroachdb/pebble/vfs"
)

// Filter is a table's Bloom filter. It outlives the table's file, and has none of its values.
type Filter []byte

// ReadFilter returns the filter of the table at a path, or nil if it cannot be read or fails its checksum.
func ReadFilter(files vfs.FS, path string) Filter {
	file, err := files.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	t := readTable(path, file)
	if t == nil {
		return nil
	}
	return t.filter()
}

// MayContain returns false only if the table does not have key.
func (f Filter) MayContain(key []byte) bool {
	return filterPolicy.MayContain(sstable.TableFilter, f, key)
}
