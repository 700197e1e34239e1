package query

import (
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// framePool holds released frames. Their variables are cleared, but they keep
// their buffers and the state of their scans, which any program can reuse.
var framePool = sync.Pool{New: func() any { return new(Frame) }}

func newFrame(run *Run, slots, params, states int) *Frame {
	f := framePool.Get().(*Frame)
	f.Run, f.weight = run, 1
	f.Vals, f.rows, f.params, f.state = sized(f.Vals, slots), sized(f.rows, slots), sized(f.params, params), sized(f.state, states)
	return f
}

// copy returns a frame with f's variables and parameters, and none of its state.
func (f *Frame) copy(run *Run) *Frame {
	fresh := newFrame(run, len(f.Vals), len(f.params), len(f.state))
	copy(fresh.Vals, f.Vals)
	copy(fresh.rows, f.rows)
	copy(fresh.params, f.params)
	return fresh
}

func sized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// OutputRow returns room for a row of the program's result. It is the same room at each call.
func (f *Frame) OutputRow(columns int) []value.Value {
	f.output = sized(f.output, columns)
	return f.output
}

// Release lets another program have the frame, which must not be used again.
// A frame that is not released is simply collected.
func (f *Frame) Release() {
	clear(f.Vals)
	clear(f.rows)
	clear(f.params)
	clear(f.output)
	for i, state := range f.state {
		if scan, ok := state.(*scanState); ok {
			scan.key, scan.prefetchedSpan = scan.key[:0], storage.Span{}
			continue
		}
		f.state[i] = nil
	}
	*f = Frame{Vals: f.Vals, rows: f.rows, params: f.params, state: f.state, output: f.output}
	framePool.Put(f)
}
