package dense

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// Needs lists the entities and the edges that a plan reads. Each is known by its place in a list.
type Needs struct {
	sets []set
	ways []Way
}

type set struct {
	defs     []*schema.Def
	numbered bool
}

// Way is the edges of a type, listed at one of their two ends.
type Way struct {
	Def      *schema.Def
	Position int
	// Ends has the set of nodes at each position. An edge with an end outside it is left out.
	Ends [2]int
	// NoLoops leaves out the edges from a node to itself.
	NoLoops bool
}

// Set returns the place of the entities of some types. With numbered, their refs can be turned into numbers.
func (n *Needs) Set(defs []*schema.Def, numbered bool) int {
	defs = slices.DeleteFunc(slices.Clone(defs), func(d *schema.Def) bool { return d.Abstract || d.IsAbsent })
	slices.SortFunc(defs, func(a, b *schema.Def) int { return cmp.Compare(a.ID, b.ID) })
	defs = slices.Compact(defs)
	i := slices.IndexFunc(n.sets, func(s set) bool { return slices.Equal(s.defs, defs) })
	if i < 0 {
		i, n.sets = len(n.sets), append(n.sets, set{defs: defs})
	}
	n.sets[i].numbered = n.sets[i].numbered || numbered
	return i
}

// Way returns the place of some lists of edges.
func (n *Needs) Way(w Way) int {
	n.sets[w.Ends[0]].numbered, n.sets[w.Ends[1]].numbered = true, true
	if !slices.Contains(n.ways, w) {
		n.ways = append(n.ways, w)
	}
	return slices.Index(n.ways, w)
}

// Tables is what a plan needs, on one version. Once it is loaded, it may be read concurrently.
type Tables struct {
	Entities []Entities
	Lists    []*batch.Lists

	ctx   context.Context
	graph *graph.Graph
	cache *derived.Cache
	needs *Needs
	// edges has the number of edges of each way's type.
	edges []int
	// key, family and missing are for making the keys of the cache.
	key, family, missing []byte
	// worked is the work that this run has counted.
	worked int64
	// inBackground is set if no query is waiting for the tables, which then take only one core.
	inBackground bool
}

// rowsPerWork is how many rows can be put in an array for the cost of one unit of a query's work.
const rowsPerWork = 8

// smallWork is the work of a run that takes some tens of microseconds.
const smallWork = 256

// shouldWait reports whether a run that has done some work builds an array itself, once that is paid for.
// A small run leaves a large array to the background. Any other does better to wait, since it
// builds on all cores, and the runs that follow would be several times as slow meanwhile.
func shouldWait(g *graph.Graph, worked, price int64) bool {
	return worked >= smallWork || price < smallWork || !g.Fixed() || derived.Always.Load()
}

// Open makes t the tables for a graph, with nothing loaded. It returns batch.ErrUnfit if the
// graph has rows that are not in pages yet, or if the tables would not fit in the cache.
func (t *Tables) Open(ctx context.Context, g *graph.Graph, needs *Needs) error {
	t.ctx, t.graph, t.needs, t.cache, t.worked = ctx, g, needs, g.Derived(), 0
	t.Entities, t.Lists, t.edges = batch.Sized(t.Entities, len(needs.sets)), batch.Sized(t.Lists, len(needs.ways)), t.edges[:0]
	bytes := int64(0)
	for i, s := range needs.sets {
		if err := t.Entities[i].open(ctx, g, t.cache, s.defs); err != nil {
			return err
		}
		if s.numbered {
			bytes += numberingBytes * int64(t.Entities[i].Len())
		}
	}
	for _, w := range needs.ways {
		rows := g.Tree(w.Def.Trees[0])
		n, err := rows.Len(ctx)
		if err != nil {
			return err
		}
		if rows.Edited() || n > math.MaxInt32/2 {
			return batch.ErrUnfit
		}
		t.edges, bytes = append(t.edges, int(n)), bytes+4*n*int64(1+2*w.Position)
	}
	if bytes > t.cache.Budget() {
		return batch.ErrUnfit
	}
	return nil
}

// Close lets go of the version and of the arrays.
func (t *Tables) Close() {
	clear(t.Entities)
	clear(t.Lists)
	t.ctx, t.graph, t.cache = nil, nil, nil
}

// Spend counts work that was done without the tables, and reports whether they are now worth loading.
func (t *Tables) Spend(work int64) (bool, error) {
	// The lists of edges are cached under their numberings, so those have to come first.
	rows := int64(0)
	// Looking for a relative with the same nodes takes about this much, so a run does it once, when it has done as much.
	const workOfLooking = 128
	look := t.worked < workOfLooking && t.worked+work >= workOfLooking
	t.missing, t.worked = t.missing[:0], t.worked+work
	for i, s := range t.needs.sets {
		if e := &t.Entities[i]; s.numbered && e.numbering == nil {
			e.numbering = derived.Get[numbering](t.cache, e.key)
			if e.numbering == nil && look {
				e.numbering = e.borrowNumbering(t.familyOfSet(e))
			}
			if e.numbering == nil {
				rows, t.missing = rows+int64(e.Len()), append(t.missing, e.key...)
			}
		}
	}
	if !t.pays(work, rows, false) {
		return false, nil
	}
	if err := t.number(); err != nil {
		return false, err
	}
	rows, t.missing = 0, t.missing[:0]
	for i, w := range t.needs.ways {
		w.NoLoops = false
		if derived.Get[edges](t.cache, t.keyOf(w)) == nil {
			rows, t.missing = rows+int64(t.edges[i]), append(t.missing, t.key...)
		}
	}
	return t.pays(work, rows, true), nil
}

