package merge

import (
	"cmp"
	"slices"
)

// align pairs up the items of three lists that have the same key. Ours come
// first, in their order. Those that only the base has are left out.
func align[T any, K comparable](sides [3][]T, key func(*T) K) (aligned [][3]*T) {
	place := map[K]int{}
	for _, side := range []Side{Ours, Theirs, base} {
		for i := range sides[side] {
			item := &sides[side][i]
			at, known := place[key(item)]
			if !known && side != base {
				at, known, aligned = len(aligned), true, append(aligned, [3]*T{})
				place[key(item)] = at
			}
			if known {
				aligned[at][side] = item
			}
		}
	}
	return aligned
}

// inMergedOrder is align, in the order that a merge gives declarations or
// attributes. That is ours, unless only theirs has rearranged them. What only the
// other side has stays ahead of whatever follows it there. So if one side has
// changed nothing, the result is in the other's order.
func inMergedOrder[T any, K comparable](m *merger, sides [3][]T, key func(*T) K) [][3]*T {
	var keys [3][]K
	for side, items := range sides {
		for i := range items {
			keys[side] = append(keys[side], key(&items[i]))
		}
	}
	leader := Ours
	if sameOrder(keys[base], keys[Ours]) && !sameOrder(keys[base], keys[Theirs]) || m.baseless && m.Resolve == Theirs {
		leader = Theirs
	}
	// The leader's items have odd ranks, and the gaps around them even ones.
	rank := map[K]int{}
	for i, k := range keys[leader] {
		rank[k] = 2*i + 1
	}
	others, gap, step := slices.Backward(keys[leader.other()]), 2*len(keys[leader]), -1
	if m.Revert && leader == Ours {
		// What a revert brings back is older than what ours has added, so it goes right behind its predecessor.
		others, gap, step = slices.All(keys[Theirs]), 0, 1
	}
	for _, k := range others {
		if r, placed := rank[k]; placed {
			gap = r + step
		} else {
			rank[k] = gap
		}
	}
	aligned := align(sides, key)
	slices.SortStableFunc(aligned, func(a, b [3]*T) int {
		return rank[key(cmp.Or(a[Ours], a[Theirs]))] - rank[key(cmp.Or(b[Ours], b[Theirs]))]
	})
	return aligned
}

// sameOrder reports whether the keys that two lists share are in the same order in both.
func sameOrder[K comparable](a, b []K) bool {
	place := map[K]int{}
	for i, k := range a {
		place[k] = i
	}
	var shared []int
	for _, k := range b {
		if i, ok := place[k]; ok {
			shared = append(shared, i)
		}
	}
	return slices.IsSorted(shared)
}
