package query

import (
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// groupSink is a grouping, linked for batches.
type groupSink struct {
	*worker
	// keys computes the keys that tell groups apart.
	keys []vectorExpr
	// slots has a slot for each of those, and then one for each aggregate.
	slots []int
	// only is the one variable that all the keys are computed from, or -1. clustered says that it is itself the key, and that its rows come together.
	only       int
	clustered  bool
	aggregates []*linkedAggregate

	state, reusable *groupState
	vectors         []*batch.Vector
	zeros           []int32
	// numbering is number, as a function value.
	numbering func(*batch.Batch) ([]int32, error)
}

type linkedAggregate struct {
	argument vectorExpr
	// where, if not nil, selects the rows that count, and groups is for their groups.
	where  func(*batch.Batch) (*batch.Batch, error)
	groups []int32
	start  func() totals
}

// identifies returns the slot of the entity that a key stands for one to one, or -1.
func (l *linker) identifies(key *Expr) int {
	if key.variable != nil && key.Type.Is(value.Entity) {
		return l.resolve(key.variable.slot)
	}
	if !key.plain || key.owner == nil {
		return -1
	}
	defs := key.owner.Type.Defs
	if slices.ContainsFunc(defs, func(d *schema.Def) bool {
		return len(d.Key) != 1 || d.Key[0].Name != key.attr || d.KeyOwner != defs[0].KeyOwner
	}) {
		return -1
	}
	return l.resolve(key.owner.slot)
}

// spelled returns the expression that a variable stands for, if that has been deferred, and otherwise e.
func (l *linker) spelled(e *Expr) *Expr {
	for e.variable != nil && l.deferred[e.variable.slot] != nil {
		e = l.deferred[e.variable.slot]
	}
	return e
}

// link adds the grouping. An entity that is a key, or whose own key is, stands in for all
// the keys that are its attributes. Those are read later, and only for the groups that need them.
func (g *grouping) link(l *linker, input *Plan) {
	if l.nest != nil {
		g.linkNested(l, input)
		return
	}
	l.plan(input, true)
	s, later := &groupSink{worker: l.worker, only: -1}, map[int]*Expr{}
	for _, key := range g.keys {
		if slot := l.identifies(l.spelled(key.from)); slices.Contains(l.bound, slot) && !slices.Contains(s.slots, slot) {
			s.keys, s.slots = append(s.keys, l.column(slot)), append(s.slots, slot)
		}
	}
	entities := len(s.slots)
	sources := slices.Clone(s.slots)
	for _, key := range g.keys {
		e := l.spelled(key.from)
		from := l.sources(nil, e.reads...)
		if (e.plain || e.variable != nil) && len(from) == 1 && slices.Contains(s.slots[:entities], from[0]) {
			later[key.to.slot] = e
			continue
		}
		s.keys, s.slots, sources = append(s.keys, l.expr(e)), append(s.slots, key.to.slot), l.sources(sources, e.reads...)
	}
	if len(sources) == 1 && len(s.keys) > entities {
		s.only = sources[0]
	}
	s.clustered = len(s.keys) == 1 && entities == 1 && s.slots[0] == l.scanned
	l.unfit = l.unfit || len(s.keys) > batch.MaxKeys
	for _, a := range g.aggregates {
		s.aggregates, s.slots = append(s.aggregates, l.aggregate(a, len(s.keys) == 0, s.clustered)), append(s.slots, a.variable.slot)
	}
	s.vectors, s.numbering = make([]*batch.Vector, len(s.keys)), s.number
	l.gatherInto(s.add, s.begin, s.slots)
	maps.Copy(l.deferred, later)
}

func (l *linker) aggregate(a *aggregate, ungrouped, clustered bool) *linkedAggregate {
	linked := &linkedAggregate{}
	if a.where != nil {
		linked.where = l.passing(a.where)
	}
	numbered := false
	if a.argument != nil {
		linked.argument = l.expr(a.argument)
		if v := a.argument.variable; v != nil {
			_, numbered = l.sets[l.resolve(v.slot)]
		}
	}
	l.unfit = l.unfit || a.fraction != nil && slices.ContainsFunc(a.fraction.reads, l.knows)
	linked.start = func() totals {
		switch {
		case a.kind == countOf && a.distinct && numbered && (ungrouped || clustered):
			return &entityCounts{ungrouped: ungrouped}
		case a.kind == countOf && a.distinct:
			return new(distinctCounts)
		case a.kind == collectOf && !a.distinct && !a.limited:
			return new(collections)
		case a.kind == countOf:
			return new(counts)
		case (a.kind == sumOf || a.kind == avgOf) && !a.distinct:
			return &sums{aggregate: a}
		case a.kind == minOf || a.kind == maxOf:
			return &extremes{aggregate: a}
		}
		return &accumulators{aggregate: a}
	}
	return linked
}

// groupState is the groups of one share of the rows.
type groupState struct {
	sink    *groupSink
	groups  tuples
	memo    batch.Memo
	totals  []totals
	charged int
	result  batch.Table
}

func (s *groupSink) begin(reuse bool) gathering {
	state := s.reusable
	if !reuse || state == nil {
		state = &groupState{sink: s}
		for _, a := range s.aggregates {
			state.totals = append(state.totals, a.start())
		}
	}
	if reuse {
		s.reusable = state
	}
	state.groups.reset(len(s.keys))
	state.memo.Reset()
	state.groups.Clustered, state.charged, s.state = s.clustered, 0, state
	for _, t := range state.totals {
		t.reset()
	}
	return state
}

func (s *groupState) len() int {
	if len(s.sink.keys) == 0 {
		return 1
	}
	return s.groups.Len
}

func (s *groupSink) number(b *batch.Batch) ([]int32, error) {
	if err := evalVectors(b, s.keys, s.vectors); err != nil {
		return nil, err
	}
	return s.state.groups.Number(s.vectors)
}

func (s *groupSink) add(b *batch.Batch) (err error) {
	var groups []int32
	switch state := s.state; {
	case len(s.keys) == 0:
		s.zeros = batch.Extended(s.zeros, b.Len)
		groups = s.zeros[:b.Len]
	case s.only >= 0:
		groups, err = state.memo.Recall(b, b.Column(s.only), s.numbering)
	default:
		groups, err = s.number(b)
	}
	for i := 0; err == nil && i < len(s.aggregates); i++ {
		err = s.aggregates[i].add(s.state.totals[i], b, addition{worker: s.worker, groups: groups, count: s.state.len()})
	}
	if err != nil {
		return err
	}
	return s.state.charge()
}

// add gives totals the rows of b, whose groups are in rows.
func (a *linkedAggregate) add(to totals, b *batch.Batch, rows addition) error {
	if a.where != nil {
		passed, err := a.where(b)
		if err != nil || passed.Len == 0 {
			return err
		}
		if passed != b {
			a.groups = a.groups[:0]
			for _, row := range passed.Origins(b) {
				a.groups = append(a.groups, rows.groups[row])
			}
			b, rows.groups = passed, a.groups
		}
	}
	rows.weights = b.Weights
	if a.argument != nil {
		var err error
		rows.values, err = a.argument(b)
		if err != nil {
			return err
		}
	}
	return to.add(rows)
}

func (s *groupState) charge() error {
	bytes := s.groups.bytes()
	for _, t := range s.totals {
		bytes += t.bytes()
	}
	return s.sink.charge(&s.charged, bytes)
}

func (s *groupState) merge(next gathering) error {
	later := next.(*groupState)
	groups := []int32{0}
	if len(s.sink.keys) > 0 {
		var err error
		groups, err = s.groups.takeIn(&later.groups)
		if err != nil {
			return err
		}
	}
	for i, t := range s.totals {
		if err := t.merge(addition{worker: s.sink.worker, groups: groups, count: s.len()}, later.totals[i]); err != nil {
			return err
		}
	}
	s.sink.f.release(later.charged)
	return s.charge()
}

func (s *groupState) finish() (*batch.Table, error) {
	s.result = batch.Table{Len: s.len(), Slots: s.sink.slots, Columns: s.result.Columns[:0]}
	for i := range s.groups.Keys {
		s.result.Columns = append(s.result.Columns, &s.groups.Keys[i].Vector)
	}
	for _, t := range s.totals {
		v, err := t.result(s.len())
		if err != nil {
			return nil, err
		}
		s.result.Columns = append(s.result.Columns, v)
	}
	return &s.result, nil
}
