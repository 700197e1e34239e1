package query

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// When the table of groups grows too large, all of it is written out, and it starts
// again empty. A group's records have keys that start alike, so the sorter brings
// them together. After that start comes
//
//   - 0, for the group's key and the totals of its aggregates so far; or
//   - an aggregate's place, for a value that it holds. The value itself
//     is next, unless it is COLLECT's, so that repeats meet and ranks can be counted off.
//
// So not even one group has to fit in memory, apart from the lists that it gives.

// holds reports whether an aggregate needs its values, and not just their total.
func (a *aggregate) holds() bool {
	return a.kind == collectOf || a.kind.ranks() || a.distinct && a.kind != minOf && a.kind != maxOf
}

// makeRoom writes the groups out if memory is short.
func (g *grouping) makeRoom(f *Frame, s *groups) error {
	if !f.pressed(s.bytes) {
		return nil
	}
	// The list of a lone group has to fit in the end, so writing it out would gain nothing.
	if len(g.keys) == 0 && !slices.ContainsFunc(g.aggregates, func(a *aggregate) bool { return a.holds() && a.kind != collectOf }) {
		return nil
	}
	return g.spill(f, s)
}

// spill writes out all the groups, and forgets them.
func (g *grouping) spill(f *Frame, s *groups) (err error) {
	n := len(g.aggregates)
	for i := 0; err == nil && i < s.len(g) && len(s.totals) >= n; i++ {
		err = g.spillGroup(f, s, s.keys.at(i, len(g.keys)), s.totals[i*n:(i+1)*n])
	}
	s.forget(f)
	if err != nil {
		return err
	}
	return s.flush()
}

func (g *grouping) spillGroup(f *Frame, s *groups, key []value.Value, totals []accumulator) error {
	s.key, s.payload = appendIdentity(s.key[:0], s.payload[:0], key)
	group := len(s.key)
	for j, a := range g.aggregates {
		s.payload = a.appendTotal(s.payload, &totals[j])
	}
	s.key = append(s.key, 0)
	err := s.write(f)
	for j, a := range g.aggregates {
		if !a.holds() {
			continue
		}
		totals[j].eachHeld(func(v value.Value) {
			s.key, s.payload = appendPlace(s.key[:group], j), s.payload[:0]
			if a.kind != countOf {
				s.payload = appendValues(s.payload, v)
			}
			if a.kind != collectOf {
				s.key = appendOrdered(s.key, v)
			}
			if a.kind.ranks() && !a.distinct {
				s.key = appendForms(s.key, v)
			}
			if err == nil {
				err = s.write(f)
			}
		})
	}
	return err
}

// appendPlace appends an aggregate's place. Places keep their order, and none starts with 0.
func appendPlace(key []byte, place int) []byte { return value.Append(key, value.NewInt(int64(place))) }

func (t *accumulator) eachHeld(visit func(value.Value)) {
	for i := 0; t.held != nil && i < len(t.held.values); i++ {
		visit(t.held.values[i])
	}
}

// appendTotal appends all of an accumulator that its held values do not account for.
func (a *aggregate) appendTotal(out []byte, t *accumulator) []byte {
	out = binary.AppendVarint(out, int64(t.kinds)<<1|int64(boolToInt(t.statistic != nil)))
	switch {
	case a.kind.ranks() && t.statistic != nil:
		return appendFloat(out, t.statistic.fraction)
	case a.holds():
		return out
	case a.kind == minOf || a.kind == maxOf:
		return appendValues(out, t.best)
	}
	out = binary.AppendVarint(out, t.count)
	if a.kind != countOf {
		out = appendSum(out, &t.sum)
	}
	if t.statistic != nil {
		out = appendSum(appendSum(out, &t.statistic.high), &t.statistic.low)
	}
	return out
}

func (a *aggregate) readTotal(r *payloadReader) (t accumulator) {
	head := r.int()
	t.kinds = schema.Kinds(head >> 1)
	switch hasStatistic := head&1 != 0; {
	case a.kind.ranks() && hasStatistic:
		t.statistic = &statistic{fraction: r.float()}
	case a.holds():
	case a.kind == minOf || a.kind == maxOf:
		t.best = r.value()
	case a.kind == countOf:
		t.count = r.int()
	default:
		t.count, t.sum = r.int(), r.sum()
		if hasStatistic {
			t.statistic = &statistic{high: r.sum(), low: r.sum()}
		}
	}
	return t
}

