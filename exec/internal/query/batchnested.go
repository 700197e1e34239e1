package query

import (
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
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

// nested links a plan, and then has last link the stage that takes its rows. It returns the plan's first stage, and the slots that it binds.
func (l *linker) nested(p *Plan, n *nest, last func() batch.Stage) (first batch.Stage, binds []int) {
	stages, outer, sorter, bound := l.stages, l.nest, l.sorter, slices.Clip(l.bound)
	deferred := l.deferred
	l.stages, l.nest, l.sorter, l.deferred = nil, n, nil, maps.Clone(deferred)
	l.plan(p, false)
	end := last()
	first, binds = l.chain(end), l.bound[len(bound):]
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
		m.run, _ = l.nested(p, &m.nest, func() batch.Stage { return m.add })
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
	j.run, j.binds = l.nested(p, new(nest), func() batch.Stage { return j.matched })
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

// fitsNest reports whether a plan can run for a batch of outer rows at once.
func (p *Plan) fitsNest() bool {
	return !slices.ContainsFunc(p.operators, func(op *operator) bool {
		return op.linkBatches == nil || op.input != nil && (!op.totals || !op.input.fitsNest())
	})
}

// listing returns the form of the list that has item for each of a plan's rows.
func listing(p *Plan, item *Expr) batchForm {
	return func(l *linker, _ *Expr) vectorExpr {
		if !p.fitsNest() {
			return nil
		}
		t := l.totalsOf(p, func() []*linkedAggregate {
			return []*linkedAggregate{{argument: l.expr(item), start: func() totals { return &collections{withNulls: true} }}}
		})
		return func(b *batch.Batch) (*batch.Vector, error) {
			if err := t.gather(b); err != nil {
				return nil, err
			}
			return t.totals[0].result(b.Len)
		}
	}
}

// nestedTotals sums up a nested plan's rows, with a group for each outer row.
type nestedTotals struct {
	*worker
	run        batch.Stage
	aggregates []*linkedAggregate
	totals     []totals
	outer      batch.Batch
	charged    int
}

// totalsOf links a nested plan, and then has aggregates link what sums up its rows.
func (l *linker) totalsOf(p *Plan, aggregates func() []*linkedAggregate) *nestedTotals {
	t := &nestedTotals{worker: l.worker}
	t.run, _ = l.nested(p, new(nest), func() batch.Stage {
		t.aggregates = aggregates()
		return t.add
	})
	for _, a := range t.aggregates {
		t.totals = append(t.totals, a.start())
	}
	l.onReset(func() { t.charged = 0 })
	return t
}

func (t *nestedTotals) gather(b *batch.Batch) error {
	for _, total := range t.totals {
		total.reset()
	}
	return t.run(t.outer.Extend(b))
}

func (t *nestedTotals) add(b *batch.Batch) error {
	rows, bytes := addition{worker: t.worker, groups: b.Origins(&t.outer), count: t.outer.Len}, 0
	for i, a := range t.aggregates {
		if err := a.add(t.totals[i], b, rows); err != nil {
			return err
		}
		bytes += t.totals[i].bytes()
	}
	return t.charge(&t.charged, bytes)
}

// linkNested adds a grouping with no keys, inside a nested plan. It gives one row for each outer row.
func (g *grouping) linkNested(l *linker, input *Plan) {
	t := l.totalsOf(input, func() (linked []*linkedAggregate) {
		for _, a := range g.aggregates {
			linked = append(linked, l.aggregate(a, false, true))
		}
		return linked
	})
	for _, a := range g.aggregates {
		l.bound = append(l.bound, a.variable.slot)
	}
	l.add(func(next batch.Stage) batch.Stage {
		var out batch.Batch
		return func(b *batch.Batch) error {
			if err := t.gather(b); err != nil {
				return err
			}
			out.Extend(b)
			for i, a := range g.aggregates {
				v, err := t.totals[i].result(b.Len)
				if err != nil {
					return err
				}
				out.Set(a.variable.slot, v)
			}
			return next(&out)
		}
	})
}
