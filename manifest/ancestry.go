package manifest

import (
	"container/heap"
	"context"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/storage"
)

// jumpDepth returns the depth that a manifest at depth jumps to. It writes depth
// in skew binary, as a sum of numbers 2^k - 1, and drops the smallest term.
func jumpDepth(depth uint64) uint64 {
	var term uint64
	for rest := depth; rest > 0; rest -= term {
		term = 1<<(bits.Len64(rest+1)-1) - 1
	}
	return depth - term
}

// Ancestor returns the nth first parent of m, or nil if there are fewer.
func Ancestor(ctx context.Context, s *storage.Store, m *Manifest, n uint64) (*Manifest, error) {
	if n > m.depth {
		return nil, nil
	}
	var err error
	for depth := m.depth - n; err == nil && m.depth > depth; {
		if jumpDepth(m.depth) >= depth {
			m, err = Follow(ctx, s, m.jump)
		} else {
			m, err = Follow(ctx, s, m.Parents[0])
		}
	}
	return m, err
}

// AtVersion returns the manifest with a version among m and its first
// parents, or nil if there is none.
func AtVersion(ctx context.Context, s *storage.Store, m *Manifest, version uint64) (*Manifest, error) {
	for m.Version > version && len(m.Parents) > 0 {
		next, err := Follow(ctx, s, m.jump)
		if err == nil && next.Version < version {
			next, err = Follow(ctx, s, m.Parents[0])
		}
		if err != nil {
			return nil, err
		}
		m = next
	}
	if m.Version != version {
		return nil, nil
	}
	return m, nil
}

// frontier yields manifests by falling version, so that each comes after all
// its descendants.
type frontier []*Manifest

func (f frontier) Len() int      { return len(f) }
func (f frontier) Swap(i, j int) { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(m any)   { *f = append(*f, m.(*Manifest)) }

func (f frontier) Less(i, j int) bool {
	a, b := f[i], f[j]
	if a.Version != b.Version {
		return a.Version > b.Version
	}
	if !a.Time.Equal(b.Time) {
		return a.Time.After(b.Time)
	}
	return slices.Compare(a.ID[:], b.ID[:]) < 0
}

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}

// Walk visits head and its ancestors, highest version first, until visit
// returns false.
func Walk(ctx context.Context, s *storage.Store, head *Manifest, visit func(*Manifest) (bool, error)) error {
	queue, queued := frontier{head}, map[storage.Hash]bool{}
	for len(queue) > 0 {
		m := heap.Pop(&queue).(*Manifest)
		delete(queued, m.ID)
		if more, err := visit(m); !more || err != nil {
			return err
		}
		for _, id := range m.Parents {
			if queued[id] {
				continue
			}
			parent, err := Follow(ctx, s, id)
			if err != nil {
				return err
			}
			queued[id] = true
			heap.Push(&queue, parent)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Divergence describes how two histories relate.
type Divergence struct {
	// Bases are the common ancestors that no other one descends from, highest
	// version first. Unrelated histories have none.
	Bases []*Manifest
	// Ours and Theirs count the manifests that only one side has.
	Ours, Theirs int
}

// Compare finds the merge bases of two sets of heads. It reads only the
// manifests made since they parted.
func Compare(ctx context.Context, s *storage.Store, ours, theirs []*Manifest) (Divergence, error) {
	const fromOurs, fromTheirs, belowBase = 1, 2, 4
	var d Divergence
	var queue frontier
	// open counts the queued manifests that are not yet known to lie below a base.
	marks, open := map[storage.Hash]int{}, 0
	mark := func(id storage.Hash, with int) error {
		had, queued := marks[id]
		if !queued {
			m, err := Follow(ctx, s, id)
			if err != nil {
				return err
			}
			heap.Push(&queue, m)
			open++
		}
		marks[id] = had | with
		if with&^had&belowBase != 0 {
			open--
		}
		return ctx.Err()
	}
	for side, heads := range map[int][]*Manifest{fromOurs: ours, fromTheirs: theirs} {
		for _, m := range heads {
			if err := mark(m.ID, side); err != nil {
				return d, err
			}
		}
	}
	for open > 0 {
		m := heap.Pop(&queue).(*Manifest)
		with := marks[m.ID]
		delete(marks, m.ID)
		if with&belowBase == 0 {
			open--
		}
		switch with {
		case fromOurs:
			d.Ours++
		case fromTheirs:
			d.Theirs++
		case fromOurs | fromTheirs:
			d.Bases, with = append(d.Bases, m), with|belowBase
			if open == 0 {
				return d, nil
			}
		}
		for _, id := range m.Parents {
			if err := mark(id, with); err != nil {
				return d, err
			}
		}
	}
	return d, nil
}