// pays counts work towards the arrays that are missing, which have some rows, and reports whether this
// run should have them. They are the numberings, or with lists the lists of edges.
func (t *Tables) pays(work, rows int64, lists bool) bool {
	if rows == 0 || derived.Always.Load() {
		return true
	}
	price := rows / rowsPerWork
	if work == 0 || !t.cache.Spend(t.missing, work, price) {
		return false
	}
	if shouldWait(t.graph, t.worked, price) {
		return true
	}
	g, needs := t.graph, t.needs
	t.cache.Later(func(ctx context.Context) {
		// What cannot be built is left for a larger run to find out.
		later := Tables{inBackground: true}
		if later.Open(ctx, g, needs) == nil && later.number() == nil && lists {
			_ = later.Load()
		}
	})
	return false
}

// number gets or builds the numberings.
func (t *Tables) number() (err error) {
	for i, s := range t.needs.sets {
		if e := &t.Entities[i]; err == nil && s.numbered && e.numbering == nil {
			e.numbering, err = derived.Build(t.ctx, t.cache, e.key, t.familyOfSet(e), e.buildNumbering)
		}
	}
	return err
}

func (t *Tables) keyOf(w Way) []byte {
	root, variant := t.graph.Tree(w.Def.Trees[0]).Tree().Root(), byte(w.Position)
	if w.NoLoops {
		variant += 2
	}
	t.key = append(append(t.key[:0], 'E', variant), root[:]...)
	for _, end := range w.Ends {
		t.key = append(t.key, t.Entities[end].numbering.identity[:]...)
	}
	return t.key
}

func (t *Tables) familyOfSet(e *Entities) []byte {
	t.family = e.family(append(t.family[:0], 'N'))
	return t.family
}

// familyOf returns the family of a way's lists at their first ends, from which all its others are made.
func (t *Tables) familyOf(w Way) []byte {
	family := binary.BigEndian.AppendUint32(append(t.family[:0], 'E'), uint32(w.Def.ID))
	t.family = t.Entities[w.Ends[1]].family(t.Entities[w.Ends[0]].family(family))
	return t.family
}

// Load gets or builds the lists of edges, once Spend has returned true.
func (t *Tables) Load() error {
	for i, w := range t.needs.ways {
		e, err := t.load(w)
		if err != nil {
			return err
		}
		t.Lists[i] = &e.Lists
	}
	return nil
}

func (t *Tables) load(w Way) (*edges, error) {
	simpler := w
	simpler.NoLoops = false
	if w.NoLoops {
		all, err := t.load(simpler)
		if err != nil || len(all.loops) == 0 {
			return all, err
		}
		return derived.Build(t.ctx, t.cache, t.keyOf(w), nil, func(*edges) (*edges, int64, error) {
			return (&edges{Lists: *all.Without(all.loops)}).sized()
		})
	}
	if e := derived.Get[edges](t.cache, t.keyOf(w)); e != nil {
		return e, nil
	}
	if w.Position == 0 {
		return derived.Build(t.ctx, t.cache, t.key, t.familyOf(w), func(relative *edges) (*edges, int64, error) { return t.list(w, relative) })
	}
	simpler.Position = 0
	return derived.Build(t.ctx, t.cache, slices.Clone(t.key), nil, func(*edges) (*edges, int64, error) {
		e, err := t.load(simpler)
		if err != nil {
			return nil, 0, err
		}
		return e.reversed(t.Entities[w.Ends[1]].Len()).sized()
	})
}

// list lists a way's edges at their first ends, starting from a relative if that is near.
func (t *Tables) list(w Way, relative *edges) (*edges, int64, error) {
	var all Entities
	if err := all.open(t.ctx, t.graph, t.cache, []*schema.Def{w.Def}); err != nil {
		return nil, 0, err
	}
	from, to := &t.Entities[w.Ends[0]], &t.Entities[w.Ends[1]]
	e := followEdges(relative, &all, from, to)
	if e == nil {
		perPart := edgesPerPart
		if t.inBackground {
			perPart = max(1, all.Len())
		}
		var err error
		e, err = readEdges(t.ctx, all.tree(0), all.Len(), perPart, from, to)
		if err != nil {
			return nil, 0, err
		}
	}
	e.origin = originOfEdges(&all, from, to)
	return e.sized()
}
