package storage

import "github.com/zeebo/xxh3"

// Where pages end is part of the format. Each entry has a weight, near its size in
// memory. Once a page has its minimum weight, a hash of each key decides whether it
// ends there, with a chance of weight/spread. It always ends at its maximum weight.
const (
	minLeafWeight  = 4 << 10
	leafSpread     = 4 << 10
	maxLeafWeight  = 32 << 10
	minInnerWeight = 1 << 10
	innerSpread    = 1 << 10
	maxInnerWeight = 8 << 10

	rowWeight   = 8
	cellWeight  = 8
	childWeight = 28

	maxPageRows = maxLeafWeight / rowWeight
)

// endsPage reports whether a page at level ends after an entry, given the
// entry's weight and the page's weight with it.
func endsPage(level int, key string, weight, total int) bool {
	least, spread, most := minLeafWeight, uint64(leafSpread), maxLeafWeight
	if level > 0 {
		least, spread, most = minInnerWeight, innerSpread, maxInnerWeight
	}
	return total >= least && (total >= most || xxh3.HashStringSeed(key, uint64(level))%spread < uint64(weight))
}

// weigh returns the weight of rows lo up to hi of a leaf: for each, a constant
// and its key, and for each of its cells a constant and any text.
func (p *page) weigh(lo, hi int) int {
	weight := rowWeight*(hi-lo) + int(p.keys.offsets[hi]-p.keys.offsets[lo])
	for i := range p.columns {
		c := &p.columns[i]
		weight += cellWeight * c.count(lo, hi)
		if c.Offsets != nil {
			weight += int(c.Offsets[hi] - c.Offsets[lo])
		}
	}
	return weight
}
