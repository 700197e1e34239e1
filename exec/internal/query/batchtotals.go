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

// entityCounts is COUNT(DISTINCT …) of numbered entities, where each group's rows come together.
type entityCounts struct {
	counts
	ungrouped bool
	// seen and members are the entities of the latest group.
	group   int32
	seen    batch.Bits
	members []int32
}

func (t *entityCounts) reset() {
	t.counts.reset()
	t.moveTo(0)
}

func (t *entityCounts) moveTo(group int32) {
	t.seen.Empty(t.members)
	t.group, t.members = group, t.members[:0]
}

func (t *entityCounts) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
	if rows.values.AllNull() {
		return nil
	}
	t.seen = t.seen.Holding(rows.values.Entities.Len())
	for lo, hi := 0, 0; lo < len(rows.groups); lo = hi {
		group := rows.groups[lo]
		for hi = lo + 1; hi < len(rows.groups) && !t.ungrouped && rows.groups[hi] == group; {
			hi++
		}
		if t.ungrouped {
			hi = len(rows.groups)
		}
		if group != t.group {
			t.moveTo(group)
		}
		t.see(rows.values.Codes[lo:hi])
	}
	return nil
}

func (t *entityCounts) see(codes []int32) {
	t.members = t.seen.AddNew(t.members, codes)
	t.of[t.group] = int64(len(t.members))
}

func (t *entityCounts) merge(rows addition, next totals) error {
	later := next.(*entityCounts)
	if !t.ungrouped {
		t.addCounts(rows, &later.counts)
		return nil
	}
	t.of, t.seen = batch.Extended(t.of, 1), batch.Extended(t.seen, len(later.seen))
	t.see(later.members)
	return nil
}

// distinctCounts is any other COUNT(DISTINCT …). It numbers the pairs of a value and a group.
type distinctCounts struct {
	counts
	ungrouped bool
	pairs     tuples
	groups    batch.Buffer
	keys      [2]*batch.Vector
}

func (t *distinctCounts) reset() {
	t.counts.reset()
	t.pairs.reset(2 - boolToInt(t.ungrouped))
}

func (t *distinctCounts) bytes() int { return t.counts.bytes() + t.pairs.bytes() }

func (t *distinctCounts) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
	groups := t.groups.SetNumbers(value.Int, len(rows.groups))
	for i, group := range rows.groups {
		groups[i] = int64(group)
	}
	t.keys = [2]*batch.Vector{rows.values, &t.groups.Vector}
	_, err := t.pairs.Number(t.keys[:len(t.pairs.Keys)])
	for _, row := range t.pairs.Added() {
		t.of[groups[row]] += int64(boolToInt(!rows.values.IsNull(int(row))))
	}
	return err
}

func (t *distinctCounts) merge(rows addition, later totals) error {
	var groups []int32
	return later.(*distinctCounts).pairs.each(func(keys []*batch.Vector) error {
		groups = batch.Extended(groups[:0], keys[0].Len)
		for i := 0; !t.ungrouped && i < len(groups); i++ {
			groups[i] = rows.groups[keys[1].Nums[i]]
		}
		return t.add(addition{groups: groups, count: rows.count, values: keys[0]})
	})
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
	for i, group := range rows.groups {
		kind, n := v.Kind, int64(0)
		if v.Form == batch.Numbers && (v.Nulls == nil || !v.Nulls[i]) {
			n = v.Nums[i]
		} else if x := v.At(i); x.IsNull() {
			continue
		} else {
			kind, n = x.Kind(), x.Int()
		}
		sum := &t.of[group]
		sum.count, sum.kinds = sum.count+1, sum.kinds|1<<kind
		if kind == value.Float {
			sum.addFloat(math.Float64frombits(uint64(n)))
		} else {
			sum.addWhole(uint64(n), uint64(n>>63))
		}
	}
	return nil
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
	of []accumulator
	// held has been charged already, by the aggregate itself.
	held       int
	plain, out batch.Buffer
}

func (t *accumulators) reset()     { t.of, t.held = t.of[:0], 0 }
func (t *accumulators) bytes() int { return accumulatorBytes * len(t.of) }

func (t *accumulators) add(rows addition) error {
	t.of = batch.Extended(t.of, rows.count)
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
	if err == nil && rows.f.pressed(t.held) {
		return batch.ErrUnfit
	}
	return err
}

func (t *accumulators) merge(rows addition, next totals) (err error) {
	later := next.(*accumulators)
	t.of = batch.Extended(t.of, rows.count)
	for group := 0; err == nil && group < len(later.of); group++ {
		err = t.aggregate.merge(rows.f, &t.of[rows.groups[group]], &later.of[group], &t.held)
	}
	rows.f.release(later.held)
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
