package storage

import (
	"context"

	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// LoadAll is Load for up to MaxSeek cells, in place. Their waits for memory, or
// for the backend, overlap.
func (t *Tree) LoadAll(ctx context.Context, cells []Cell) error {
	var addresses [MaxSeek]*Hash
	var pages [MaxSeek]*page
	for i, c := range cells {
		if c.Large() {
			addresses[i] = (*Hash)(unsafeBytes(c.Data))
		}
	}
	t.store.cache.getAll(addresses[:len(cells)], pages[:len(cells)])
	var missing []int
	for i, p := range pages[:len(cells)] {
		if p != nil {
			prefetch.Text(p.payload[:min(1, len(p.payload))])
			cells[i].Kind, cells[i].Data = cells[i].Kind&^large, p.payload
		} else if addresses[i] != nil {
			missing = append(missing, i)
		}
	}
	if len(missing) > 1 {
		t.fetchValues(ctx, cells, missing)
	}
	for _, i := range missing {
		loaded, err := t.Load(ctx, cells[i])
		if err != nil {
			return err
		}
		cells[i] = loaded
	}
	return nil
}

// fetchValues brings the values of some cells into the cache, all at once.
// Whoever needs one that could not be read will meet the error.
func (t *Tree) fetchValues(ctx context.Context, cells []Cell, which []int) {
	wanted := make([]Hash, len(which))
	for n, i := range which {
		wanted[n] = Hash(unsafeBytes(cells[i].Data))
	}
	_ = t.fetchAll(ctx, wanted)
}
