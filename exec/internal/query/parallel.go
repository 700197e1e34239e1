package query

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage"
)

// parallelCost is the estimated cost above which a plan is worth waking other cores for.
const parallelCost = 200_000

// More shares keep the cores busy to the end, and fewer leave less to merge.
const (
	fewShares  = 2
	manyShares = 8
)

// splittable marks the scan that can be shared out, if p is costly enough and has one.
func (c *Compiler) splittable(p *Plan) bool {
	if p.cost < parallelCost || p.repeated || c.Profile {
		return false
	}
	for _, op := range p.operators {
		// Every worker repeats the operators before the scan, so they must be trivial.
		if !op.single {
			// Linking again for batches happens while other frames read this.
			if op.scan != nil && !op.scan.split {
				op.scan.split = true
			}
			return op.scan != nil
		}
	}
	return false
}

// spilling is a state that embeds a spiller.
type spilling interface {
	share(area *spillArea, part int)
	flush() error
}

// gatherer returns a function that runs input into a fresh state of type T,
// which sink finds with stateOf. Unless shares is 0, it may split the input into
// so many for each core, and merge their states in order.
func gatherer[T any](c *Compiler, input *Plan, shares, state int, sink Step, merge func(f *Frame, into, from *T) error) func(*Frame) (*T, error) {
	split := shares > 0 && c.splittable(input)
	run := c.Link(input, sink)
	whole := func(f *Frame, area *spillArea) (*T, error) {
		s := new(T)
		records, spills := any(s).(spilling)
		if spills && area != nil {
			records.share(area, f.part)
		}
		f.state[state] = s
		err := run(f)
		f.state[state] = nil
		if spills && err == nil {
			err = records.flush()
		}
		return s, err
	}
	return func(f *Frame) (*T, error) {
		workers := runtime.GOMAXPROCS(0)
		if !split || workers == 1 || f.Graph.Edited() {
			return whole(f, nil)
		}
		states, area := make([]*T, shares*workers), new(spillArea)
		err := f.inParallel(workers, len(states), func(worker *Frame) (err error) {
			states[worker.part], err = whole(worker, area)
			return err
		})
		for i := 1; err == nil && i < len(states); i++ {
			err = merge(f, states[0], states[i])
		}
		return states[0], err
	}
}

// inParallel calls work once for each part, on copies of f.
func (f *Frame) inParallel(workers, parts int, work func(*Frame) error) error {
	run := *f.Run
	var cancel context.CancelCauseFunc
	run.Ctx, cancel = context.WithCancelCause(f.Ctx)
	defer cancel(nil)
	var taken atomic.Int32
	var failed atomic.Bool
	worker := func() {
		defer func() {
			if r := recover(); r != nil {
				failed.Store(true)
				cancel(fault.Panicked(r))
			}
		}()
		w := f.copy(&run)
		w.parts = parts
		for w.part = int(taken.Add(1)) - 1; w.part < parts && !failed.Load(); w.part = int(taken.Add(1)) - 1 {
			if err := work(w); err != nil {
				failed.Store(true)
				cancel(err)
			}
		}
		w.Release()
	}
	var group sync.WaitGroup
	for range workers - 1 {
		group.Go(worker)
	}
	worker()
	group.Wait()
	if failed.Load() {
		return context.Cause(run.Ctx)
	}
	return nil
}

// scanShare says which rows of a scan are a frame's. Those of all the scan's ranges are counted as
// one run, so that the shares, one after another, are in the order that one core would give.
type scanShare struct {
	// measuring is set while the ranges are only counted, in rows.
	measuring bool
	rows      int64
	// passed is how many rows the ranges so far have had.
	passed int64
}

// sharing returns a scan that, on one of several frames, first runs to measure its ranges.
func sharing(scan Step) Step {
	return func(f *Frame) error {
		if f.parts == 0 {
			return scan(f)
		}
		f.scanned = scanShare{measuring: true}
		err := scan(f)
		f.scanned.measuring = false
		if err != nil {
			return err
		}
		return scan(f)
	}
}

var errNoShare = errors.New("no rows fall to this part")

// share returns the frame's part of the next range, or errNoShare.
func (f *Frame) share(tree *storage.Tree, r storage.Range) (storage.Range, error) {
	size, err := tree.Count(f.Ctx, r)
	if err != nil {
		return r, err
	}
	s := &f.scanned
	if s.measuring {
		s.rows += size
		return r, errNoShare
	}
	lo, hi := max(0, s.rows*int64(f.part)/int64(f.parts)-s.passed), min(size, s.rows*int64(f.part+1)/int64(f.parts)-s.passed)
	s.passed += size
	if lo >= hi {
		return r, errNoShare
	}
	all, err := tree.Count(f.Ctx, storage.Range{})
	if err != nil {
		return r, err
	}
	onwards, err := tree.Count(f.Ctx, storage.Range{From: r.From})
	if err != nil {
		return r, err
	}
	first, err := tree.At(f.Ctx, all-onwards+lo)
	if err != nil {
		return r, err
	}
	last, err := tree.At(f.Ctx, all-onwards+hi-1)
	if err != nil {
		return r, err
	}
	return storage.Range{From: first.Key(), Through: last.Key()}, nil
}
