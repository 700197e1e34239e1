package merge_test

import (
	"cmp"
	"maps"
	"slices"
)

// The places of the three graphs in a merge.
const (
	base = iota
	ours
	theirs
)

// choice settles a conflict by a side or, with none, by a value that is not 0.
type choice struct{ side, value int }

// naive merges whole graphs by looking at every row of all three.
type naive struct {
	sides [3]world
	// The ancestor's contested holds the rows, with their columns, on which the bases conflicted.
	ancestor
	choose func(clash) choice

	out       world
	conflicts []clash
	// open holds the columns whose conflicts are unresolved, kept the side from
	// which a row was kept against its removal, and lost those that were not.
	open map[string][]string
	kept map[string]int
	lost map[string]bool
	// broken holds the violations of the result.
	broken []clash
}

func naiveMerge(sides [3]world, from ancestor, choose func(clash) choice) *naive {
	n := &naive{sides: sides, ancestor: from, choose: choose, out: newWorld(), open: map[string][]string{}, kept: map[string]int{}, lost: map[string]bool{}}
	if n.schema(); len(n.conflicts) > 0 {
		return n
	}
	ids := map[string]bool{}
	for _, w := range sides {
		for id := range w.rows {
			ids[id] = true
		}
	}
	for id := range ids {
		n.row(id)
	}
	for n.revive() {
	}
	n.broken = slices.DeleteFunc(n.out.violations(), func(c clash) bool {
		return slices.ContainsFunc(c.ids, func(id string) bool {
			return slices.ContainsFunc(c.columns, func(column string) bool { return slices.Contains(n.open[id], column) })
		})
	})
	return n
}

func unresolved(clash) choice { return choice{} }

func (n *naive) decide(c clash) choice {
	how := n.choose(c)
	if how == (choice{}) {
		n.conflicts = append(n.conflicts, c)
	}
	return how
}

// threeWay returns the merged value, or false for a conflict. In doubt, any difference is one.
func threeWay[T comparable](v [3]T, doubt bool) (T, bool) {
	switch {
	case v[ours] == v[theirs]:
		return v[ours], true
	case doubt || v[ours] != v[base] && v[theirs] != v[base]:
		return v[base], false
	case v[ours] == v[base]:
		return v[theirs], true
	}
	return v[ours], true
}

func each[T any](n *naive, of func(world) T) (v [3]T) {
	for side, w := range n.sides {
		v[side] = of(w)
	}
	return v
}

func settled[T comparable](n *naive, v [3]T, doubt bool, c clash) T {
	if merged, ok := threeWay(v, doubt); ok {
		return merged
	}
	return v[n.decide(c).side]
}

// wrote reports whether either side has a row of a type that differs from the base's in a way that counts.
func (n *naive) wrote(typ string, counts func(w world, before, after row) bool) bool {
	return slices.ContainsFunc(n.sides[ours:], func(w world) bool {
		return slices.ContainsFunc(w.ids(typ), func(id string) bool { return counts(w, n.sides[base].rows[id], w.rows[id]) })
	})
}

func (n *naive) schema() {
	for start := range optional {
		v := each(n, func(w world) bool { return w.declared[start] })
		busy := start == "node M" && v[base] && n.wrote("m", func(_ world, before, after row) bool { return before == nil || !maps.Equal(before, after) })
		if settled(n, v, busy, clash{"SchemaConflict", []string{"M"}, nil}) {
			n.out.declared[start] = true
		}
	}
	for _, column := range []string{"a", "b", "c", "d"} {
		c := clash{"SchemaConflict", []string{"N"}, []string{column}}
		name := settled(n, each(n, func(w world) string { return cmp.Or(w.attrs[column].name, n.sides[base].attrs[column].name) }), false, c)
		v := each(n, func(w world) declaration { return w.attrs[column].declaration })
		busy := v[base].present && v[ours].present != v[theirs].present && n.wrote("n", func(w world, before, after row) bool {
			return (before != nil || n.replay && v[theirs].present && w.has(column)) && after[column] != 0 && after[column] != before[column]
		})
		if d := settled(n, v, busy, c); d.present {
			n.out.attrs[column] = attr{name, d}
		}
	}
}

