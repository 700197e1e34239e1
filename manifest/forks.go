package manifest

import (
	"context"
	"math/big"
	"slices"

	"github.com/ramusdb/ramus/storage"
)

// Is reports whether a record is a manifest's. Every other kind has fewer links.
func Is(r storage.Record) bool { return len(r.Links) >= 2 }

// Forks returns every manifest that merging some of heads could need as a base.
// It finds them in one pass, and may return a few more.
func Forks(ctx context.Context, s *storage.Store, heads []*Manifest) (forks []*Manifest, err error) {
	// Each manifest gets a bit set of the heads and forks that descend from it. If
	// that is larger than the set of each of its children, the manifest is a fork.
	type descendants struct {
		set      *big.Int
		children []*big.Int
	}
	pending, bits := map[storage.Hash]*descendants{}, 0
	var queue []*Manifest
	reach := func(m *Manifest, set *big.Int) {
		c := pending[m.ID]
		if c == nil {
			c = &descendants{set: set}
			at, _ := slices.BinarySearchFunc(queue, m, func(a, b *Manifest) int { return int(a.Version) - int(b.Version) })
			pending[m.ID], queue = c, slices.Insert(queue, at, m)
		} else {
			c.set = new(big.Int).Or(c.set, set)
		}
		c.children = append(c.children, set)
	}
	own := func(set *big.Int) *big.Int {
		bits++
		return new(big.Int).SetBit(set, bits-1, 1)
	}
	for _, head := range heads {
		reach(head, own(new(big.Int)))
	}
	for len(queue) > 0 {
		m := queue[len(queue)-1]
		c := pending[m.ID]
		queue = queue[:len(queue)-1]
		delete(pending, m.ID)
		if !slices.ContainsFunc(c.children, func(set *big.Int) bool { return set.Cmp(c.set) == 0 }) {
			forks, c.set = append(forks, m), own(c.set)
		}
		// Once a single line of history is left, nothing older can be a base.
		for i := 0; i < len(m.Parents) && (len(queue) > 0 || i > 0); i++ {
			parent, err := Follow(ctx, s, m.Parents[i])
			if err != nil {
				return nil, err
			}
			reach(parent, c.set)
		}
	}
	return forks, nil
}
