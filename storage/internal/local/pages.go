package local

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// The first byte of a Pebble key says what it holds.
const (
	spaceLog     = 'l' // name, 0, time: a log entry
	spacePage    = 'p' // hash: a stored page
	spaceRef     = 'r' // name: a ref
	spaceState   = 's' // nothing: the fence and its holder
	spaceVersion = 'v' // name, 0, version: the time of its newest log entry
)

func pageKey(h backend.Hash) []byte {
	return append(append(make([]byte, 0, 1+len(h)), spacePage), h[:]...)
}

// read passes the value at key, if there is one, to use.
func (b *Backend) read(key []byte, use func([]byte)) (bool, error) {
	value, closer, err := b.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return false, nil
	}
	if err != nil {
		return false, b.readError("read the store", err)
	}
	use(value)
	return true, closer.Close()
}

func (b *Backend) exists(h backend.Hash) (bool, error) {
	return b.read(pageKey(h), func([]byte) {})
}

// findPages tells a sweep that pages are in use, and reports which are stored. A page is not
// looked up if the filter rules it out, or if its child is new, which makes it new too.
func (b *Backend) findPages(pages []backend.Page) ([]bool, error) {
	existed := make([]bool, len(pages))
	if len(pages) == 0 {
		return existed, nil
	}
	suspect := b.screen(pages)
	var childless []int
	for i, p := range pages {
		b.sweep.note(p.Hash)
		if p.Child == 0 && suspect[i] {
			childless = append(childless, i)
		}
	}
	if len(childless) == 0 {
		return existed, nil
	}
	slices.SortFunc(childless, func(i, j int) int { return bytes.Compare(pages[i].Hash[:], pages[j].Hash[:]) })
	// Most of the pages are new. A Get would read a block of the last level for each, and this asks its filters.
	it, err := b.db.NewIter(&pebble.IterOptions{UseL6Filters: true})
	if err != nil {
		return nil, b.readError("read the store", err)
	}
	key := pageKey(backend.Hash{})
	find := func(i int) {
		// Another seek would clear the error.
		if it.Error() == nil {
			copy(key[1:], pages[i].Hash[:])
			existed[i] = it.SeekPrefixGE(key)
		}
	}
	for _, i := range childless {
		find(i)
	}
	for i, p := range pages {
		if p.Child > 0 && suspect[i] && existed[i-p.Child] {
			find(i)
		}
	}
	if err := it.Close(); err != nil {
		return nil, b.readError("read the store", err)
	}
	return existed, nil
}

// each visits the keys that start with prefix, in order, until visit returns false.
func (b *Backend) each(prefix []byte, visit func(key, value []byte) bool) error {
	// The first byte of a key is never 0xFF, so some byte is left to raise.
	end := bytes.Clone(prefix)
	for end[len(end)-1] == 0xFF {
		end = end[:len(end)-1]
	}
	end[len(end)-1]++
	return b.between(prefix, end, visit)
}

func (b *Backend) between(start, end []byte, visit func(key, value []byte) bool) error {
	it, err := b.db.NewIter(&pebble.IterOptions{LowerBound: start, UpperBound: end})
	if err != nil {
		return b.readError("read the store", err)
	}
	for ok := it.First(); ok && visit(it.Key(), it.Value()); {
		ok = it.Next()
	}
	if err := it.Close(); err != nil {
		return b.readError("read the store", err)
	}
	return nil
}

// Page implements backend.Backend.
func (b *Backend) Page(_ context.Context, h backend.Hash) (stored []byte, err error) {
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	found, err := b.read(pageKey(h), func(value []byte) { stored = bytes.Clone(value) })
	if err == nil && !found {
		err = backend.ErrNoPage
	}
	return stored, err
}

// Find implements backend.Backend.
func (b *Backend) Find(_ context.Context, prefix string, limit int) ([]backend.Hash, error) {
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	start, err := hex.AppendDecode([]byte{spacePage}, []byte(prefix[:len(prefix)&^1]))
	if err != nil || limit <= 0 {
		return nil, nil // No address starts with what is not hexadecimal.
	}
	var found []backend.Hash
	err = b.each(start, func(key, _ []byte) bool {
		if h := backend.Hash(key[1:]); strings.HasPrefix(h.String(), prefix) {
			found = append(found, h)
		}
		return len(found) < limit
	})
	return found, err
}
