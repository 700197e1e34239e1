package repo

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Snapshot is a version that is open for reading. It can be read only while it
// is pinned, since gc may otherwise remove its pages.
type Snapshot struct {
	*manifest.Manifest
	// Hex is the manifest's id as users see it.
	Hex   string
	Graph *graph.Graph
}

// Snapshot opens a manifest that the caller has pinned.
func (r *Repo) Snapshot(ctx context.Context, id storage.Hash) (*Snapshot, error) {
	if s, ok := r.snapshots.Get(id); ok {
		return s, nil
	}
	m, err := manifest.Follow(ctx, r.Store, id)
	if err != nil {
		return nil, err
	}
	g, err := graph.Open(ctx, r.Store.Tree(m.Root), r.decodeSchema)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{Manifest: m, Hex: id.String(), Graph: g}
	r.snapshots.Put(id, s)
	return s, nil
}

// decodeSchema returns one Schema for each stored form, so that versions share their query plans.
func (r *Repo) decodeSchema(encoded string) (*schema.Schema, error) {
	if s, ok := r.schemas.Get(encoded); ok {
		return s, nil
	}
	s, err := schema.Decode(encoded)
	if err == nil {
		r.schemas.Put(encoded, s)
	}
	return s, err
}

// Compare says how two versions have diverged.
func (r *Repo) Compare(ctx context.Context, ours, theirs *manifest.Manifest) (manifest.Divergence, error) {
	if err := r.RefuseUnfinishedPurge(ctx); err != nil {
		return manifest.Divergence{}, err
	}
	return manifest.Compare(ctx, r.Store, []*manifest.Manifest{ours}, []*manifest.Manifest{theirs})
}

// Stored reports whether a page is in the store, whatever the cache has.
func (r *Repo) Stored(ctx context.Context, page storage.Hash) (bool, error) {
	if page.IsZero() {
		return true, nil
	}
	found, err := r.Store.Find(ctx, page.String(), 1)
	return len(found) > 0, err
}

// Surviving returns those of some manifests that gc has not removed, as it does
// with the ones that a reset left behind.
func (r *Repo) Surviving(ctx context.Context, ids ...storage.Hash) (found []*manifest.Manifest, err error) {
	for _, id := range ids {
		// The cache may still have a manifest whose ancestors are gone.
		stored, err := r.Stored(ctx, id)
		if err != nil {
			return nil, err
		}
		if !stored || id.IsZero() {
			continue
		}
		m, err := manifest.Load(ctx, r.Store, id)
		if err == nil {
			found = append(found, m)
		} else if !errors.Is(err, fault.NotFound) {
			return nil, err
		}
	}
	return found, nil
}

// Pins opens snapshots, and keeps them from gc until Release.
type Pins struct {
	repo *Repo
	// first is apart so that the usual call, which reads one version, allocates nothing.
	first storage.Hash
	more  []storage.Hash
}

// Pins returns an empty set of pins.
func (r *Repo) Pins() Pins { return Pins{repo: r} }

// Adopt takes over a pin that the caller has made on a page.
func (p *Pins) Adopt(page storage.Hash) {
	if p.first.IsZero() {
		p.first = page
	} else {
		p.more = append(p.more, page)
	}
}

// Open takes over a pin that the caller has made on a manifest, and opens it.
func (p *Pins) Open(ctx context.Context, id storage.Hash) (*Snapshot, error) {
	p.Adopt(id)
	return p.repo.Snapshot(ctx, id)
}

// Release removes the pins. p can be used again.
func (p *Pins) Release() {
	p.repo.Store.Unpin(p.first)
	for _, id := range p.more {
		p.repo.Store.Unpin(id)
	}
	p.first, p.more = storage.Hash{}, nil
}

// Head returns a branch's head, and its ref.
func (p *Pins) Head(ctx context.Context, branch string) (*Snapshot, storage.Ref, error) {
	if err := ctx.Err(); err != nil {
		return nil, storage.Ref{}, err
	}
	ref, err := p.repo.Names.PinHead(ctx, branch)
	if err != nil {
		return nil, ref, err
	}
	s, err := p.Open(ctx, ref.Hash)
	return s, ref, err
}

// At returns the version that a ref names. HEAD stands for the branch current.
func (p *Pins) At(ctx context.Context, ref, current string) (*Snapshot, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// A whole id always means the same version, so one that is open needs no resolving.
	if id, whole := branch.ParseID(ref); whole && !p.repo.limitsReads() {
		if s, open := p.repo.snapshots.Get(id); open && p.repo.names.Hold(ctx, s.Manifest) == nil {
			return p.Open(ctx, id)
		}
	}
	m, err := p.repo.Names.Pin(ctx, ref, current)
	if err != nil {
		return nil, err
	}
	return p.Open(ctx, m.ID)
}

// GraphAt is At for a caller that wants only the data.
func (p *Pins) GraphAt(ctx context.Context, ref, current string) (*graph.Graph, error) {
	s, err := p.At(ctx, ref, current)
	if err != nil {
		return nil, err
	}
	return s.Graph, nil
}

// Hold pins and opens a manifest. It fails with [branch.ErrPruned] if gc has removed its data.
func (p *Pins) Hold(ctx context.Context, m *manifest.Manifest) (*Snapshot, error) {
	if err := p.repo.names.Hold(ctx, m); err != nil {
		return nil, err
	}
	return p.Open(ctx, m.ID)
}

// HoldID is Hold for a manifest that gc may have removed too. Either loss is a NotFound.
func (p *Pins) HoldID(ctx context.Context, id storage.Hash) (*Snapshot, error) {
	m, err := manifest.Load(ctx, p.repo.Store, id)
	if err != nil {
		return nil, err
	}
	return p.Hold(ctx, m)
}

// Parent is Hold for one of a version's parents.
func (p *Pins) Parent(ctx context.Context, m *manifest.Manifest, i int) (*Snapshot, error) {
	parent, err := manifest.Follow(ctx, p.repo.Store, m.Parents[i])
	if err != nil {
		return nil, err
	}
	return p.Hold(ctx, parent)
}