// values returns what each side holds in a row of the base. Neither lacking an
// attribute nor filling in its default is a change.
func (n *naive) values(id, column string) (v [3]int) {
	for side, w := range n.sides {
		switch v[side] = w.rows[id][column]; {
		case side == base && !w.has(column):
			v[side] = n.out.attrs[column].fill
		case !w.has(column), !n.sides[base].has(column) && v[side] == w.attrs[column].fill:
			v[side] = v[base]
		}
	}
	return v
}

// restores reports whether a column is one whose dropping is being reverted. Its values are then no update.
func (n *naive) restores(column string) bool { return n.undo && !n.sides[base].has(column) }

func (n *naive) take(id string, side int) {
	n.out.rows[id] = row{}
	for _, column := range n.out.columns(id) {
		if n.out.rows[id].set(column, n.sides[side].rows[id][column]); !n.sides[side].has(column) {
			n.out.rows[id].set(column, n.out.attrs[column].fill)
		}
	}
}

func (n *naive) row(id string) {
	in := each(n, func(w world) bool { return w.rows[id] != nil })
	holder := ours
	if in[theirs] {
		holder = theirs
	}
	_, contested := n.contested[id]
	switch {
	case !in[holder] || typeOf(id) == "m" && !n.out.declared["node M"]:
	case typeOf(id) == "m" && !n.sides[ours+theirs-holder].declared["node M"]:
		n.take(id, holder)
	case in[ours] && in[theirs] && in[base]:
		n.updated(id)
	case in[ours] && in[theirs]:
		n.inserted(id)
	case !in[base] && !contested:
		n.take(id, holder)
	case contested || slices.ContainsFunc(n.out.columns(id), func(column string) bool {
		v := n.values(id, column)
		return v[holder] != v[base] && (holder == ours || !n.restores(column))
	}):
		if n.lost[id] = n.decide(clash{"DeleteVsUpdate", []string{id}, nil}).side != holder; !n.lost[id] {
			n.take(id, holder)
			n.kept[id] = holder
		}
	}
}

func (n *naive) updated(id string) {
	n.out.rows[id] = row{}
	for _, column := range n.out.columns(id) {
		v := n.values(id, column)
		doubt := slices.Contains(n.contested[id], column)
		merged, ok := threeWay(v, doubt)
		if !doubt && v[ours] != v[base] && v[theirs] != v[base] {
			merged, ok = n.out.combined(column, v, base)
			if n.restores(column) {
				merged, ok = v[ours], true
			}
		}
		if !ok {
			how := n.decide(clash{"DivergentUpdate", []string{id}, []string{column}})
			if merged = cmp.Or(how.value, v[how.side]); how == (choice{}) {
				n.open[id] = append(n.open[id], column)
			} else if column == "body" && !doubt {
				merged, _ = n.out.combined(column, v, how.side)
			}
		}
		n.out.rows[id].set(column, merged)
	}
}

func (n *naive) inserted(id string) {
	n.out.rows[id] = row{}
	var differing []string
	for _, column := range n.out.columns(id) {
		v := each(n, func(w world) int { return w.rows[id][column] })
		merged, ok := n.out.created(column, v)
		if _, contested := n.contested[id]; contested {
			merged, ok = v[ours], v[ours] == v[theirs]
		}
		if !n.sides[ours].has(column) || !n.sides[theirs].has(column) {
			merged, ok = cmp.Or(v[ours], v[theirs]), true
		}
		if ok {
			n.out.rows[id].set(column, merged)
		} else {
			differing = append(differing, column)
		}
	}
	if len(differing) == 0 {
		return
	}
	side := n.decide(clash{"DivergentInsert", []string{id}, differing}).side
	for _, column := range differing {
		n.out.rows[id].set(column, n.sides[side].rows[id][column])
	}
	if side == base {
		n.open[id] = differing
	}
}

// revive brings back one target of a kept edge, or one edge of a kept node.
func (n *naive) revive() bool {
	for _, id := range slices.Sorted(maps.Keys(n.kept)) {
		side := n.kept[id]
		for _, other := range slices.Sorted(maps.Keys(n.sides[side].rows)) {
			whole := !slices.ContainsFunc(ends(other), func(end string) bool { return n.out.rows[end] == nil })
			if n.out.rows[other] == nil && !n.lost[other] && (slices.Contains(ends(id), other) || slices.Contains(ends(other), id) && whole) {
				n.take(other, side)
				n.kept[other] = side
				return true
			}
		}
	}
	return false
}
