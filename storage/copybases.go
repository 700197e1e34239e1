package storage

import (
	"cmp"
	"strings"
)

// copyBases remembers the pages lately copied, so that the next version of one
// can be stored as edits to it. Without that, the copy of a store would take
// whole pages for each one-row commit.
type copyBases struct {
	byEnd map[pageEnd]*page
	size  int
}

// pageEnd is the first or last key of a page. Keys decide where pages end, so
// a page nearly always shares one of the two with its previous version.
type pageEnd struct {
	level int
	// column tells apart the trees that have the same keys.
	column uint32
	key    string
}

// storedForm returns how to store p, a leaf or an inner page. All the pages given before it must be stored.
func (b *copyBases) storedForm(p *page) []byte {
	if b.byEnd == nil || b.size > copyBytes {
		*b = copyBases{byEnd: map[pageEnd]*page{}}
	}
	first := pageEnd{level: p.level, key: strings.Clone(p.keys.at(0))}
	if len(p.columns) > 0 {
		first.column = p.columns[0].ID
	}
	last := pageEnd{first.level, first.column, strings.Clone(p.lastKey())}
	stored, chain := storedForm(p, cmp.Or(b.byEnd[last], b.byEnd[first]))
	// p itself may be in the source's cache, where its chain has another length. A
	// base needs only the bytes, so a copy of them is kept as a blob.
	kept := &page{hash: p.hash, typ: blobPage, start: unsafeString(p.appendCanonical(nil))}
	kept.chain.Store(chain)
	b.byEnd[first], b.byEnd[last] = kept, kept
	b.size += len(kept.start)
	return stored
}
