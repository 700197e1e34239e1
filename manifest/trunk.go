package manifest

import (
	"context"
	"sync"

	"github.com/ramusdb/ramus/storage"
)

// Trunk measures many heads against one. In a history without summaries, separate comparisons read
// the same manifests again and again, so once they have read as many as the trunk has, it builds an index.
// It is safe for concurrent use.
type Trunk struct {
	store *storage.Store
	head  *Manifest

	// mu guards the rest, which only a history without summaries needs.
	mu    sync.Mutex
	spent uint64
	// ancestors holds the head and all that it descends from. line maps the head, and each
	// manifest along its first parents, to the number of those ancestors that it lacks.
	ancestors map[storage.Hash]bool
	line      map[storage.Hash]int
}

// NewTrunk returns a Trunk that ends at head.
func NewTrunk(s *storage.Store, head *Manifest) *Trunk { return &Trunk{store: s, head: head} }

// Distance counts the manifests that only m has, and those that only the trunk has.
func (t *Trunk) Distance(ctx context.Context, m *Manifest) (ahead, behind int, err error) {
	if t.head.summarized() {
		d, err := Compare(ctx, t.store, []*Manifest{t.head}, []*Manifest{m})
		return d.Theirs, d.Ours, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.line == nil && t.spent > t.head.Version {
		err = t.index(ctx)
	}
	// The index serves a head that has merged nothing since it left the line.
	for at, merged := m, 0; err == nil && t.line != nil; {
		if lacks, found := t.line[at.ID]; found {
			return ahead, lacks - merged, nil
		}
		if len(at.Parents) != 1 {
			break
		}
		if t.ancestors[at.ID] {
			merged++
		} else {
			ahead++
		}
		at, err = Follow(ctx, t.store, at.Parents[0])
	}
	if err != nil {
		return 0, 0, err
	}
	d, err := Compare(ctx, t.store, []*Manifest{t.head}, []*Manifest{m})
	t.spent += uint64(d.Ours)
	return d.Theirs, d.Ours, err
}

// index goes up the line from the first version, and counts what each step brings in.
func (t *Trunk) index(ctx context.Context) error {
	parents := map[storage.Hash][]storage.Hash{}
	err := Walk(ctx, t.store, t.head, func(m *Manifest) (bool, error) {
		parents[m.ID] = m.Parents
		return true, nil
	})
	if err != nil {
		return err
	}
	line := []storage.Hash{t.head.ID}
	for id := t.head.ID; len(parents[id]) > 0; line = append(line, id) {
		id = parents[id][0]
	}
	t.ancestors, t.line = map[storage.Hash]bool{}, map[storage.Hash]int{}
	for i := len(line) - 1; i >= 0; i-- {
		for queue := []storage.Hash{line[i]}; len(queue) > 0; queue = queue[1:] {
			if id := queue[0]; !t.ancestors[id] {
				t.ancestors[id], queue = true, append(queue, parents[id]...)
			}
		}
		t.line[line[i]] = len(parents) - len(t.ancestors)
	}
	return nil
}
