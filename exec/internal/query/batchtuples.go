package query

import (
	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
)

// tuples is a batch.Groups, with the set in which it interns values.
type tuples struct {
	batch.Groups
	interned tupleSet
	size     int
	// recent spares hashing a text that is the very same in memory as one of the last few.
	recent [4]struct {
		value  value.Value
		number int
	}
}

func (t *tuples) reset(keys int) {
	t.Reset(keys)
	t.interned, t.size = tupleSet{}, 0
	clear(t.recent[:])
	if t.Intern == nil {
		t.Intern = t.intern
	}
}

func (t *tuples) intern(v value.Value) int {
	for i := range t.recent {
		if r := &t.recent[i]; value.Shares(r.value, v) && r.value.Kind() == v.Kind() {
			return r.number
		}
	}
	number, added := t.interned.addOne(v)
	if added {
		t.size += tupleBytes(v)
	}
	r := &t.recent[number%len(t.recent)]
	r.value, r.number = v, number
	return number
}

func (t *tuples) bytes() int { return t.Bytes() + t.size }

// takeIn adds the tuples of another, and returns the number that each has here.
func (t *tuples) takeIn(other *tuples) ([]int32, error) {
	all, parts, keys := make([]int32, 0, other.Len), make([]batch.Vector, len(t.Keys)), make([]*batch.Vector, len(t.Keys))
	for lo := 0; lo < other.Len; lo += batch.Size {
		for i := range keys {
			parts[i] = other.Keys[i].Slice(lo, min(other.Len, lo+batch.Size))
			keys[i] = &parts[i]
		}
		numbers, err := t.Number(keys)
		if err != nil {
			return nil, err
		}
		all = append(all, numbers...)
	}
	return all, nil
}

// distinct adds the stage that passes on only the first row with each combination of some slots' values.
func (l *linker) distinct(slots []int) {
	var seen tuples
	var fresh batch.Selection
	var keys []vectorExpr
	for _, slot := range slots {
		keys = append(keys, l.column(slot))
	}
	w, vectors, charged := l.worker, make([]*batch.Vector, len(keys)), 0
	l.unfit = l.unfit || l.nest != nil || len(keys) == 0 || len(keys) > batch.MaxKeys
	// The branches of a UNION have codes that mean different things.
	l.pipeline.ordered, seen.ByValue = true, l.pipeline.source.parts > 1
	l.onReset(func() {
		seen.reset(len(keys))
		charged = 0
	})
	l.add(func(next batch.Stage) batch.Stage {
		return func(b *batch.Batch) error {
			err := evalVectors(b, keys, vectors)
			if err == nil {
				_, err = seen.Number(vectors)
			}
			if err == nil {
				err = w.charge(&charged, seen.bytes())
			}
			fresh.Rows = seen.Added()
			if err != nil || len(fresh.Rows) == 0 {
				return err
			}
			return next(fresh.Of(b))
		}
	})
}
