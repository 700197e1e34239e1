package query

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/model/value"
)

// Step takes one row, which is the frame's variables.
type Step func(*Frame) error

// Plan is a chain of operators. Each takes a row from the one before, and
// passes any number of rows on. The first is given one row.
type Plan struct {
	title     string
	operators []*operator
	// rows and cost are the planner's estimates for the chain so far. Cost is
	// in nanoseconds, roughly.
	rows, cost float64
	// repeated is set if the plan may run once for each row of another.
	repeated bool
	// readOnly is set if the plan is part of another, which may have a scan open.
	readOnly bool
	// opening is set while the plan is a pattern, and operators after it that gather no rows.
	opening *opening
}

// NewPlan returns a plan that gives one row.
func NewPlan() *Plan { return &Plan{rows: 1} }

type operator struct {
	name, detail string
	link         func(next Step) Step
	// input is the plan that the operator consumes, if it gathers rows. inner
	// holds the plans that it runs for each row.
	input *Plan
	inner []*Plan
	rows  float64

	// single is set if the operator never gives more rows than it gets.
	single bool
	// scan is set if the operator reads ranges of a tree.
	scan *scanOptions

	// linkBatches adds the operator's stages to a plan that runs in batches. It is nil if there can be no such plan.
	linkBatches func(*linker)
	// endless is set if it may take any time to come to its last row.
	endless bool
	// totals is set if it sums up all its input as one row.
	totals bool
	// expansion is set if it follows one edge in batches, and assigns if it is a projection.
	expansion *expansion
	assigns   []assignment

	produced int64
	elapsed  time.Duration
}

// scanOptions is what the operators after a scan ask of it. They set it while
// compiling, and the scan reads it when it is linked, which is always later.
type scanOptions struct {
	// binds lists the variables that the scan sets.
	binds []*Variable
	// split makes the scan read only its frame's share of each range.
	split bool
	// countOnly lets the scan pass on one row with a weight, instead of many.
	countOnly bool
	// prefetcher, if set, reads the edges that the next operator follows from each row.
	prefetcher *prefetcher
}

func (c *Compiler) add(p *Plan, op *operator) {
	op.inner, c.subplans, op.rows = append(op.inner, c.subplans...), nil, p.rows
	p.operators = append(p.operators, op)
}

// gather makes the whole of p so far the input of a new operator, and returns
// that input.
func (c *Compiler) gather(p *Plan, op *operator) *Plan {
	op.input = &Plan{operators: p.operators, rows: p.rows, cost: p.cost, repeated: p.repeated}
	p.operators, p.cost, p.opening = nil, 0, nil
	c.add(p, op)
	return op.input
}

// Note adds a line to the plan's explanation. ran counts a row, and its time, there.
func (c *Compiler) Note(p *Plan, name, detail string) (ran func(start time.Time)) {
	op := &operator{name: name, detail: detail, single: true, link: func(next Step) Step { return next }}
	c.add(p, op)
	return func(start time.Time) { op.produced, op.elapsed = op.produced+1, op.elapsed+time.Since(start) }
}

func (p *Plan) last() *operator { return p.operators[len(p.operators)-1] }

// markCountOnly tells the plan that its rows are only counted, in groups that depend on reads.
func (p *Plan) markCountOnly(reads []*Variable) {
	if len(p.operators) == 0 {
		return
	}
	if scan := p.last().scan; scan != nil {
		scan.countOnly = !slices.ContainsFunc(scan.binds, func(v *Variable) bool { return slices.Contains(reads, v) })
	}
}

// Link returns the step that runs p and gives each of its rows to sink.
func (c *Compiler) Link(p *Plan, sink Step) Step {
	if c.Failed() {
		return sink
	}
	for _, op := range slices.Backward(p.operators) {
		if c.Profile {
			sink = op.profiled(sink)
		} else {
			sink = op.link(sink)
		}
		if op.scan != nil && op.scan.split {
			sink = sharing(sink)
		}
	}
	return sink
}

// Rows is a linked plan whose rows go to whoever runs it.
type Rows struct{ run Step }

// Finish links p.
func (c *Compiler) Finish(p *Plan) Rows {
	return Rows{c.Link(p, func(f *Frame) error { return f.visit(f) })}
}

// Each runs the plan, and visits its rows. visit must not write.
func (r Rows) Each(f *Frame, visit Step) error {
	outer := f.visit
	f.visit = visit
	err := r.run(f)
	f.visit = outer
	return err
}

// profiled links op so that it counts its rows and its own time.
func (op *operator) profiled(next Step) Step {
	run := op.link(func(f *Frame) error {
		op.produced += f.weight
		defer func(start time.Time) { op.elapsed -= time.Since(start) }(time.Now())
		return next(f)
	})
	return func(f *Frame) error {
		defer func(start time.Time) { op.elapsed += time.Since(start) }(time.Now())
		return run(f)
	}
}

// Explain returns a row for each operator, in the order in which rows flow:
// its name, its details and its estimated rows. With profile, the rows that it
// gave and its own time follow.
func (p *Plan) Explain(profile bool) [][]value.Value { return p.explain(nil, 0, profile) }

func (p *Plan) explain(lines [][]value.Value, depth int, profile bool) [][]value.Value {
	for _, op := range p.operators {
		own := op.elapsed
		if op.input != nil {
			lines, own = op.input.explain(lines, depth, profile), own-op.input.elapsed()
		}
		for _, inner := range op.inner {
			own -= inner.elapsed()
		}
		name := op.name
		if p.title != "" {
			name = p.title + ": " + name
		}
		line := []value.Value{
			value.NewString(strings.Repeat("  ", depth) + name), value.NewString(op.detail),
			value.NewInt(int64(math.Ceil(min(op.rows, 1e18)))),
		}
		if profile {
			line = append(line, value.NewInt(op.produced), value.Number(value.Duration, max(0, own.Microseconds())))
		}
		lines = append(lines, line)
		for _, inner := range op.inner {
			lines = inner.explain(lines, depth+1, profile)
		}
	}
	return lines
}

func (p *Plan) elapsed() (total time.Duration) {
	for _, op := range p.operators {
		total += op.elapsed
	}
	return total
}
