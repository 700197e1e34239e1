package search

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/words"
)

// pattern is a prefix, or a word that may be misspelt. It stands for several terms.
type pattern struct {
	// listed has terms that match whatever their spelling, with their weights.
	listed map[string]float64
	// prefix, if not empty, matches each term that starts with it.
	prefix string
	// Otherwise a term matches if at most edits turn it into near.
	near  []rune
	edits int
	// table is the room for distance.
	table []int
}

// maxNearBytes is the longest word for which ~ looks for others.
const maxNearBytes = 48

// editWeight is what a term counts for, by its distance from the word asked for.
var editWeight = [...]float64{1, 0.6, 0.3}

func newPrefix(a *words.Analyzer, prefix string) *pattern {
	p := &pattern{prefix: prefix, listed: map[string]float64{}}
	for _, stem := range a.CutStems(prefix) {
		p.listed[stem] = 1
	}
	return p
}

// newNear allows some edits, or with 0 one for a short word and two for a long one.
func newNear(a *words.Analyzer, word string, edits int) *pattern {
	const longWord = 6
	p, letters := &pattern{near: []rune(a.Stem(word)), edits: edits, listed: map[string]float64{}}, []rune(word)
	if edits == 0 {
		p.edits = min(2, 1+len(letters)/longWord)
	}
	// A slip in the ending keeps a word from being stemmed, which leaves it far
	// from its term. So the stems of the words that are one edit away match too.
	list := func(parts ...[]rune) { p.listed[a.Stem(string(slices.Concat(parts...)))] = editWeight[1] }
	for at := len(letters) / 2; at <= len(letters); at++ {
		before, after := letters[:at], letters[at:]
		for _, r := range "abcdefghijklmnopqrstuvwxyz" {
			list(before, []rune{r}, after)
			list(before, []rune{r}, after[min(1, len(after)):])
		}
		if len(after) > 0 {
			list(before, after[1:])
		}
		if len(after) > 1 {
			list(before, []rune{after[1], after[0]}, after[2:])
		}
	}
	// The walk through the terms finds the near ones more cheaply than a lookup of each.
	maps.DeleteFunc(p.listed, func(stem string, _ float64) bool {
		edits, _ := p.distance(stem)
		return edits <= 1
	})
	return p
}

// weight returns what a term counts for, which is 0 if it does not match.
func (p *pattern) weight(term string) float64 {
	if weight, ok := p.listed[term]; ok {
		return weight
	}
	if p.prefix != "" && strings.HasPrefix(term, p.prefix) {
		return 1
	}
	if p.prefix == "" {
		if edits, _ := p.distance(term); edits <= p.edits {
			return editWeight[edits]
		}
	}
	return 0
}

// distance counts the insertions, deletions, changes and swaps of neighbours that
// turn term into p.near. If a start of term is already too far from every start
// of p.near, it gives up, and returns the length of that start as hopeless.
func (p *pattern) distance(term string) (edits, hopeless int) {
	width := len(p.near) + 1
	p.table = slices.Grow(p.table[:0], 3*width)[:3*width]
	older, last, row := p.table[:width], p.table[width:2*width], p.table[2*width:]
	for j := range last {
		last[j] = j
	}
	var previous rune
	for at, r := range term {
		row[0] = last[0] + 1
		for j := 1; j < width; j++ {
			row[j] = min(last[j], row[j-1], last[j-1]) + 1
			if r == p.near[j-1] {
				row[j] = min(row[j], last[j-1])
			}
			if j > 1 && at > 0 && r == p.near[j-2] && previous == p.near[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
		if slices.Min(row) > p.edits {
			return p.edits + 1, at + len(string(r))
		}
		older, last, row, previous = last, row, older, r
	}
	return last[width-1], 0
}

// each visits the terms of a dictionary that match. firstFrom gives the least
// term that is at least some text, or "" if there is none.
func (p *pattern) each(firstFrom func(string) (string, error), visit func(term string)) error {
	for term := range p.listed {
		found, err := firstFrom(term)
		if err != nil {
			return err
		}
		if found == term {
			visit(term)
		}
	}
	for from := max(p.prefix, "\x01"); ; {
		term, err := firstFrom(from)
		if err != nil || term == "" || !strings.HasPrefix(term, p.prefix) {
			return err
		}
		if p.weight(term) > 0 {
			visit(term)
		}
		from = term + "\x01"
		if p.prefix == "" {
			if _, hopeless := p.distance(term); hopeless > 0 {
				// No byte of UTF-8 is 0xFF, so this passes every term with that start.
				from = term[:hopeless] + "\xff"
			}
		}
	}
}
