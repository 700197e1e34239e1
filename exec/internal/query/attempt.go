package query

import (
	"errors"
	"math"
	"sync"
	"sync/atomic"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// A plan that only reads can run in two ways: a row at a time on the trees, or in batches
// on the arrays of package dense. Batches are several times as fast, but the arrays have to
// be built. So a plan starts by rows, and counts its work. Once the arrays are there or that
// work has paid for them, it starts again in batches.
//
// Both ways give the same rows in the same order, so a second start just skips the rows that
// were given already. Whatever goes wrong in batches, from a bad value to a lack of memory, the
// plan starts again by rows, so only rows report errors and only rows spill. Batches drop a row as soon
// as it cannot be in the result, and so may not meet an error that rows would have met in it.

// batchPlan is a plan that can run either way.
type batchPlan struct {
	plan    *Plan
	columns []Column
	byRows  Step
	// stopsEarly is set if a LIMIT may end the plan long before its input does, and
	// hasShortcut if an ordered read may. Rows do less needless work then.
	stopsEarly, hasShortcut bool
	// expected is the work that the planner expects of a run by rows, or 0 if it can only guess.
	expected int

	// heavy is set once a run by rows has done enough work for batches to gain.
	heavy atomic.Bool
	// unfit is set if the plan has an operator that batches lack.
	unfit atomic.Bool
	// rest is how many more runs go by rows, because batches have failed.
	rest atomic.Int32
	// workers holds the plan as it is linked for batches, each copy with its own buffers.
	workers sync.Pool
}

// A run by rows asks whether to change to batches after firstCheck ticks. One that ends
// with fewer than leastWork is as quick as batches would be.
const (
	firstCheck = 256
	leastWork  = 12
)

// FinishReading is Finish for a statement that writes nothing, and returns some columns.
func (c *Compiler) FinishReading(p *Plan, columns []Column) Rows {
	if !c.gainsByBatches || c.volatile > 0 || c.readsPast || c.Profile || c.Failed() {
		return c.Finish(p)
	}
	b := &batchPlan{plan: p, columns: columns, stopsEarly: c.stopsEarly, hasShortcut: c.hasShortcut}
	if !b.stopsEarly {
		b.expected = p.expectedWork()
	}
	b.byRows = c.Link(p, func(f *Frame) error { return f.attempt.give(f) })
	return Rows{b.run}
}

// expectedWork estimates the ticks of a plan that starts from a whole type, as far as its first operator that gathers rows.
func (p *Plan) expectedWork() int {
	for len(p.operators) > 0 && p.operators[0].input != nil {
		p = p.operators[0].input
	}
	// The input of a query that starts with an aggregate or a sort is one empty row, which takes no operator.
	if len(p.operators) == 0 {
		return 0
	}
	if first := p.operators[0].name; first != "Scan" && first != "EdgeScan" {
		return 0
	}
	work, rows := 0.0, 0.0
	for _, op := range p.operators {
		if op.scan != nil {
			work += seekTicks * rows
		}
		if op.scan != nil && !op.scan.countOnly {
			work += op.rows
		}
		rows = op.rows
	}
	// Half is counted, since conditions may turn away more rows than was guessed.
	return int(min(work/2, math.MaxInt32))
}

// attempt is one run of a batchPlan, however often it starts.
type attempt struct {
	plan  *batchPlan
	visit Step
	// run is the statement's own. A frame on another core, or in another version, has a different one.
	run *Run
	// given counts the rows that visit has had, and seen those since the latest start.
	given, seen int
	// refused is set while visit runs and if it has failed, and barred if this run has to stay with rows.
	refused, barred bool
	// kept is the memory that stays in use across a new start.
	kept int64

	// mu guards the rest, since a run by rows may be on all cores.
	mu sync.Mutex
	// watching is set while work counts towards batches, and changed once it has been enough.
	watching, changed bool
	// head is the ticks that the frame was given to bring its first check forward.
	head   int
	worker *worker
}

var errChange = errors.New("the plan starts again in batches")

func (p *batchPlan) run(f *Frame) error {
	a := &f.attemptRoom
	*a = attempt{plan: p, visit: f.visit, run: f.Run, kept: f.Memory.Used()}
	defer a.end(f.attempt)
	f.attempt = a
	// A procedure's query shares its memory with the statement around it, so it cannot start again.
	a.barred = f.Graph.Tracking() || f.calls > 0 || derived.Never.Load() || p.unfit.Load() || p.rest.Load() > 0 && p.rest.Add(-1) >= 0
	if a.barred {
		return p.byRows(f)
	}
	atOnce := !p.hasShortcut && (p.heavy.Load() && !p.stopsEarly || p.expected > ticksPerCheck || derived.Always.Load())
	a.watching = !p.hasShortcut
	if !atOnce || !a.spend(p.expected) {
		if done, err := a.tryRows(f); done {
			return err
		}
	}
	a.watching = false
	err := a.restart(f, a.inBatches)
	if err == nil && derived.Always.Load() {
		derived.Uses.Add(1)
	}
	// A fault in batches costs a user only time, but a test has to see it.
	if err == nil || a.refused || f.Ctx.Err() != nil || errors.Is(err, fault.Internal) && derived.Always.Load() {
		return err
	}
	if errors.Is(err, batch.ErrUnfit) || errors.Is(err, fault.Internal) {
		const restingRuns = 16
		p.rest.Store(restingRuns)
	}
	return a.restart(f, p.byRows)
}

func (a *attempt) end(outer *attempt) {
	a.run.attempt = outer
	if a.worker != nil {
		a.worker.own.Close()
		a.plan.workers.Put(a.worker)
	}
	*a = attempt{}
}

// tryRows runs the plan by rows. It returns false if that was cut short in favour of batches.
func (a *attempt) tryRows(f *Frame) (done bool, err error) {
	if !a.plan.stopsEarly {
		a.head = ticksPerCheck - firstCheck
	}
	f.ticks = a.head
	err = a.plan.byRows(f)
	if a.changed && err != nil && !a.refused && f.Ctx.Err() == nil {
		return false, nil
	}
	if work := f.ticks - a.head; err == nil && a.watching && !a.plan.stopsEarly && work >= leastWork {
		a.plan.heavy.Store(true)
		if a.changed || a.spend(work) {
			// They are for the next run. If they cannot be built, that will find out.
			_ = a.worker.own.Load()
		}
	}
	return true, err
}

// check counts the work of a run by rows, and returns errChange if batches should take over.
func (a *attempt) check(ticks int) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.watching && !a.changed {
		a.plan.heavy.Store(true)
		a.changed, a.head = a.spend(max(0, ticks-a.head)), 0
	}
	if a.watching && a.changed {
		return errChange
	}
	return nil
}

