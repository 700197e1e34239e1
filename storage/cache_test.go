package storage

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

// crowded returns pages whose addresses share a few slots of the table, or a whole tag.
func crowded(n int) []*page {
	pages := make([]*page, n)
	for i := range pages {
		pages[i] = newBlob(fmt.Sprint(i))
		if pages[i].hash[0] |= 0xF8; i%10 == 0 {
			clear(pages[i].hash[:8])
		}
	}
	return pages
}

func TestCacheFindsExactlyWhatItHolds(t *testing.T) {
	pages, r := crowded(500), rand.New(rand.NewPCG(1, 1))
	c := newCache(200 * pages[0].footprint())
	for range 3000 {
		c.add(pages[r.IntN(len(pages))])
		for range 20 {
			p := pages[r.IntN(len(pages))]
			if got, held := c.get(p.hash), slices.Contains(c.clock, p); held && got != p || !held && got != nil {
				t.Fatalf("page %s: held is %v, and get gives %p", p.hash, held, got)
			}
		}
	}
	if c.size > c.budget || len(c.clock) < 150 {
		t.Errorf("%d pages take %d bytes of %d", len(c.clock), c.size, c.budget)
	}
}

func TestCacheGivesNoWrongPageAmongWriters(t *testing.T) {
	pages := crowded(500)
	c := newCache(200 * pages[0].footprint())
	var group sync.WaitGroup
	for seed := range uint64(4) {
		group.Go(func() {
			r := rand.New(rand.NewPCG(seed, 2))
			for range 5000 {
				p := pages[r.IntN(len(pages))]
				var got [1]*page
				if c.getAll([]*Hash{&p.hash}, got[:]); got[0] == nil {
					got[0] = c.get(p.hash)
				}
				if got[0] == nil {
					c.add(p)
				} else if got[0] != p {
					t.Errorf("asked for %s, and got %s", p.hash, got[0].hash)
				}
			}
		})
	}
	group.Wait()
}
