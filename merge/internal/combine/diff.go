package combine

import (
	"slices"
	"sort"
)

// edit replaces the tokens from up to to of the base by some others. Either may be none.
type edit struct {
	from, to int
	with     []string
}

func (e edit) inserts() bool { return e.from == e.to }

func (e edit) same(other edit) bool {
	return e.from == other.from && e.to == other.to && slices.Equal(e.with, other.with)
}

const (
	// mostSteps bounds the comparisons for one side of one text. What is left then counts as
	// replaced whole, which can cause a conflict, but never a wrong result.
	mostSteps = 1 << 24
	// mostEdits is how many added and removed tokens the exact search goes up to.
	mostEdits = 400
)

// differ finds the edits of one side.
type differ struct {
	steps int
	edits []edit
}

// diff returns the edits that turn base into changed, in order. No two of them touch.
func (d *differ) diff(base, changed []string) []edit {
	d.edits = nil
	d.compare(base, changed, 0)
	return d.edits
}

// compare adds the edits for a part of the base, which starts at offset.
func (d *differ) compare(a, b []string, offset int) {
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b, offset = a[1:], b[1:], offset+1
	}
	for len(a) > 0 && len(b) > 0 && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	if len(a)+len(b) == 0 {
		return
	}
	var matches []match
	found := false
	if len(a) > 0 && len(b) > 0 && len(a)+len(b) > 2 && d.steps < mostSteps {
		matches, found = d.longestCommon(a, b)
		if !found {
			matches = d.anchors(a, b)
		}
	}
	x, y := 0, 0
	for _, m := range append(matches, match{len(a), len(b)}) {
		switch {
		case !found && len(matches) > 0:
			d.compare(a[x:m.a], b[y:m.b], offset+x)
		case m.a > x || m.b > y:
			d.edits = append(d.edits, edit{offset + x, offset + m.a, b[y:m.b]})
		}
		x, y = m.a+1, m.b+1
	}
}

// match is the places of one token in two lists.
type match struct{ a, b int }

// longestCommon is the search of Myers (1986). It gives up after mostEdits edits.
func (d *differ) longestCommon(a, b []string) ([]match, bool) {
	// furthest has a row for each number of edits n, with n+1 places: how far into a
	// those edits can lead if 0, 1, … n of them are removals.
	furthest := make([]int32, 0, 64)
	for n := 0; n <= mostEdits && d.steps < mostSteps; n++ {
		for removals := range n + 1 {
			x, _ := stepTo(furthest, n, removals)
			y, start := x-(2*removals-n), x
			for x < len(a) && y < len(b) && a[x] == b[y] {
				x, y = x+1, y+1
			}
			d.steps += 1 + x - start
			furthest = append(furthest, int32(x))
			if x == len(a) && y == len(b) {
				return matchesOn(furthest, n, removals), true
			}
		}
	}
	return nil, false
}

// stepTo returns where in a the nth edit leads at best, and how many removals came before it.
func stepTo(furthest []int32, n, removals int) (x, before int) {
	if n == 0 {
		return 0, 0
	}
	previous := furthest[n*(n-1)/2:]
	if removals == 0 || removals < n && previous[removals-1] < previous[removals] {
		return int(previous[removals]), removals
	}
	return int(previous[removals-1]) + 1, removals - 1
}

// matchesOn follows the best path back from its end.
func matchesOn(furthest []int32, n, removals int) (matches []match) {
	for ; n >= 0; n-- {
		start, before := stepTo(furthest, n, removals)
		for x := int(furthest[n*(n+1)/2+removals]) - 1; x >= start; x-- {
			matches = append(matches, match{x, x - (2*removals - n)})
		}
		removals = before
	}
	slices.Reverse(matches)
	return matches
}

// anchors returns the longest rising run of tokens that each list has just once.
// They split lists that differ too much for the exact search.
func (d *differ) anchors(a, b []string) []match {
	type places struct{ inA, inB, b int }
	d.steps += 8 * (len(a) + len(b))
	seen := make(map[string]places, len(a))
	for _, token := range a {
		seen[token] = places{inA: seen[token].inA + 1}
	}
	for i, token := range b {
		if p, ok := seen[token]; ok {
			seen[token] = places{p.inA, p.inB + 1, i}
		}
	}
	// ends has, for each length, the candidate that ends the best run of it.
	var candidates []match
	var ends, previous []int
	for i, token := range a {
		p := seen[token]
		if p.inA != 1 || p.inB != 1 {
			continue
		}
		length := sort.Search(len(ends), func(n int) bool { return candidates[ends[n]].b > p.b })
		before := -1
		if length > 0 {
			before = ends[length-1]
		}
		if length == len(ends) {
			ends = append(ends, 0)
		}
		ends[length] = len(candidates)
		candidates, previous = append(candidates, match{i, p.b}), append(previous, before)
	}
	if len(ends) == 0 {
		return nil
	}
	run := make([]match, len(ends))
	for n, at := len(run)-1, ends[len(ends)-1]; n >= 0; n, at = n-1, previous[at] {
		run[n] = candidates[at]
	}
	return run
}
