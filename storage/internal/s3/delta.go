package s3

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/delta"
)

// The codec bytes of package storage.
const (
	codecWhole = iota
	codecEdits
	codecZstd
)

const mostPageBytes = 1 << 30

// expandDeltas returns pages with each delta replaced by the full page. On S3 a chain of
// deltas would cost a request for each link. Two machines could also store two pages
// as deltas against each other, and then neither could be read.
func (b *Backend) expandDeltas(ctx context.Context, pages []backend.Page) ([]backend.Page, error) {
	const header = 1 + len(backend.Hash{})
	pages = slices.Clone(pages)
	position := make(map[backend.Hash]int, len(pages))
	for i, p := range slices.Backward(pages) {
		position[p.Hash] = i
	}
	var expand func(p *backend.Page, depth int) error
	expand = func(p *backend.Page, depth int) (err error) {
		if len(p.Stored) < header || p.Stored[0] != codecEdits {
			return nil
		}
		broken := fault.New(fault.Corrupt, "cannot store page %s: its edits do not lead to it", p.Hash)
		if depth > len(pages) {
			return broken
		}
		baseHash := backend.Hash(p.Stored[1:])
		base := b.bases.Get(baseHash)
		if i, ok := position[baseHash]; ok && base == nil {
			err = expand(&pages[i], depth+1)
			base = pages[i].Stored
		} else if base == nil {
			base, err = b.Page(ctx, baseHash)
		}
		switch {
		case errors.Is(err, backend.ErrNoPage):
			return fault.New(fault.TransactionConflict, "gc has removed a page that this write builds on; nothing was written")
		case err != nil:
			return err
		case len(base) > 0 && base[0] == codecWhole:
			base = base[1:]
		case len(base) > 0 && base[0] == codecZstd:
			base, err = decompressor().DecodeAll(base[1:], nil)
		}
		canonical, applyErr := delta.Apply(base, p.Stored[header:], mostPageBytes)
		if sum := sha256.Sum256(canonical); err != nil || applyErr != nil || backend.Hash(sum[:]) != p.Hash {
			return broken
		}
		p.Stored = append([]byte{codecWhole}, canonical...)
		return nil
	}
	for i := range pages {
		if err := expand(&pages[i], 0); err != nil {
			return nil, err
		}
	}
	return pages, nil
}
