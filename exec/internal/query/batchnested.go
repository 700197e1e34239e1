package query

import (
	"maps"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// nest is a plan that runs for all the rows of a batch at once, inside an expression or an OPTIONAL MATCH.
type nest struct {
	// counts is set if only the number of each row's matches matters, and exists if only whether there is one.
	counts, exists bool
	expansions     int

	// outer is the batch that the plan is running for, and matches has the count so far for each of its rows.
	outer   *batch.Batch
	matches []int64
	// most, unless it is 0, is how many edges are tried at each node.
	most int32
}

// onlyCounts reports whether the rows of the operator being linked are only counted.
func (n *nest) onlyCounts(l *linker) bool { return n != nil && n.counts && len(l.later) == 0 }

// settler returns the function that tells e, for each batch, which of its edges are no longer wanted.
func (n *nest) settler(e *batch.Expander) func(*batch.Batch) {
	if n == nil || !n.exists {
		return func(*batch.Batch) {}
	}
	var origins []int32
	n.expansions++
	if n.expansions > 1 {
		e.Settled = func(row int) bool { return n.matches[origins[row]] > 0 }
	}
	return func(b *batch.Batch) {
		e.Most = n.most
		if e.Settled != nil {
			origins = b.Origins(n.outer)
		}
	}
}

// nested links a plan whose rows go to last. It returns its first stage, and the slots that it binds.
func (l *linker) nested(p *Plan, n *nest, last batch.Stage) (first batch.Stage, binds []int) {
	stages, outer, sorter, bound := l.stages, l.nest, l.sorter, slices.Clip(l.bound)
	deferred := l.deferred
	l.stages, l.nest, l.sorter, l.deferred = nil, n, nil, maps.Clone(deferred)
	l.plan(p, false)
	first, binds = l.chain(last), l.bound[len(bound):]
	l.stages, l.nest, l.sorter, l.bound, l.deferred = stages, outer, sorter, bound, deferred
	return first, binds
}

// matching returns the form of the number of a plan's rows, or with exists of whether it has one.
func matching(p *Plan, exists bool) batchForm {
	return func(l *linker, _ *Expr) vectorExpr {
		// Only a row at a time can stop an endless operator at its first match.
		if slices.ContainsFunc(p.operators, func(op *operator) bool { return op.linkBatches == nil || op.input != nil || exists && op.endless }) {
			return nil
		}
		m := &matchCounter{nest: nest{counts: true, exists: exists}}
		m.run, _ = l.nested(p, &m.nest, m.add)
		const likely = 4
		m.probes = exists && p.rows > likely && len(p.operators) > 1
		return m.eval
	}
}

type matchCounter struct {
	nest
	run  batch.Stage
	root batch.Batch
	// probes is set if a match is so likely that a few edges at each node are tried first.
	probes  bool
	out     batch.Buffer
	open    batch.Selection
	results []int64
}

func (m *matchCounter) add(b *batch.Batch) error {
	for i, row := range b.Origins(m.outer) {
		if b.Weights == nil {
			m.matches[row]++
		} else {
			m.matches[row] += b.Weights[i]
		}
	}
	return nil
}

func (m *matchCounter) count(b *batch.Batch, into []int64, most int32) error {
	// The weights that b may have are not the plan's own.
	outer := m.root.Extend(b)
	clear(into)
	m.outer, m.matches, m.most = outer, into, most
	return m.run(outer)
}

func (m *matchCounter) eval(b *batch.Batch) (*batch.Vector, error) {
	if !m.exists {
		return &m.out.Vector, m.count(b, m.out.SetNumbers(value.Int, b.Len), 0)
	}
	const firstEdges = 2
	found := m.out.SetNumbers(value.Bool, b.Len)
	err := m.count(b, found, firstEdges*int32(boolToInt(m.probes)))
	m.open.Rows = m.open.Rows[:0]
	for i, n := range found {
		found[i] = min(n, 1)
		if m.probes && n == 0 {
			m.open.Rows = append(m.open.Rows, int32(i))
		}
	}
	if err != nil || len(m.open.Rows) == 0 {
		return &m.out.Vector, err
	}
	m.results = batch.Sized(m.results, len(m.open.Rows))
	err = m.count(m.open.Of(b), m.results, 0)
	for i, row := range m.open.Rows {
		found[row] = min(m.results[i], 1)
	}
	return &m.out.Vector, err
}

// outerJoin is an OPTIONAL MATCH, linked for batches.
type outerJoin struct {
	run, next batch.Stage
	binds     []int
	in        *batch.Batch
	// answered is the first row of in that has not been passed on.
	answered int32
	// rows and matches have the row of in, and that of the match or Null, for each row to pass on.
	rows, matches []int32
	out           batch.Batch
}

func (l *linker) optional(p *Plan) {
	j := new(outerJoin)
	j.run, j.binds = l.nested(p, new(nest), j.matched)
	l.bound = append(l.bound, j.binds...)
	l.add(func(next batch.Stage) batch.Stage {
		j.next = next
		return j.take
	})
}

func (j *outerJoin) take(b *batch.Batch) error {
	j.in, j.answered, j.rows, j.matches = b, 0, j.rows[:0], j.matches[:0]
	if err := j.run(b); err != nil {
		return err
	}
	j.unmatched(int32(b.Len))
	return j.flush(nil)
}

// unmatched adds the rows before one that have had no match.
func (j *outerJoin) unmatched(before int32) {
	for ; j.answered < before; j.answered++ {
		j.rows, j.matches = append(j.rows, j.answered), append(j.matches, batch.Null)
	}
}

func (j *outerJoin) matched(b *batch.Batch) error {
	for i, row := range b.Origins(j.in) {
		j.unmatched(row)
		j.rows, j.matches, j.answered = append(j.rows, row), append(j.matches, int32(i)), row+1
	}
	return j.flush(b)
}

func (j *outerJoin) flush(matches *batch.Batch) error {
	if len(j.rows) == 0 {
		return nil
	}
	j.out.Select(j.in, j.rows).Join(matches, j.matches, j.binds)
	j.rows, j.matches = j.rows[:0], j.matches[:0]
	return j.next(&j.out)
}

// byRows lets an operator that has no form for batches stand among those that do. binds lists the variables that it sets.
func (c *Compiler) byRows(op *operator, binds ...*Variable) {
	state := c.newState()
	run := sync.OnceValue(func() Step {
		return op.link(func(f *Frame) error { return f.state[state].(*rowStage).keep(f) })
	})
	op.endless = !op.single
	op.linkBatches = func(l *linker) {
		slots := slices.Concat(l.bound, slices.Sorted(maps.Keys(l.deferred)))
		s := &rowStage{worker: l.worker, run: run(), state: state, in: l.loader(slots), weighted: op.scan != nil && op.scan.countOnly}
		for _, v := range binds {
			if v != nil && !l.knows(v) {
				column := &rowColumn{slot: v.slot, set: -1}
				if defs := nodeTypes(v.Type); defs != nil {
					column.set = l.needs.Set(defs, true)
				}
				s.columns, l.bound = append(s.columns, column), append(l.bound, v.slot)
			}
		}
		l.pipeline.fansOut, l.pipeline.unbounded = true, l.pipeline.unbounded || op.endless
		l.add(func(next batch.Stage) batch.Stage {
			s.next = next
			return s.take
		})
	}
}

// rowStage runs an operator for one row of a batch after another, and makes batches of what it gives.
type rowStage struct {
	*worker
	run      Step
	state    int
	in       *loader
	columns  []*rowColumn
	weighted bool
	next     batch.Stage

	parent  *batch.Batch
	row     int32
	rows    []int32
	weights []int64
	bytes   int
	out     batch.Batch
	// values and stored keep the frame's variables while later stages use it.
	values []value.Value
	stored []storage.Row
}

type rowColumn struct {
	// set is the nodes among which the values are numbered, or -1.
	slot, set       int
	values          []value.Value
	mixed, numbered batch.Buffer
}

func (s *rowStage) take(b *batch.Batch) error {
	s.f.state[s.state], s.parent = s, b
	s.empty()
	err := s.in.prepare(b)
	for s.row = 0; err == nil && int(s.row) < b.Len; s.row++ {
		err = s.in.load(int(s.row))
		if err == nil {
			err = s.f.pass(s.run)
		}
	}
	if err != nil || len(s.rows) == 0 {
		return err
	}
	return s.flush()
}

func (s *rowStage) empty() {
	s.rows, s.weights, s.bytes = s.rows[:0], s.weights[:0], 0
	for _, c := range s.columns {
		c.values = c.values[:0]
	}
}

// keep takes a row that the operator gives.
func (s *rowStage) keep(f *Frame) error {
	s.rows, s.weights = append(s.rows, s.row), append(s.weights, f.weight)
	for _, c := range s.columns {
		c.values = append(c.values, f.Vals[c.slot])
		s.bytes += boundedSize(f.Vals[c.slot], s.mostBytes(), maxComputedDepth)
	}
	if len(s.rows) < batch.Size && s.bytes < s.mostBytes() {
		return nil
	}
	weight := f.weight
	s.values, s.stored, f.weight = append(s.values[:0], f.Vals...), append(s.stored[:0], f.rows...), 1
	err := s.flush()
	copy(f.Vals, s.values)
	copy(f.rows, s.stored)
	f.weight = weight
	return err
}

func (s *rowStage) flush() error {
	defer s.empty()
	s.out.Select(s.parent, s.rows)
	if s.weighted {
		s.out.Weights = s.weights
	}
	for _, c := range s.columns {
		copy(c.mixed.SetMixed(len(c.values)), c.values)
		v := c.mixed.Narrowed()
		if c.set >= 0 {
			numbered, whole, err := s.entities(c.set).Codes(v, &c.numbered)
			if err != nil {
				return err
			}
			if whole {
				v = numbered
			}
		}
		s.out.Set(c.slot, v)
	}
	return s.next(&s.out)
}
