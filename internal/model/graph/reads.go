package graph

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sort"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// mostRanges is how many ranges of one tree are told apart. Beyond that the
// whole tree counts as read, which can only add conflicts.
const mostRanges = 1 << 20

// Reads is a set of key ranges that have been read, empty ones too. Both
// serializable transactions and branches that track their reads keep one.
type Reads struct {
	// Label is recorded with each range that is added.
	Label string

	mu    sync.Mutex
	trees map[string]map[storage.Range]string
	// shapes says, for each tree, where to look for a range that holds a key.
	shapes map[string]*shape
	// spilled has the prefixes that Spill took out of trees, and size is about how much memory the rest take.
	spilled *storage.Map
	size    int64
}

// shape speeds up the search for a range that holds a key. Nearly all ranges are
// prefixes, which a map lookup finds once their lengths are known.
type shape struct {
	// lengths has the lengths of the prefixes, in order. spans has the other ranges.
	lengths []int
	spans   []storage.Range
}

// Add records a range of the tree with a name.
func (r *Reads) Add(tree string, keys storage.Range) {
	r.mu.Lock()
	defer r.mu.Unlock()
	ranges := r.trees[tree]
	if _, all := ranges[storage.Range{}]; all {
		return
	}
	if _, known := ranges[keys]; known {
		return
	}
	if len(ranges) >= mostRanges {
		keys, ranges = storage.Range{}, nil
	}
	if r.trees == nil {
		r.trees, r.shapes = map[string]map[storage.Range]string{}, map[string]*shape{}
	}
	if ranges == nil {
		ranges = map[storage.Range]string{}
		r.trees[tree], r.shapes[tree] = ranges, &shape{}
	}
	// The caller's keys may be in a buffer that it reuses.
	from, s := strings.Clone(keys.From), r.shapes[tree]
	if keys.Through != from {
		keys = storage.Range{From: from, Through: strings.Clone(keys.Through)}
		ranges[keys], s.spans = r.Label, append(s.spans, keys)
		return
	}
	ranges[storage.Prefix(from)] = r.Label
	r.size += int64(96 + len(from))
	if i, known := slices.BinarySearch(s.lengths, len(from)); !known {
		s.lengths = slices.Insert(s.lengths, i, len(from))
	}
}

// Size estimates the bytes of memory that Spill would free.
func (r *Reads) Size() int64 { return r.size }

// Spill turns the prefixes into pages of b, and returns the root of all that
// have been spilled. The caller must have those pages stored and kept. From then
// on only Stale sees those prefixes, and without their labels.
func (r *Reads) Spill(ctx context.Context, b *storage.Batch) (storage.Hash, error) {
	if r.spilled == nil {
		r.spilled = storage.NewMap(b.Tree(storage.Hash{}))
	}
	r.spilled = r.spilled.In(b)
	for tree, ranges := range r.trees {
		kept := map[storage.Range]string{}
		for keys, label := range ranges {
			key := tree + "\x00" + keys.From
			if keys.From != keys.Through || keys.From == "" || len(key) > storage.MaxKey {
				kept[keys] = label
			} else if _, err := r.spilled.Put(ctx, key, nil); err != nil {
				return storage.Hash{}, err
			}
		}
		r.trees[tree] = kept
	}
	r.size = 0
	spilled, err := r.spilled.Flush(ctx, b)
	return spilled.Root(), err
}

// finder returns a function that gives the label of a range of a tree that holds a key.
func (r *Reads) finder(ctx context.Context, tree string) func(key string) (label string, found bool, err error) {
	ranges, s := r.trees[tree], r.shapes[tree]
	spans := newRangeSet(s.spans)
	return func(key string) (string, bool, error) {
		for i := 0; i < len(s.lengths) && s.lengths[i] <= len(key); i++ {
			prefix := key[:s.lengths[i]]
			if label, found := ranges[storage.Prefix(prefix)]; found {
				return label, true, nil
			}
			if r.spilled != nil {
				if row, err := r.spilled.Get(ctx, tree+"\x00"+prefix); row.Exists() || err != nil {
					return "", err == nil, err
				}
			}
		}
		keys, found := spans.find(key)
		return ranges[keys], found, nil
	}
}

// Each visits the ranges.
func (r *Reads) Each(visit func(tree string, keys storage.Range, label string)) {
	for tree, ranges := range r.trees {
		for keys, label := range ranges {
			visit(tree, keys, label)
		}
	}
}

// Stale visits each entity that differs between two snapshots within a range
// that was read, with the range's label. It may visit one more than once. The
// cost follows the size of the difference.
func (r *Reads) Stale(ctx context.Context, from, to *Graph, visit func(ref value.Ref, label string) error) error {
	for _, name := range slices.Sorted(maps.Keys(r.trees)) {
		if name == labelsRead {
			if err := r.staleLabels(ctx, from, to, visit); err != nil {
				return err
			}
			continue
		}
		before, after := from.Named(name), to.Named(name)
		if before.Root() == after.Root() {
			continue
		}
		find := r.finder(ctx, name)
		err := storage.Diff(ctx, before, after, func(before, after storage.Row) error {
			key := keyOf(before, after)
			label, found, err := find(key)
			if !found {
				return err
			}
			holder := to
			if !after.Exists() {
				holder = from
			}
			ref := holder.entityOf(name, key)
			if moved, err := movedByTraining(ctx, from, to, name, ref); moved || err != nil {
				return err
			}
			return visit(ref, label)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// rangeSet finds a range that holds a key, among ranges that may overlap.
type rangeSet struct {
	// sorted is in order of start. furthest[i] is the one that ends last among
	// sorted[:i+1].
	sorted, furthest []storage.Range
}

func newRangeSet(ranges []storage.Range) rangeSet {
	s := rangeSet{sorted: slices.SortedFunc(slices.Values(ranges), func(a, b storage.Range) int {
		return cmp.Or(strings.Compare(a.From, b.From), strings.Compare(a.Through, b.Through))
	})}
	s.furthest = slices.Clone(s.sorted)
	for i := 1; i < len(s.furthest); i++ {
		// A shorter prefix reaches further than a longer one that starts with it.
		best, next := s.furthest[i-1].Through, s.sorted[i].Through
		if strings.HasPrefix(next, best) || next < best && !strings.HasPrefix(best, next) {
			s.furthest[i] = s.furthest[i-1]
		}
	}
	return s
}

func (s rangeSet) find(key string) (storage.Range, bool) {
	n := sort.Search(len(s.sorted), func(i int) bool { return s.sorted[i].From > key })
	if n == 0 {
		return storage.Range{}, false
	}
	return s.furthest[n-1], s.furthest[n-1].Contains(key)
}

// Empty reports whether nothing has been read.
func (r *Reads) Empty() bool { return len(r.trees) == 0 }

// AddAll records every range of other, with its label.
func (r *Reads) AddAll(other *Reads) {
	other.Each(func(tree string, keys storage.Range, label string) {
		r.Label = label
		r.Add(tree, keys)
	})
}
