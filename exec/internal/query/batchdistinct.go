package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
)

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
	for lo := 0; lo < len(rows.groups); {
		// The groups ascend, so each one's rows end where the next one's would start.
		group := rows.groups[lo]
		n, _ := slices.BinarySearch(rows.groups[lo:], group+1)
		if group != t.group {
			t.moveTo(group)
		}
		t.see(rows.values.Codes[lo : lo+n])
		lo += n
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

// distinctCounts is any other COUNT(DISTINCT …). It numbers the values, and lists the pairs of
// a group and a number. Sorting that list now and then is far quicker than hashing each pair.
type distinctCounts struct {
	counts
	values tuples
	pairs  batch.Pairs
	// distinct is how many pairs there were when their repeats were last dropped.
	distinct int
	seen     []int32
	key      [1]*batch.Vector
}

func (t *distinctCounts) reset() {
	t.values.reset(1)
	t.pairs.Reset()
	t.distinct = 0
}

func (t *distinctCounts) bytes() int { return t.values.bytes() + t.pairs.Bytes() }

func (t *distinctCounts) add(rows addition) error {
	t.key[0] = rows.values
	numbers, err := t.values.Number(t.key[:])
	if err != nil {
		return err
	}
	t.pairs.Add(rows.groups, numbers, rows.values)
	const few = 1 << 18
	if t.pairs.Len() > few+3*t.distinct+rows.count {
		t.dropRepeats(rows.count)
	}
	return nil
}

// dropRepeats leaves each pair once, and counts those of each group.
func (t *distinctCounts) dropRepeats(groups int) {
	offsets, numbers := t.pairs.ByGroup(groups)
	t.of, t.seen = batch.Sized(t.of, groups), batch.Extended(t.seen[:0], t.values.Len)
	seen, kept := t.seen, 0
	for group := range int32(groups) {
		first := kept
		for _, number := range numbers[offsets[group]:offsets[group+1]] {
			t.pairs.Groups[kept], t.pairs.Items[kept] = group, number
			kept += boolToInt(seen[number] != group+1)
			seen[number] = group + 1
		}
		t.of[group] = int64(kept - first)
	}
	t.pairs.Groups, t.pairs.Items, t.distinct = t.pairs.Groups[:kept], t.pairs.Items[:kept], kept
}

func (t *distinctCounts) merge(rows addition, next totals) error {
	later := next.(*distinctCounts)
	numbers, err := t.values.takeIn(&later.values)
	for i := 0; err == nil && i < later.pairs.Len(); i++ {
		later.pairs.Groups[i], later.pairs.Items[i] = rows.groups[later.pairs.Groups[i]], numbers[later.pairs.Items[i]]
	}
	t.pairs.Add(later.pairs.Groups, later.pairs.Items, nil)
	return err
}

func (t *distinctCounts) result(groups int) (*batch.Vector, error) {
	t.dropRepeats(groups)
	return t.counts.result(groups)
}

// collections is COLLECT with no limit. It keeps all groups' values in one vector.
type collections struct {
	// withNulls keeps the nulls, as a subquery's list does.
	withNulls  bool
	values     batch.Buffer
	pairs      batch.Pairs
	places     []int32
	plain, out batch.Buffer
}

func (t *collections) reset() {
	t.values.Reset()
	t.pairs.Reset()
}

func (t *collections) bytes() int { return t.values.Bytes() + t.pairs.Bytes() + 24*t.pairs.Len() }

func (t *collections) add(rows addition) error {
	t.places = batch.Sized(t.places, len(rows.groups))
	batch.Count(t.places, t.values.Len)
	if t.withNulls {
		t.pairs.Add(rows.groups, t.places, nil)
	} else {
		t.pairs.Add(rows.groups, t.places, rows.values)
	}
	return t.values.Append(rows.values)
}

func (t *collections) merge(rows addition, next totals) error {
	later := next.(*collections)
	for i, group := range later.pairs.Groups {
		later.pairs.Groups[i] = rows.groups[group]
		later.pairs.Items[i] += int32(t.values.Len)
	}
	t.pairs.Add(later.pairs.Groups, later.pairs.Items, nil)
	return t.values.Append(&later.values.Vector)
}

func (t *collections) result(groups int) (*batch.Vector, error) {
	offsets, places := t.pairs.ByGroup(groups)
	// The lists keep this memory, so it cannot be used again.
	items := make([]value.Value, len(places))
	err := t.plain.Gather(&t.values.Vector, places).Read(items)
	for i := range t.out.SetMixed(groups) {
		t.out.Values[i] = value.NewList(items[offsets[i]:offsets[i+1]:offsets[i+1]])
	}
	return &t.out.Vector, err
}
