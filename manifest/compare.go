package manifest

import (
	"context"
	"math"
	"slices"

	"github.com/ramusdb/ramus/storage"
)

// Divergence describes how two histories relate.
type Divergence struct {
	// Bases are the common ancestors that no other one descends from, highest
	// version first. Unrelated histories have none.
	Bases []*Manifest
	// Ours and Theirs count the manifests that only one side has.
	Ours, Theirs int
}

// Compare finds the merge bases of two sets of heads. It reads at most the manifests
// made since they parted. For two heads with one base, it passes over each stretch in
// which only one side moved, in a number of reads that grows with its logarithm.
func Compare(ctx context.Context, s *storage.Store, ours, theirs []*Manifest) (Divergence, error) {
	found, err := compare(ctx, s, ours, theirs)
	return found.Divergence, err
}

// Walk visits head and its ancestors, highest version first, until visit
// returns false.
func Walk(ctx context.Context, s *storage.Store, head *Manifest, visit func(*Manifest) (bool, error)) error {
	return WalkExcept(ctx, s, head, nil, visit)
}

// WalkExcept is Walk without some manifests and their ancestors.
func WalkExcept(ctx context.Context, s *storage.Store, head *Manifest, except []*Manifest, visit func(*Manifest) (bool, error)) error {
	walk := search{from: s, counted: fromTheirs, visitTheirs: visit}
	return walk.run(ctx, except, []*Manifest{head})
}

// comparison is a Divergence, and the lowest version that only theirs have.
type comparison struct {
	Divergence
	lowestOfTheirs uint64
}

func compare(ctx context.Context, from records, ours, theirs []*Manifest) (comparison, error) {
	searchCounting := func(counted sides) (comparison, error) {
		s := search{from: from, counted: counted}
		err := s.run(ctx, ours, theirs)
		return s.comparison, err
	}
	ourSize, oursKnown := sizeOf(ours)
	theirSize, theirsKnown := sizeOf(theirs)
	if !oursKnown || !theirsKnown {
		return searchCounting(fromBoth)
	}
	c, err := searchCounting(0)
	common, known := sizeOf(c.Bases)
	if err == nil && !known {
		c, err = searchCounting(fromTheirs)
		common = theirSize - c.Theirs
	}
	c.Ours, c.Theirs = ourSize-common, theirSize-common
	return c, err
}

// sizeOf counts some heads and their ancestors, if that takes no reading.
func sizeOf(heads []*Manifest) (size int, known bool) {
	if len(heads) != 1 {
		return 0, len(heads) == 0
	}
	return int(heads[0].summary.ancestors) + 1, heads[0].summarized()
}

// sides says which heads descend from a manifest.
type sides uint8

const (
	fromOurs sides = 1 << iota
	fromTheirs
	// belowBase is set, with both of those, for the ancestors of a base.
	belowBase

	fromBoth = fromOurs | fromTheirs
)

// search goes back from two sets of heads, highest version first. So when it takes
// a manifest from its queue, it knows all the sides that descend from it.
type search struct {
	comparison
	from records
	// counted names the sides whose own manifests are each read and counted. The
	// others' counts are incomplete.
	counted sides
	// visitTheirs, unless it is nil, is given the manifests that only theirs have, and ends the search with false.
	visitTheirs func(*Manifest) (bool, error)

	// queue has the newest last, and queued finds its items by id.
	queue  []*reached
	queued map[storage.Hash]*reached
	// open counts the items that can still change the outcome.
	open int
}

type reached struct {
	*Manifest
	sides sides
}

func (s *search) run(ctx context.Context, ours, theirs []*Manifest) error {
	s.queued, s.lowestOfTheirs = map[storage.Hash]*reached{}, math.MaxUint64
	for side, heads := range [...][]*Manifest{fromOurs: ours, fromTheirs: theirs} {
		for _, m := range heads {
			if s.queued[m.ID] == nil {
				s.queued[m.ID] = &reached{Manifest: m}
				s.queue = append(s.queue, s.queued[m.ID])
			}
			s.mark(s.queued[m.ID], sides(side))
		}
	}
	slices.SortFunc(s.queue, func(a, b *reached) int { return byAge(a.Manifest, b.Manifest) })
	for s.open > 0 {
		if more, err := s.step(ctx); !more || err != nil {
			return err
		}
	}
	return nil
}

// weight is 1 for an item that keeps the search open: one that may be or lead to a
// base, which theirs must reach, or one that is to be counted.
func (s *search) weight(with sides) int {
	if with&belowBase == 0 && with&(fromTheirs|s.counted) != 0 {
		return 1
	}
	return 0
}

func (s *search) mark(item *reached, with sides) {
	s.open += s.weight(item.sides|with) - s.weight(item.sides)
	item.sides |= with
}

// step takes the newest manifest from the queue, and adds those that it leads to.
func (s *search) step(ctx context.Context) (more bool, err error) {
	item := s.queue[len(s.queue)-1]
	s.queue, s.open = s.queue[:len(s.queue)-1], s.open-s.weight(item.sides)
	delete(s.queued, item.ID)
	next, lowest := s.onward(item)
	switch item.sides {
	case fromOurs:
		s.Ours++
	case fromTheirs:
		s.Theirs, s.lowestOfTheirs = s.Theirs+1, min(s.lowestOfTheirs, lowest)
		if s.visitTheirs != nil {
			if more, err := s.visitTheirs(item.Manifest); !more || err != nil {
				return false, err
			}
		}
	case fromBoth:
		s.Bases, item.sides = append(s.Bases, item.Manifest), fromBoth|belowBase
		if s.open == 0 {
			return false, nil
		}
	}
	for _, id := range next {
		if err := s.reach(ctx, id, item.sides); err != nil {
			return false, err
		}
	}
	return true, ctx.Err()
}

// onward returns where to go from an item, and the lowest version that is left behind
// on the way. That is its parents, unless it can pass over manifests that no other
// side can reach, since they are newer than all that those sides have in the queue.
// Whatever they lead to is an ancestor of the manifest that it goes to.
func (s *search) onward(item *reached) (next []storage.Hash, lowest uint64) {
	own := item.summary
	if own.ancestors == 0 || item.sides == fromBoth || item.sides&belowBase == 0 && item.sides&s.counted != 0 {
		return item.Parents, item.Version
	}
	for i := len(s.queue) - 1; i >= 0 && s.queue[i].Version >= own.pastJump; i-- {
		switch other := s.queue[i]; {
		case other.sides == item.sides:
		case other.Version >= own.pastParent:
			return item.Parents, item.Version
		default:
			return item.Parents[:1], own.pastParent
		}
	}
	return []storage.Hash{item.jump}, own.pastJump
}

func (s *search) reach(ctx context.Context, id storage.Hash, with sides) error {
	item := s.queued[id]
	if item == nil {
		m, err := follow(ctx, s.from, id)
		if err != nil {
			return err
		}
		item = &reached{Manifest: m}
		at, _ := slices.BinarySearchFunc(s.queue, m, func(a *reached, b *Manifest) int { return byAge(a.Manifest, b) })
		s.queued[id], s.queue = item, slices.Insert(s.queue, at, item)
	}
	s.mark(item, with)
	return nil
}
