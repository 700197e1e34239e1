package query

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/dense"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// worker is a plan that has been linked for batches. Its stages keep their buffers
// between runs, so only one core at a time can use it.
type worker struct {
	pipelines []*pipeline
	needs     dense.Needs
	// resets holds what has to be done before each run.
	resets []func()
	// own is the tables, if this worker started the run.
	own dense.Tables

	// f is for whatever is worked out a row at a time.
	f      *Frame
	tables *dense.Tables
	// gathered has the rows of each pipeline that has run.
	gathered []*batch.Table
	// failure is the first error of a reset.
	failure error
}

func (w *worker) begin(f *Frame, tables *dense.Tables) error {
	w.f, w.tables, w.gathered, w.failure, f.batched = f, tables, w.gathered[:0], nil, true
	for _, reset := range w.resets {
		reset()
	}
	return w.failure
}

func (w *worker) fail(err error) { w.failure = cmp.Or(w.failure, err) }

func (w *worker) end() { w.f, w.tables = nil, nil }

func (w *worker) entities(set int) *dense.Entities { return &w.tables.Entities[set] }

// charge brings what has been charged for some memory up to its present size.
func (w *worker) charge(charged *int, bytes int) error {
	err := w.f.Charge(bytes - *charged)
	*charged = bytes
	if err != nil || w.f.pressed(bytes) {
		return batch.ErrUnfit
	}
	return nil
}

// mostBytes bounds the values in one vector. Larger ones are handled a row at a time.
func (w *worker) mostBytes() int { return int(w.f.Memory.Limit / 64) }

// linker turns a plan's operators into a worker's stages, in the order in which rows flow.
type linker struct {
	*worker
	// pipeline is the one being built, and stages is its stages so far, or a nested plan's.
	pipeline *pipeline
	stages   []func(next batch.Stage) batch.Stage
	// later is the operators after the present one, in its plan.
	later []*operator
	// nest is set inside a nested plan.
	nest *nest
	// sorter is the sort with a limit that the pipeline ends with, until it has been given a sieve.
	sorter *sortSink

	// bound lists the slots that batches have here. deferred has, for some other slots, how to compute them when they are needed.
	bound    []int
	deferred map[int]*Expr
	// sets has the set of entities for each slot that is sure to have their numbers.
	sets map[int]int
	// scanned is the slot whose entities the pipeline goes through one after another, or -1.
	scanned int

	// gains is set once an operator works on arrays, and unfit once one cannot be linked.
	gains, unfit bool
}

// worker returns a worker that no one is using.
func (p *batchPlan) worker() *worker {
	if w, ok := p.workers.Get().(*worker); ok {
		return w
	}
	l := &linker{worker: new(worker), deferred: map[int]*Expr{}, sets: map[int]int{}}
	l.startPipeline()
	l.plan(p.plan, false)
	l.endPipeline(l.output(p.columns))
	if l.unfit || !l.gains {
		p.unfit.Store(true)
	}
	return l.worker
}

// plan links p's operators. gathered says that an operator follows which takes all their rows.
func (l *linker) plan(p *Plan, gathered bool) {
	split := -1
	if gathered {
		split = p.splitPoint()
	}
	sorter, later := l.sorter, l.later
	for i, op := range p.operators {
		// A sieve belongs in the sorter's own pipeline, which an operator that gathers rows would end.
		l.sorter, l.later = nil, p.operators[i+1:]
		if i > split && op.input == nil {
			l.sorter = sorter
		}
		if op.linkBatches == nil {
			l.unfit = true
			continue
		}
		op.linkBatches(l)
		if i == split {
			l.gatherSlots(l.bound)
		}
	}
	l.sorter, l.later = nil, later
}

// splitPoint returns the operator after which rows should be gathered, so that they can be shared among
// cores, or -1. That is wanted where a costly plan starts from so few rows that one core would get them all.
func (p *Plan) splitPoint() int {
	const few, many = 64, 20_000
	if p.cost < 4*parallelCost {
		return -1
	}
	for i := 1; i < len(p.operators); i++ {
		op := p.operators[i]
		fansOutLater := slices.ContainsFunc(p.operators[i+1:], func(later *operator) bool { return !later.single })
		if p.operators[i-1].rows < few && op.rows >= few && op.rows <= many && fansOutLater {
			return i
		}
	}
	return -1
}

func (l *linker) add(stage func(next batch.Stage) batch.Stage) { l.stages = append(l.stages, stage) }

// chain joins the stages so far, and ends them with last.
func (l *linker) chain(last batch.Stage) batch.Stage {
	for _, stage := range slices.Backward(l.stages) {
		last = stage(last)
	}
	l.stages = nil
	return last
}

func (l *linker) onReset(reset func()) { l.resets = append(l.resets, reset) }

// knows reports whether a variable differs from row to row here.
func (l *linker) knows(v *Variable) bool {
	return l.deferred[v.slot] != nil || slices.Contains(l.bound, v.slot)
}

// resolve returns the slot that another is only a second name for, or else that slot itself.
func (l *linker) resolve(slot int) int {
	for e := l.deferred[slot]; e != nil && e.variable != nil; e = l.deferred[slot] {
		slot = e.variable.slot
	}
	return slot
}

// sources adds to slots the bound ones that some variables are computed from.
func (l *linker) sources(slots []int, variables ...*Variable) []int {
	for _, v := range variables {
		if e := l.deferred[v.slot]; e != nil {
			slots = l.sources(slots, e.reads...)
		} else if slices.Contains(l.bound, v.slot) && !slices.Contains(slots, v.slot) {
			slots = append(slots, v.slot)
		}
	}
	return slots
}

// hasAll reports whether a slot can be computed here.
func (l *linker) hasAll(slot int) bool {
	if e := l.deferred[slot]; e != nil {
		return !slices.ContainsFunc(e.reads, func(v *Variable) bool { return !l.hasAll(v.slot) })
	}
	return slices.Contains(l.bound, slot)
}

// bindNumbers notes that a slot has the numbers of a set of entities from here on.
func (l *linker) bindNumbers(slot, set int) {
	l.bound, l.sets[slot] = append(l.bound, slot), set
}

// nodeTypes returns the types of t's values if they are all nodes of known types, and otherwise nil.
func nodeTypes(t schema.Type) []*schema.Def {
	if !isEntity(t) || slices.ContainsFunc(t.Defs, (*schema.Def).IsEdge) {
		return nil
	}
	return t.Defs
}

// output returns the stage that gives the plan's rows to its caller.
func (l *linker) output(columns []Column) batch.Stage {
	var slots []int
	for _, column := range columns {
		slots = append(slots, column.Variable.slot)
	}
	w, rows := l.worker, l.loader(slots)
	return func(b *batch.Batch) error {
		err := rows.prepare(b)
		for i := 0; err == nil && i < b.Len; i++ {
			err = rows.load(i)
			if err == nil {
				err = w.f.attempt.give(w.f)
			}
		}
		return err
	}
}
