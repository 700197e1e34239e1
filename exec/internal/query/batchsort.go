package query

import (
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
)

// sortSink gathers rows and orders them, linked for batches.
type sortSink struct {
	*worker
	keys       sortOrder
	descending []bool
	wanted     func(*Frame) (int64, error)
	// columns computes the keys, and then the slots that later stages need.
	columns []vectorExpr
	slots   []int
	sieve   batch.Sieve
	// computed is what the projection before a sort with a limit assigns.
	computed []assignment
	// sieved is set once an earlier stage drops rows by the first keys.
	sieved bool

	state, reusable *sortState
	vectors         []*batch.Vector
}

// sortState is the rows of one share.
type sortState struct {
	batch.Sorter
	sink    *sortSink
	charged int
	result  batch.Table
}

// linkSort adds a sort that keeps so many rows, and passes on some columns.
func (l *linker) linkSort(input *Plan, keys sortOrder, columns []Column, limited bool, wanted func(*Frame) (int64, error)) {
	s := &sortSink{worker: l.worker, keys: keys, wanted: wanted}
	l.sorter = nil
	if limited && len(keys) > 0 {
		l.sorter = s
		s.computed = input.operators[len(input.operators)-1].assigns
	}
	l.plan(input, true)
	for _, column := range columns {
		s.slots = l.sources(s.slots, column.Variable)
	}
	l.gatherSorted(s)
	l.sorter = nil
	for _, a := range s.computed {
		if wanted := func(c Column) bool { return c.Variable.slot == a.to.slot }; s.postpones(a) && !a.from.plain && slices.ContainsFunc(columns, wanted) {
			delete(l.deferred, a.to.slot)
			l.compute([]assignment{a})
		}
	}
}

// gatherSlots gathers some slots of the rows as they come.
func (l *linker) gatherSlots(slots []int) {
	l.gatherSorted(&sortSink{worker: l.worker, slots: slices.Clone(slots), wanted: func(*Frame) (int64, error) { return math.MaxInt64, nil }})
}

func (l *linker) gatherSorted(s *sortSink) {
	for _, key := range s.keys {
		s.descending, s.columns = append(s.descending, key.desc), append(s.columns, l.column(key.slot))
		s.sieve.Keys = append(s.sieve.Keys, s.columns[len(s.columns)-1])
	}
	for _, slot := range s.slots {
		s.columns = append(s.columns, l.column(slot))
	}
	s.vectors = make([]*batch.Vector, len(s.columns))
	l.gatherInto(s.add, s.begin, s.slots)
}

// postpones reports whether an assignment before a sort with a limit can wait until after it, when few rows are left.
func (s *sortSink) postpones(a assignment) bool {
	return s != nil && slices.ContainsFunc(s.computed, func(last assignment) bool { return last.to == a.to }) &&
		!slices.ContainsFunc(s.keys, func(key sortKey) bool {
			return key.slot == a.to.slot || key.of != nil && slices.ContainsFunc(key.of.reads, a.to.Is)
		})
}

// sieve adds a stage that drops the rows that a later sort would, if its first keys can be read from here on.
func (l *linker) sieve() {
	s := l.sorter
	if s == nil || s.sieved {
		return
	}
	// The projection before the sort has not been linked yet, so its plain assignments are borrowed.
	deferred := l.deferred
	l.deferred = maps.Clone(deferred)
	defer func() { l.deferred = deferred }()
	for _, a := range s.computed {
		if a.from.plain {
			l.deferred[a.to.slot] = a.from
		}
	}
	sieve := new(batch.Sieve)
	for i := 0; i < len(s.keys) && l.hasAll(s.keys[i].slot); i++ {
		sieve.Keys = append(sieve.Keys, l.column(s.keys[i].slot))
	}
	if len(sieve.Keys) == 0 {
		return
	}
	s.sieved = true
	l.add(func(next batch.Stage) batch.Stage {
		return func(b *batch.Batch) error {
			passed, err := sieve.Pass(b, &s.state.Sorter)
			if err != nil || passed.Len == 0 {
				return err
			}
			return next(passed)
		}
	})
}

func (s *sortSink) begin(reuse bool) gathering {
	state := s.reusable
	if !reuse || state == nil {
		state = &sortState{sink: s}
		state.Stopped = func() error { return s.f.Ctx.Err() }
	}
	if reuse {
		s.reusable = state
	}
	state.Reset(len(s.columns))
	state.Descending, state.Keep, state.charged, s.state = s.descending, -1, 0, state
	return state
}

func (s *sortSink) add(b *batch.Batch) (err error) {
	state := s.state
	err = state.know(s.f)
	if err == nil {
		b, err = s.sieve.Pass(b, &state.Sorter)
	}
	if err == nil {
		b, err = s.sieve.Thin(b, &state.Sorter)
	}
	if err != nil || b.Len == 0 {
		return err
	}
	if err := evalVectors(b, s.columns, s.vectors); err != nil {
		return err
	}
	return state.append(s.vectors, b.Len)
}

// know finds out how many rows are wanted, once there is one.
func (s *sortState) know(f *Frame) (err error) {
	if s.Keep < 0 {
		s.Keep, err = s.sink.wanted(f)
	}
	return err
}

func (s *sortState) append(columns []*batch.Vector, n int) error {
	if err := s.Append(columns, n); err != nil {
		return err
	}
	return s.sink.charge(&s.charged, s.Bytes())
}

func (s *sortState) merge(next gathering) error {
	later := next.(*sortState)
	for i := range later.Columns {
		s.sink.vectors[i] = &later.Columns[i].Vector
	}
	s.sink.f.release(later.charged)
	if err := s.know(s.sink.f); err != nil {
		return err
	}
	return s.append(s.sink.vectors, later.Len)
}

func (s *sortState) finish() (*batch.Table, error) {
	err := s.Sort()
	s.result = batch.Table{Len: s.Len, Slots: s.sink.slots, Columns: s.result.Columns[:0]}
	for i := len(s.Descending); i < len(s.Columns); i++ {
		s.result.Columns = append(s.result.Columns, &s.Columns[i].Vector)
	}
	return &s.result, err
}

// limit adds the stage for OFFSET and LIMIT.
func (l *linker) limit(limit, offset func(*Frame) (int64, error), stops bool) {
	w := l.worker
	var skip, left int64
	var kept batch.Selection
	// A row at a time stops at the last row that is wanted, where filling a batch might never end.
	l.unfit = l.unfit || l.nest != nil || stops && l.pipeline.unbounded
	l.pipeline.ordered = true
	l.pipeline.starts = append(l.pipeline.starts, func() (err error) {
		var skipErr error
		left, err = limit(w.f)
		skip, skipErr = offset(w.f)
		return errors.Join(err, skipErr)
	})
	l.add(func(next batch.Stage) batch.Stage {
		return func(b *batch.Batch) error {
			skipped := min(skip, int64(b.Len))
			taken := min(left, int64(b.Len)-skipped)
			skip, left = skip-skipped, left-taken
			if taken > 0 {
				kept.Rows = batch.Sized(kept.Rows, int(taken))
				batch.Count(kept.Rows, int(skipped))
				if err := next(kept.Of(b)); err != nil {
					return err
				}
			}
			if left == 0 {
				return errEnough
			}
			return nil
		}
	})
}
