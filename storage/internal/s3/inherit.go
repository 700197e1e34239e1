package s3

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// inheritPages copies into next the loose pages of the heads that the write builds
// on, as a fork and a merge do. A reader then needs only one head and the index.
// One that is overlooked here is still found, by a scan of all the heads.
func (c *commit) inheritPages(ctx context.Context, r *root, next *head) error {
	others := slices.DeleteFunc(c.heads.all(), func(h *head) bool { return h.ref.Name == next.ref.Name || len(h.loose) == 0 })
	if len(others) == 0 {
		return nil
	}
	// Pages that have left a head lately are in the short runs, which are cheap to search.
	short := slices.DeleteFunc(slices.Clone(r.Runs), func(run run) bool { return run.Count > c.smallRun })
	lacks := func(h backend.Hash) (bool, error) {
		if _, own := next.byHash[h]; own {
			return false, nil
		}
		e, err := c.lookUp(ctx, short, h, false)
		return e == nil && err == nil, err
	}
	for _, link := range c.links() {
		i := slices.IndexFunc(others, func(h *head) bool { _, ok := h.find(link, r); return ok })
		if i < 0 {
			continue
		}
		if needed, err := lacks(link); err != nil {
			return err
		} else if !needed {
			continue
		}
		for _, p := range others[i].loose {
			if needed, err := lacks(p.hash); err != nil {
				return err
			} else if needed && p.epoch >= r.Swept {
				p.state = min(p.state, packed)
				next.add(p)
			}
		}
	}
	return nil
}

// links guesses which loose pages the write refers to. A backend does not parse pages, so it
// scans the first ones for known addresses. The move's target is always included.
func (c *commit) links() []backend.Hash {
	const mostScanned = 256 << 10
	links, own := []backend.Hash{c.move.New}, hashSet{}
	if c.bulk {
		own = setOf(addresses(c.pages))
	}
	c.heads.mu.RLock()
	defer c.heads.mu.RUnlock()
	for _, p := range c.pages[:countToFill(c.pages, mostScanned)] {
		for data := p.Stored[:min(len(p.Stored), mostScanned)]; len(data) >= len(backend.Hash{}); data = data[1:] {
			if c.heads.holders[addressPrefix(data)] != nil && !own[backend.Hash(data)] {
				links = append(links, backend.Hash(data))
			}
		}
	}
	return links
}
