package s3

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Ref implements backend.Backend. It is one GET.
func (b *Backend) Ref(ctx context.Context, name string) (backend.Ref, error) {
	if err := b.checkOpen(ctx); err != nil {
		return backend.Ref{}, err
	}
	if ref, ok := b.hidden.get(name); ok {
		return ref, nil
	}
	h, err := b.loadHead(ctx, name)
	if err != nil {
		return backend.Ref{}, err
	}
	if h.absent() {
		return b.foreignRef(ctx, name)
	}
	b.pinned.markSafe(h.epoch, h.ref.Hash)
	return h.ref, nil
}

// Refs implements backend.Backend.
func (b *Backend) Refs(ctx context.Context, prefix string) ([]backend.Ref, error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	if _, fromDisk := b.roots.get(); fromDisk {
		// An empty list would not show that the store is gone.
		if _, err := b.refreshRoot(ctx); err != nil {
			return nil, err
		}
	}
	var refs []backend.Ref
	err := b.scanHeads(ctx, prefix, func(h *head) {
		if !h.absent() {
			refs = append(refs, h.ref)
		}
	})
	if err != nil {
		return nil, err
	}
	foreign, err := b.foreignRefs(ctx)
	if err != nil {
		return nil, err
	}
	refs = slices.DeleteFunc(slices.Concat(b.hidden.list(), refs, foreign), func(r backend.Ref) bool {
		return !strings.HasPrefix(r.Name, prefix)
	})
	slices.SortStableFunc(refs, byName)
	return slices.CompactFunc(refs, func(a, b backend.Ref) bool { return a.Name == b.Name }), nil
}

func byName(a, b backend.Ref) int { return strings.Compare(a.Name, b.Name) }

// moved returns a ref as it is after a move.
func moved(current backend.Ref, m *backend.Move) backend.Ref {
	if m.Unlogged && m.New.IsZero() {
		return backend.Ref{Name: m.Name}
	}
	next := backend.Ref{Name: m.Name, Hash: m.New, Version: m.Version, Time: max(m.Time, current.Time+1), Born: current.Born}
	if m.Old.IsZero() {
		next.Born = next.Time
	}
	return next
}
