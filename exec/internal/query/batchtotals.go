package query

import (
	"math"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// totals is the state of one aggregate for all groups, held by column.
type totals interface {
	reset()
	add(rows addition) error
	// merge takes in the totals of a later share of the rows, whose groups are those in rows.
	merge(rows addition, later totals) error
	result(groups int) (*batch.Vector, error)
	bytes() int
}

// addition is some rows for totals.
type addition struct {
	*worker
	// groups has each row's group, and count is the number of all groups.
	groups []int32
	count  int
	// values is nil if the rows are only counted, and weights unless each stands for several.
	values  *batch.Vector
	weights []int64
}

// counts is COUNT.
type counts struct {
	of  []int64
	out batch.Vector
}

func (t *counts) reset()     { t.of = t.of[:0] }
func (t *counts) bytes() int { return 8 * len(t.of) }

func (t *counts) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
	switch of := t.of; {
	case rows.weights != nil:
		for i, group := range rows.groups {
			of[group] += rows.weights[i]
		}
	case rows.values != nil && rows.values.MayHaveNull():
		for i, group := range rows.groups {
			of[group] += int64(boolToInt(!rows.values.IsNull(i)))
		}
	case rows.count == 1:
		of[0] += int64(len(rows.groups))
	default:
		for _, group := range rows.groups {
			of[group]++
		}
	}
	return nil
}

func (t *counts) merge(rows addition, later totals) error {
	t.addCounts(rows, later.(*counts))
	return nil
}

func (t *counts) addCounts(rows addition, later *counts) {
	t.of = batch.Extended(t.of, rows.count)
	for group, n := range later.of {
		t.of[rows.groups[group]] += n
	}
}

func (t *counts) result(groups int) (*batch.Vector, error) {
	t.of = batch.Extended(t.of, groups)
	t.out = batch.Vector{Form: batch.Numbers, Kind: value.Int, Len: groups, Nums: t.of}
	return &t.out, nil
}

// sums is SUM and AVG.
type sums struct {
	*aggregate
	of  []partialSum
	out batch.Buffer
}

type partialSum struct {
	exactSum
	count int64
	kinds schema.Kinds
}

func (t *sums) reset()     { t.of = t.of[:0] }
func (t *sums) bytes() int { return 56 * len(t.of) }

func (t *sums) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
	v := rows.values
	if v.Form == batch.Numbers && v.Nulls == nil && rows.count == 1 {
		// A copy stays in the processor's registers.
		sum := t.of[0]
		for _, n := range v.Nums {
			sum.add(v.Kind, n)
		}
		t.of[0] = sum
		return nil
	}
	for i, group := range rows.groups {
		if v.Form == batch.Numbers && (v.Nulls == nil || !v.Nulls[i]) {
			t.of[group].add(v.Kind, v.Nums[i])
		} else if x := v.At(i); !x.IsNull() {
			t.of[group].add(x.Kind(), x.Int())
		}
	}
	return nil
}

func (s *partialSum) add(kind value.Kind, bits int64) {
	s.count, s.kinds = s.count+1, s.kinds|1<<kind
	if kind == value.Float {
		s.addFloat(math.Float64frombits(uint64(bits)))
	} else {
		s.addWhole(uint64(bits), uint64(bits>>63))
	}
}

func (t *sums) merge(rows addition, later totals) error {
	t.of = batch.Extended(t.of, rows.count)
	for group, part := range later.(*sums).of {
		sum := &t.of[rows.groups[group]]
		sum.count, sum.kinds = sum.count+part.count, sum.kinds|part.kinds
		sum.addSum(&part.exactSum)
	}
	return nil
}

func (t *sums) result(groups int) (_ *batch.Vector, err error) {
	t.of = batch.Extended(t.of, groups)
	values := t.out.SetMixed(groups)
	for i := 0; err == nil && i < groups; i++ {
		values[i], err = t.aggregate.result(&accumulator{count: t.of[i].count, sum: t.of[i].exactSum, kinds: t.of[i].kinds})
	}
	return t.out.Narrowed(), err
}

// extremes is MIN and MAX.
type extremes struct {
	*aggregate
	of         []value.Value
	held       int
	plain, out batch.Buffer
}

func (t *extremes) reset()     { t.of, t.held = t.of[:0], 0 }
func (t *extremes) bytes() int { return 24*len(t.of) + t.held }

func (t *extremes) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
	v, err := t.plain.Plain(rows.values)
	least := t.kind == minOf
	for i := 0; err == nil && i < len(rows.groups); i++ {
		switch x, best := v.At(i), &t.of[rows.groups[i]]; {
		case x.IsNull():
		case x.Kind() == value.Float && best.Kind() == value.Float && (least && x.Float() > best.Float() || !least && x.Float() < best.Float()):
		case x.Kind() == best.Kind() && x.Kind() < value.String && x.Kind() != value.Float:
			if x.Int() < best.Int() == least {
				*best = x
			}
		case t.beats(x, *best, least):
			t.held += x.Size() - best.Size()
			*best = x
		}
	}
	return err
}

func (t *extremes) merge(rows addition, later totals) error {
	of := later.(*extremes).of
	rows.groups, rows.values = rows.groups[:len(of)], &batch.Vector{Form: batch.Mixed, Len: len(of), Values: of}
	return t.add(rows)
}

func (t *extremes) result(groups int) (*batch.Vector, error) {
	t.of = batch.Extended(t.of, groups)
	copy(t.out.SetMixed(groups), t.of)
	return t.out.Narrowed(), nil
}

// accumulators is any aggregate, with the same state for each group as a row at a time has.
type accumulators struct {
	*aggregate
	of         []accumulator
	held       int
	plain, out batch.Buffer
}

func (t *accumulators) reset()     { t.of, t.held = t.of[:0], 0 }
func (t *accumulators) bytes() int { return accumulatorBytes*len(t.of) + t.held }

// uncharge gives back what the aggregate has charged since it held so much. The totals are charged for as a whole.
func (t *accumulators) uncharge(f *Frame, held int) { f.release(t.held - held) }

func (t *accumulators) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
	defer t.uncharge(rows.f, t.held)
	v, err := t.plain.Plain(rows.values)
	for i := 0; err == nil && i < len(rows.groups); i++ {
		total := &t.of[rows.groups[i]]
		if t.fraction != nil {
			err = t.takeFraction(rows.f, total)
		}
		if x := v.At(i); err == nil && !x.IsNull() {
			err = t.aggregate.add(rows.f, total, x, &t.held)
		}
	}
	return err
}

func (t *accumulators) merge(rows addition, next totals) (err error) {
	later := next.(*accumulators)
	defer t.uncharge(rows.f, t.held)
	t.of = batch.Extended(t.of, rows.count)
	for group := 0; err == nil && group < len(later.of); group++ {
		err = t.aggregate.merge(rows.f, &t.of[rows.groups[group]], &later.of[group], &t.held)
	}
	return err
}

func (t *accumulators) result(groups int) (_ *batch.Vector, err error) {
	t.of = batch.Extended(t.of, groups)
	values := t.out.SetMixed(groups)
	for i := 0; err == nil && i < groups; i++ {
		values[i], err = t.aggregate.result(&t.of[i])
	}
	return t.out.Narrowed(), err
}
