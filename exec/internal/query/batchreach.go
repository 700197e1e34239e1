package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/dense"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// manyHops is a search from a known node to others, with no condition on its hops.
type manyHops struct {
	start, end *Variable
	positions  []*schema.Position
	// visit calls arrive with each end for one start, in the order of the search by rows.
	visit func(f *Frame, s *batch.Search, found *batch.Reached, start int32, arrive func(node int32) error) error
}

// nodeTypes returns the types of all the nodes that the search can meet, or nil if it may meet anything else.
func (h *manyHops) nodeTypes() (defs []*schema.Def) {
	for _, p := range h.positions {
		for _, end := range p.Edge.Positions {
			if nodeTypes(end.Type) == nil || p.Edge.IsAbsent {
				return nil
			}
			defs = append(defs, end.Type.Defs...)
		}
	}
	if defs == nil || nodeTypes(h.start.Type) == nil || nodeTypes(h.end.Type) == nil {
		return nil
	}
	return append(defs, h.start.Type.Defs...)
}

// serve lets op run as the search in batches, if it can.
func (h *manyHops) serve(c *Compiler, op *operator) {
	if h.nodeTypes() != nil {
		op.linkBatches, op.endless, c.gainsByBatches = h.link, true, true
	}
}

func (h *manyHops) link(l *linker) {
	w, set := l.worker, l.needs.Set(h.nodeTypes(), true)
	var defs []*schema.Def
	var lists []int
	for _, p := range h.positions {
		// A loop is at both positions of its type, and is crossed once.
		way := dense.Way{Def: p.Edge, Position: p.Index, Ends: [2]int{set, set}, NoLoops: slices.Contains(defs, p.Edge)}
		defs, lists = append(defs, p.Edge), append(lists, l.needs.Way(way))
	}
	s := &hopStage{manyHops: h, worker: w, set: set, starts: l.column(h.start.slot)}
	s.search.Ways, _ = l.waysOf(defs, lists)
	s.search.Work = func(edges int) error { return w.f.Tick(edges) }
	s.arriving = s.arrive
	l.onReset(s.reset)
	l.bindNumbers(h.end.slot, set)
	l.pipeline.fansOut, l.pipeline.unbounded = true, true
	l.add(func(next batch.Stage) batch.Stage {
		s.next = w.ticking(next)
		return s.take
	})
	l.sieve()
}

// hopStage is a manyHops that has been linked.
type hopStage struct {
	*manyHops
	*worker
	set      int
	starts   vectorExpr
	next     batch.Stage
	arriving func(node int32) error
	// unwanted has the numbers, from and up to, of each type that the end cannot have.
	unwanted [][2]int32

	search   batch.Search
	found    batch.Reached
	numbered batch.Buffer
	in       *batch.Batch
	out      batch.Batch
	// row is the one being searched from. rows and ends hold what is to be passed on.
	row        int32
	rows, ends []int32
}

func (s *hopStage) reset() {
	nodes := s.entities(s.set)
	s.search.Nodes, s.unwanted = nodes.Len(), s.unwanted[:0]
	for _, d := range nodes.Defs() {
		if lo, hi := nodes.Of(d); !s.manyHops.end.Type.Admits(d.ID) {
			s.unwanted = append(s.unwanted, [2]int32{lo, hi})
		}
	}
}

func (s *hopStage) take(b *batch.Batch) error {
	values, err := s.starts(b)
	if err != nil {
		return err
	}
	starts, whole, err := s.entities(s.set).Codes(values, &s.numbered)
	if err == nil && !whole {
		// A start that does not exist can still be its own end.
		err = batch.ErrUnfit
	}
	s.in, s.rows, s.ends = b, s.rows[:0], s.ends[:0]
	for s.row = 0; err == nil && int(s.row) < b.Len; s.row++ {
		if start := starts.Codes[s.row]; start != batch.Null {
			err = s.visit(s.f, &s.search, &s.found, start, s.arriving)
		}
	}
	if err != nil || len(s.rows) == 0 {
		return err
	}
	return s.flush()
}

func (s *hopStage) arrive(node int32) error {
	for _, numbers := range s.unwanted {
		if node >= numbers[0] && node < numbers[1] {
			return s.f.Tick(1)
		}
	}
	s.rows, s.ends = append(s.rows, s.row), append(s.ends, node)
	if len(s.rows) < batch.Size {
		return nil
	}
	return s.flush()
}

func (s *hopStage) flush() error {
	s.out.Select(s.in, s.rows)
	copy(s.out.Own(s.manyHops.end.slot).SetEntities(s.entities(s.set), len(s.ends)), s.ends)
	s.rows, s.ends = s.rows[:0], s.ends[:0]
	return s.next(&s.out)
}

func arriveAll(nodes []int32, arrive func(int32) error) (err error) {
	for i := 0; err == nil && i < len(nodes); i++ {
		err = arrive(nodes[i])
	}
	return err
}

// closureHops returns e+ or e* as a manyHops. usual is the least number of hops if none is written.
func closureHops(start, end *Variable, positions []*schema.Position, limits *depth, usual int64) *manyHops {
	return &manyHops{start, end, positions, func(f *Frame, s *batch.Search, found *batch.Reached, start int32, arrive func(int32) error) error {
		least, most, err := limits.limits(f, usual)
		if err == nil {
			err = s.Reach(start, most, batch.Directed, found)
		}
		if err != nil || least >= int64(len(found.Ends)) {
			return err
		}
		first := boolToInt(usual > 0)
		if least > 0 {
			first = found.Ends[least-1]
		}
		if usual == 0 || found.Cycle == 0 || int64(found.Cycle) < least {
			return arriveAll(found.Nodes[first:], arrive)
		}
		// Under e+, the start is an end where a cycle first leads back to it.
		err = arriveAll(found.Nodes[first:found.CycleAt], arrive)
		if err == nil {
			err = arrive(start)
		}
		if err != nil {
			return err
		}
		return arriveAll(found.Nodes[found.CycleAt:], arrive)
	}}
}

// hops returns the search as a manyHops, or nil if it is more than that. With ends, it gives each end once.
func (s *trailSearch) hops(ends bool) *manyHops {
	if s.endKnown || s.edges != nil || s.rivals != nil || s.edgeTests != nil || s.nodeTests != nil || s.conditions != nil || s.Min > s.Max {
		return nil
	}
	h := &manyHops{start: s.start, end: s.end, positions: s.outward}
	if !ends {
		if s.Max > batch.MaxTrail {
			return nil
		}
		h.visit = func(_ *Frame, search *batch.Search, _ *batch.Reached, start int32, arrive func(int32) error) error {
			return search.Trails(start, s.Min, s.Max, arrive)
		}
		return h
	}
	cycles := batch.Directed
	if len(s.outward) == 2*len(s.defs) {
		cycles = batch.Undirected
	} else if len(s.outward) > len(s.defs) {
		return nil
	}
	h.visit = func(_ *Frame, search *batch.Search, found *batch.Reached, start int32, arrive func(int32) error) error {
		if err := search.Reach(start, s.Max, cycles, found); err != nil {
			return err
		}
		return arriveAll(found.Nodes[boolToInt(s.Min > 0 && found.Cycle == 0):], arrive)
	}
	return h
}