// shortcutFailed lets work count from now on. The rows will be those of the ordinary plan, which batches also give.
func (a *attempt) shortcutFailed() error {
	if a == nil || !a.plan.hasShortcut || a.barred || a.worker != nil || a.changed {
		return nil
	}
	a.watching = true
	return a.check(0)
}

// spend counts work, and reports whether the arrays are there or have been paid for.
func (a *attempt) spend(work int) (ready bool) {
	var err error
	if a.worker == nil {
		a.worker = a.plan.worker()
		err = batch.ErrUnfit
		if !a.plan.unfit.Load() {
			err = a.worker.own.Open(a.run.Ctx, a.run.Graph, &a.worker.needs)
		}
	}
	if err == nil {
		ready, err = a.worker.own.Spend(int64(work))
	}
	a.watching = a.watching && err == nil
	return ready
}

// restart runs the plan from its beginning, on a frame with none of the state of earlier starts.
func (a *attempt) restart(f *Frame, run Step) error {
	a.seen = 0
	a.release(f)
	fresh := f.copy(f.Run)
	err := run(fresh)
	fresh.Release()
	a.release(f)
	return err
}

// release gives back all that the latest start has taken, apart from what visit keeps.
func (a *attempt) release(f *Frame) {
	f.Memory.RemoveFiles()
	f.Memory.used.Store(a.kept)
}

// give passes a row to visit, unless an earlier start has.
func (a *attempt) give(f *Frame) error {
	a.seen++
	if a.seen <= a.given {
		return nil
	}
	a.given++
	used := f.Memory.Used()
	a.refused = true
	err := a.visit(f)
	a.kept += f.Memory.Used() - used
	a.refused = err != nil
	return err
}

func (a *attempt) inBatches(f *Frame) (err error) {
	defer func() {
		// A panic in visit is its caller's.
		if a.refused {
			return
		}
		if cause := recover(); cause != nil {
			err, a.worker = fault.Panicked(cause), nil
		}
	}()
	w := a.worker
	if err := w.own.Load(); err != nil {
		return err
	}
	defer w.end()
	if err := w.begin(f, &w.own); err != nil {
		return err
	}
	for i := range w.pipelines {
		rows, err := a.plan.runPipeline(w, i)
		if err != nil {
			return err
		}
		w.gathered = append(w.gathered, rows)
	}
	return nil
}
