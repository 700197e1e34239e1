package storage

import (
	"crypto/sha256"
	"sync/atomic"
)

// pageType is the first byte of a page's canonical encoding.
type pageType uint8

const (
	leafPage pageType = iota + 1
	innerPage
	blobPage
	recordPage
)

// page is a decoded page. Apart from its atomics and clockIndex, it never changes.
type page struct {
	hash Hash
	typ  pageType
	// level is 0 for a leaf, and for an inner page one more than its children's.
	level int
	// used is set on each read, and cleared by the cache as it looks for room.
	used atomic.Bool
	// chain is how many edits lie between the stored page and a whole one. It
	// is maxChain when that is not known.
	chain atomic.Int32
	// clockIndex is where the page is in the cache's clock. The cache's lock guards it.
	clockIndex int32
	// passed says which of an inner page's leaves ScanKeys has read without caching them.
	passed atomic.Uint32

	// keys are a leaf's keys, or the last key under each child of an inner page.
	keys    keys
	columns []Column
	// children are an inner page's children, or a record's links.
	children []Hash
	// counts[i] is the number of rows under the children before i.
	counts []int64
	// payload is the content of a blob or a record.
	payload string

	// start is the canonical encoding as far as the end of the keys, and all of
	// it for a blob or a record. The rest is put together when it is needed, so
	// that the versions of a page can share all that is the same in them.
	start string
}

func hashOf(canonical []byte) Hash {
	sum := sha256.Sum256(canonical)
	return Hash(sum[:])
}

// seal gives a new page the address of its encoding.
func (p *page) seal(canonical []byte) *page {
	p.hash = hashOf(canonical)
	p.chain.Store(maxChain)
	return p
}

// rows returns the number of rows in and under a page of a tree.
func (p *page) rows() int64 {
	if p.typ == leafPage {
		return int64(p.keys.len())
	}
	return p.counts[len(p.children)]
}

func (p *page) lastKey() string { return p.keys.at(p.keys.len() - 1) }

// links visits the address of every page that p refers to.
func (p *page) links(visit func(Hash)) {
	for _, h := range p.children {
		visit(h)
	}
	p.cellLinks(visit)
}

// cellLinks visits the addresses that are in a leaf's cells.
func (p *page) cellLinks(visit func(Hash)) {
	for i := range p.columns {
		if c := &p.columns[i]; c.Kind.links() {
			for data := unsafeBytes(c.Data); len(data) > 0; data = data[len(Hash{}):] {
				visit(Hash(data))
			}
		}
	}
}

// footprint estimates the bytes of memory that p holds.
func (p *page) footprint() int64 {
	size := 384 + len(p.start) + len(p.keys.data) + 8*len(p.keys.heads) + 28*len(p.children)
	if p.keys.width == 0 {
		size += 4 * len(p.keys.offsets)
	}
	for i := range p.columns {
		c := &p.columns[i]
		size += 112 + len(c.encoded) + len(c.Valid) + 8*len(c.Nums) + 4*len(c.Offsets)
	}
	return int64(size)
}
