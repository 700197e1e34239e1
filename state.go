package ramus

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Version describes one version of the graph.
type Version struct {
	// Version is one more than the highest parent's.
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	// Parents has manifest ids. A merge has two, the target's first.
	Parents []string  `json:"parents"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Message string    `json:"message"`
}

func versionOf(m *manifest.Manifest) Version {
	parents := make([]string, len(m.Parents))
	for i, p := range m.Parents {
		parents[i] = p.String()
	}
	return Version{m.Version, m.ID.String(), parents, m.Time, m.Author, m.Message}
}

// state is a version, opened for reading. It can be read only while it is pinned.
type state struct {
	*manifest.Manifest
	id    string
	graph *graph.Graph
}

// open returns the state of a manifest that the caller has pinned.
func (e *engine) open(ctx context.Context, id storage.Hash) (*state, error) {
	if s, ok := e.states.Get(id); ok {
		return s, nil
	}
	m, err := manifest.Follow(ctx, e.store, id)
	if err != nil {
		return nil, err
	}
	s := &state{Manifest: m, id: id.String()}
	if s.graph, err = graph.Open(ctx, e.store.Tree(m.Root), e.decode); err == nil {
		e.states.Put(id, s)
	}
	return s, err
}

// decode returns one Schema for each stored form, so that versions share their plans.
func (e *engine) decode(encoded string) (*schema.Schema, error) {
	s, ok := e.schemas.Get(encoded)
	if ok {
		return s, nil
	}
	s, err := schema.Decode(encoded)
	if err == nil {
		e.schemas.Put(encoded, s)
	}
	return s, err
}

// pins holds the versions that one call reads, until release.
type pins struct {
	*engine
	// first spares the usual call an allocation.
	first storage.Hash
	more  []storage.Hash
}

func (e *engine) pins() pins { return pins{engine: e} }

func (p *pins) keep(ctx context.Context, id storage.Hash) (*state, error) {
	if p.first.IsZero() {
		p.first = id
	} else {
		p.more = append(p.more, id)
	}
	return p.open(ctx, id)
}

func (p *pins) release() {
	p.store.Unpin(p.first)
	for _, id := range p.more {
		p.store.Unpin(id)
	}
	p.first, p.more = storage.Hash{}, nil
}

// head returns a branch's head, and its ref.
func (p *pins) head(ctx context.Context, branch string) (*state, storage.Ref, error) {
	if err := ctx.Err(); err != nil {
		return nil, storage.Ref{}, err
	}
	ref, err := p.names.PinHead(ctx, branch)
	if err != nil {
		return nil, ref, err
	}
	s, err := p.keep(ctx, ref.Hash)
	return s, ref, err
}

// at returns the version that a ref names, where HEAD is the branch current.
func (p *pins) at(ctx context.Context, ref, current string) (*state, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// A whole id means the same for ever, so a version that is open needs no resolving.
	if id, whole := branch.ParseID(ref); whole {
		if s, open := p.states.Get(id); open && p.names.Hold(ctx, s.Manifest) == nil {
			return p.keep(ctx, id)
		}
	}
	m, err := p.names.Pin(ctx, ref, current)
	if err != nil {
		return nil, err
	}
	return p.keep(ctx, m.ID)
}

func (p *pins) hold(ctx context.Context, m *manifest.Manifest) (*state, error) {
	if err := p.names.Hold(ctx, m); err != nil {
		return nil, err
	}
	return p.keep(ctx, m.ID)
}

// parent returns one of a version's parents.
func (p *pins) parent(ctx context.Context, m *manifest.Manifest, i int) (*state, error) {
	parent, err := manifest.Follow(ctx, p.store, m.Parents[i])
	if err != nil {
		return nil, err
	}
	return p.hold(ctx, parent)
}

// Resolve returns the version that a ref names.
func (db *DB) Resolve(ctx context.Context, ref string) (_ Version, err error) {
	defer guard(&err)
	m, err := db.names.Resolve(ctx, ref, Main)
	if err != nil {
		return Version{}, err
	}
	return versionOf(m), nil
}
