package s3

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// hiddenTable holds the volatile, unlogged refs that a session has made. Moving
// one takes no request. One that outlasts a tick is shown to others in the
// session's lease, and disappears with that lease.
type hiddenTable struct {
	mu   sync.Mutex
	refs map[string]backend.Ref
	// foreign gives the lease of each ref of another session, as last listed.
	foreign map[string]string
}

func (t *hiddenTable) get(name string) (backend.Ref, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	ref, ok := t.refs[name]
	return ref, ok
}

func (t *hiddenTable) list() []backend.Ref {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.SortedFunc(maps.Values(t.refs), byName)
}

// takes reports whether a move belongs here, and not in a head.
func (t *hiddenTable) takes(m *backend.Move) bool {
	_, held := t.get(m.Name)
	return held || m.Volatile && m.Unlogged && m.Old.IsZero() && !m.New.IsZero()
}

func (t *hiddenTable) move(m *backend.Move) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.refs[m.Name].Hash != m.Old {
		return backend.ErrMoved
	}
	t.refs[m.Name] = moved(t.refs[m.Name], m)
	if m.New.IsZero() {
		delete(t.refs, m.Name)
	}
	return nil
}

// foreignRefs returns the hidden refs of the other live sessions.
func (b *Backend) foreignRefs(ctx context.Context) ([]backend.Ref, error) {
	listed, err := withoutTemporary(b.bucket.List(ctx, leaseFolder))
	if err != nil {
		return nil, err
	}
	var refs []backend.Ref
	leases := map[string]string{}
	listed = slices.DeleteFunc(listed, func(o bucket.Listed) bool { return !b.inForce(o) })
	err = b.readLeases(ctx, listed, func(key string, l leaseContent) {
		for _, ref := range l.refs {
			refs, leases[ref.Name] = append(refs, ref), key
		}
	})
	b.hidden.mu.Lock()
	defer b.hidden.mu.Unlock()
	b.hidden.foreign = leases
	return refs, err
}

// foreignRef returns another session's hidden ref, if Refs has shown it.
func (b *Backend) foreignRef(ctx context.Context, name string) (backend.Ref, error) {
	b.hidden.mu.Lock()
	key, listed := b.hidden.foreign[name]
	b.hidden.mu.Unlock()
	found := backend.Ref{Name: name}
	if !listed {
		return found, nil
	}
	err := b.readLeases(ctx, []bucket.Listed{{Key: key}}, func(_ string, l leaseContent) {
		if i := slices.IndexFunc(l.refs, func(r backend.Ref) bool { return r.Name == name }); i >= 0 {
			found = l.refs[i]
		}
	})
	return found, err
}