// groupMerger adds up the records of one group after another.
type groupMerger struct {
	*grouping
	f      *Frame
	sorter *extsort.Sorter
	keep   keeper
	// group is what the keys of the present group start with, and arrival is its first record's.
	// row has its key, and previous is the key of its latest value.
	group, arrival, previous string
	row                      []byte
	totals                   []accumulator
	bytes                    int
	// behind follows the records at a distance, to pick percentiles from values that have been counted.
	behind *extsort.Iterator
}

// emitSpilled passes on each group, once all have been written out.
func (g *grouping) emitSpilled(f *Frame, area *spillArea, next Step) error {
	var slots []int
	for _, key := range g.keys {
		slots = append(slots, key.to.slot)
	}
	for _, a := range g.aggregates {
		slots = append(slots, a.variable.slot)
	}
	return area.inOrderOfArrival(f, func(keep keeper) error {
		m := &groupMerger{grouping: g, f: f, sorter: area.sorter, keep: keep, totals: make([]accumulator, len(g.aggregates))}
		if err := eachRecord(f, area.sorter, m.take); err != nil {
			return err
		}
		return m.finish()
	}, func(row string) error {
		f.setAll(slots, row)
		return next(f)
	})
}

func (m *groupMerger) take(key, payload string) error {
	key, arrival := splitArrival(key)
	first := m.arrival == "" || !strings.HasPrefix(key, m.group)
	if first {
		if err := m.finish(); err != nil {
			return err
		}
		m.group, m.arrival = key[:len(key)-1], arrival
	}
	r := payloadReader{payload}
	if rest := key[len(m.group):]; rest[0] != 0 {
		place, _ := value.Decode(rest)
		return m.takeValue(int(place.Int()), key, &r)
	}
	if row := r.identified(m.group, len(m.keys)); first {
		m.row = append(m.row[:0], row...)
	}
	for j, a := range m.aggregates {
		part := a.readTotal(&r)
		if err := a.merge(m.f, &m.totals[j], &part, &m.bytes); err != nil {
			return err
		}
	}
	return nil
}

func (m *groupMerger) takeValue(j int, key string, r *payloadReader) error {
	a, total := m.aggregates[j], &m.totals[j]
	repeat := key == m.previous
	m.previous = key
	switch {
	case a.kind == collectOf:
		return a.add(m.f, total, r.value(), &m.bytes)
	case a.distinct && repeat:
	case a.kind == countOf || a.kind.ranks():
		total.count++
	default:
		a.accumulate(total, r.value())
	}
	return nil
}

// finish keeps the row of the present group, if there is one.
func (m *groupMerger) finish() error {
	if m.arrival == "" {
		return nil
	}
	for j, a := range m.aggregates {
		if a.kind.ranks() && m.totals[j].count > 0 {
			if err := m.pick(a, j); err != nil {
				return err
			}
		}
		v, err := a.result(&m.totals[j])
		if err != nil {
			return err
		}
		m.row = appendValues(m.row, v)
	}
	clear(m.totals)
	m.f.release(m.bytes)
	m.bytes = 0
	return m.keep(m.arrival, m.row)
}

// pick finds the percentile among the values of the aggregate in place j, and leaves it as the total's best.
func (m *groupMerger) pick(a *aggregate, j int) error {
	if m.behind == nil {
		m.behind = m.sorter.Iterate()
	}
	total, start := &m.totals[j], m.group+string(appendPlace(nil, j))
	at, part := a.rank(total)
	var low, high value.Value
	previous := ""
	for seen := int64(0); seen <= min(at+1, total.count-1); {
		if !m.behind.Next() {
			return m.behind.Err()
		}
		if key, _ := splitArrival(m.behind.Key); strings.HasPrefix(key, start) && (!a.distinct || key != previous) {
			if seen >= at {
				high = (&payloadReader{m.behind.Payload}).value()
			}
			if seen == at {
				low = high
			}
			previous, seen = key, seen+1
		}
		if err := m.f.Tick(1); err != nil {
			return err
		}
	}
	total.best = a.between(low, high, part)
	return nil
}
