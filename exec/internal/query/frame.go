// Package query binds, plans and runs everything that reads: expressions,
// patterns and projections. It compiles them to closures over a Frame of
// variables. It never writes.
//
// Rows are pushed from operator to operator. A scan works a leaf at a time,
// filtering its columns in tight loops, and binds variables only for the rows
// that pass. An entity's other attributes are read only if something asks.
//
// Compiled code is shared by concurrent queries, so a closure never changes what
// it captured. All that changes during a run is in the Frame: each variable has
// a slot, and each operator that needs memory has a state index from newState.
package query

import (
	"context"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Run is what the frames of one statement share.
type Run struct {
	Ctx   context.Context
	Graph *graph.Graph
	// Now is what now() gives.
	Now    value.Value
	Memory *Budget
	// Generator gives new ids and random bytes. It may be nil.
	Generator *value.Generator
	// Gone holds the last rows of the entities that the statement has removed.
	Gone map[value.Ref]storage.Row
	// Past returns the snapshot that a ref names.
	Past func(ref string) (*graph.Graph, error)
	// Embedder is nil where text cannot be embedded.
	Embedder Embedder
	// Params returns a parameter, or null.
	Params func(name string) value.Value
	// Session may be nil where there is no procedure to call and no one to warn.
	Session Session
	// Caller is for procedures, as in procedure.Call.
	Caller any

	// calls counts the procedures whose queries this one is running inside.
	calls int
	// epoch counts writes. What was derived from the graph holds for one epoch.
	epoch int
	// attempt is set while a plan runs that may change to batches.
	attempt *attempt
}

// Frame is the variables and the working state of one running program.
type Frame struct {
	*Run
	// Vals holds each variable, by slot.
	Vals []value.Value
	// Saved holds the rows for a Replay.
	Saved       [][]value.Value
	previousRow []value.Value
	// rows holds the row of the entity in each slot, once it has been read.
	rows   []storage.Row
	params []value.Value
	state  []any
	output []value.Value

	// visit takes the rows of the plan that Each is running.
	visit Step
	// weight is how many identical rows the current one stands for. It is 1
	// unless the plan was marked as count-only.
	weight int64
	// part and parts say which share of a parallel scan is this frame's.
	part, parts int
	scanned     scanShare
	// ticks and uncharged hold the work and the memory that Tick and Charge have not passed on yet.
	ticks     int
	uncharged int
	// computed is the size of the large values that expressions last gave.
	computed int
	// batched is set if the frame serves a plan that runs in batches.
	batched     bool
	attemptRoom attempt
}

// Set gives a variable its value.
func (f *Frame) Set(v *Variable, x value.Value) { f.set(v.slot, x, storage.Row{}) }

// Get returns a variable's value.
func (f *Frame) Get(v *Variable) value.Value { return f.Vals[v.slot] }

// Save returns the values of variables, and charges for them.
func (f *Frame) Save(variables []*Variable) ([]value.Value, error) {
	row := make([]value.Value, len(variables))
	size := 32
	for i, v := range variables {
		// A value that is shared with the previous row is charged only once.
		row[i] = f.Vals[v.slot]
		size += 24
		if row[i].Kind() != value.Entity && (i >= len(f.previousRow) || !value.Shares(row[i], f.previousRow[i])) {
			size += row[i].Size()
		}
	}
	f.previousRow = row
	return row, f.Charge(size)
}

// Load undoes Save.
func (f *Frame) Load(variables []*Variable, row []value.Value) {
	for i, v := range variables {
		f.Set(v, row[i])
	}
}

func (f *Frame) set(slot int, x value.Value, row storage.Row) { f.Vals[slot], f.rows[slot] = x, row }

func (f *Frame) setValue(slot int, x value.Value) { f.set(slot, x, storage.Row{}) }

// Forget drops all that the frame remembers of the graph. It must be called
// after a write, and after Vals is changed directly.
func (f *Frame) Forget() {
	clear(f.rows)
	f.epoch++
}

// Tick counts work done, and now and then looks whether the query should stop.
func (f *Frame) Tick(work int) error {
	f.ticks += work
	if f.ticks < ticksPerCheck {
		return nil
	}
	return f.check()
}

// A tick is about the work of passing on one row. Finding a range in a tree takes seekTicks.
const (
	ticksPerCheck = 2048
	seekTicks     = 8
)

func (f *Frame) check() error {
	ticks := f.ticks
	f.ticks = 0
	if err := f.Ctx.Err(); err != nil || f.attempt == nil || f.batched {
		return err
	}
	return f.attempt.check(ticks)
}

// pass gives the current row to the next step, unless the query has been cancelled.
func (f *Frame) pass(next Step) error {
	if err := f.Tick(1); err != nil {
		return err
	}
	return next(f)
}

// Charge is Budget.Charge, gathered into large steps.
func (f *Frame) Charge(bytes int) error {
	const step = 64 << 10
	f.uncharged += bytes
	if -step < f.uncharged && f.uncharged < step {
		return nil
	}
	bytes, f.uncharged = f.uncharged, 0
	return f.Memory.Charge(bytes)
}

// release gives back memory that was charged.
func (f *Frame) release(bytes int) { _ = f.Charge(-bytes) } // Giving back cannot fail.

// stateOf returns the working state with an index, making it on first use.
func stateOf[T any](f *Frame, index int) *T {
	s, ok := f.state[index].(*T)
	if !ok {
		s = new(T)
		f.state[index] = s
	}
	return s
}

// Row returns an entity's row. For one that the statement has removed, that is
// its last row.
func (r *Run) Row(ref value.Ref) (storage.Row, error) {
	row, err := r.Graph.Row(r.Ctx, ref)
	if err != nil || row.Exists() {
		return row, err
	}
	if row, ok := r.Gone[ref]; ok {
		return row, nil
	}
	return row, r.Graph.Missing(ref)
}

// row returns the row of the entity in a slot.
func (f *Frame) row(slot int) (row storage.Row, err error) {
	row = f.rows[slot]
	if !row.Exists() {
		row, err = f.Row(f.Vals[slot].Ref())
		f.rows[slot] = row
	}
	return row, err
}

// Materialize replaces each entity in v with its Record.
func (r *Run) Materialize(v value.Value) (value.Value, error) {
	return mapEntities(v, func(ref value.Ref) (value.Value, error) {
		row, err := r.Row(ref)
		if err != nil {
			return value.Value{}, err
		}
		return r.Graph.Record(r.Ctx, ref, row)
	})
}

// mapEntities replaces each entity in v.
func mapEntities(v value.Value, replace func(value.Ref) (value.Value, error)) (value.Value, error) {
	switch v.Kind() {
	case value.Entity:
		return replace(v.Ref())
	case value.List, value.Map, value.Path:
		return v.MapParts(func(_ int, part value.Value) (value.Value, error) { return mapEntities(part, replace) })
	}
	return v, nil
}
