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

// whole returns pages with none stored as edits to another. Here a chain of
// edits would cost a request for each link. And writers on different machines
// can store one page twice, so two pages could each become edits to the other.
func (b *Backend) whole(ctx context.Context, pages []backend.Page) ([]backend.Page, error) {
	u := unchainer{b: b, pages: slices.Clone(pages), at: make(map[backend.Hash]int, len(pages))}
	for i, p := range slices.Backward(pages) {
		u.at[p.Hash] = i
	}
	for i := range pages {
		if err := u.unchain(ctx, i, 0); err != nil {
			return nil, err
		}
	}
	return u.pages, nil
}

type unchainer struct {
	b     *Backend
	pages []backend.Page
	at    map[backend.Hash]int
}

func (u *unchainer) unchain(ctx context.Context, i, depth int) error {
	const header = 1 + len(backend.Hash{})
	p := &u.pages[i]
	if len(p.Stored) < header || p.Stored[0] != codecEdits {
		return nil
	}
	broken := fault.New(fault.Corrupt, "cannot store page %s: its edits do not lead to it", p.Hash)
	if depth > len(u.pages) {
		return broken
	}
	base, err := u.base(ctx, backend.Hash(p.Stored[1:]), depth)
	if errors.Is(err, backend.ErrNoPage) {
		return fault.New(fault.TransactionConflict, "gc has removed a page that this write builds on; nothing was written")
	} else if err != nil {
		return err
	}
	switch {
	case len(base) > 0 && base[0] == codecWhole:
		base = base[1:]
	case len(base) > 0 && base[0] == codecZstd:
		if base, err = decompressor().DecodeAll(base[1:], nil); err != nil {
			return broken
		}
	}
	canonical, err := delta.Apply(base, p.Stored[header:], mostPageBytes)
	if sum := sha256.Sum256(canonical); err != nil || backend.Hash(sum[:]) != p.Hash {
		return broken
	}
	p.Stored = append([]byte{codecWhole}, canonical...)
	return nil
}

func (u *unchainer) base(ctx context.Context, h backend.Hash, depth int) ([]byte, error) {
	if stored := u.b.bases.Get(h); stored != nil {
		return stored, nil
	}
	if i, ok := u.at[h]; ok {
		err := u.unchain(ctx, i, depth+1)
		return u.pages[i].Stored, err
	}
	return u.b.Page(ctx, h)
}
