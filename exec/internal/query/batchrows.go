package query

import (
	"maps"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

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
