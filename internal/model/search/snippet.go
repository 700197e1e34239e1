package search

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/words"
)

// Snippet describes a passage to cut from a text.
type Snippet struct {
	Query, Language string
	// Words is the passage's length, and must be at least one.
	Words int
	// Open and Close are put around each match.
	Open, Close string
}

// Of returns the passage of a text that has most of the query, or else its start.
// An ellipsis stands for what is cut from either end.
func (s Snippet) Of(text string) (string, error) {
	a := words.For(s.Language)
	defer a.Release()
	q, err := newTextQuery(a, s.Query)
	if err != nil {
		return "", err
	}
	tokens := a.AppendTokens(nil, text)
	var matches []words.Token
	var places int32
	for _, t := range tokens {
		places = max(places, t.To)
		if q.wants(t.Term) {
			matches = append(matches, t)
		}
	}
	size := int32(min(s.Words, int(places)))
	from := max(0, min(q.bestWindow(matches, size), places-size))
	start, end := bytesOf(text, tokens, from, from+size)
	var out strings.Builder
	if from > 0 {
		out.WriteString("…")
	}
	s.mark(&out, text[:end], start, matches)
	if from+size < places {
		out.WriteString("…")
	}
	return out.String(), nil
}

// bestWindow returns where the best run of some places starts. A term counts
// fully the first time, and a little after that. The matches are centred in it.
func (q *textQuery) bestWindow(matches []words.Token, size int32) (from int32) {
	counts := map[words.Term]int{}
	worth := func(t words.Term) int {
		points := 1000
		if term := q.byTerm[t]; term != nil {
			points = int(1000 * min(1, term.loose+term.quoted))
		}
		if counts[t] > 0 {
			return points / 20
		}
		return points
	}
	first, score, best := 0, 0, 0
	for i, m := range matches {
		score += worth(m.Term)
		counts[m.Term]++
		for ; first < i && m.To-matches[first].From > size; first++ {
			counts[matches[first].Term]--
			score -= worth(matches[first].Term)
		}
		if score > best {
			best, from = score, matches[first].From-max(0, size-(m.To-matches[first].From))/2
		}
	}
	return from
}

// bytesOf returns the bytes of the words at some places. At an end of the text it
// takes in the punctuation too, within reason.
func bytesOf(text string, tokens []words.Token, from, to int32) (start, end int) {
	const margin = 40
	start = len(text)
	for _, t := range tokens {
		if t.From < to && t.To > from && t.Kind != words.Pair {
			start, end = min(start, int(t.Start)), max(end, int(t.End))
		}
	}
	if start > end {
		return 0, len(strings.ToValidUTF8(text[:min(len(text), margin)], ""))
	}
	if from == 0 && start <= margin {
		start = len(text) - len(strings.TrimLeftFunc(text, unicode.IsSpace))
	}
	if !slices.ContainsFunc(tokens, func(t words.Token) bool { return t.To > to }) && len(text)-end <= margin {
		end = max(end, len(strings.TrimRightFunc(text, unicode.IsSpace)))
	}
	return start, end
}

// mark writes text from a byte on, with marks around the matches. Those that overlap share them.
func (s Snippet) mark(out *strings.Builder, text string, at int, matches []words.Token) {
	for i := 0; i < len(matches); i++ {
		start, end := int(matches[i].Start), int(matches[i].End)
		if start < at || end > len(text) {
			continue
		}
		for ; i+1 < len(matches) && int(matches[i+1].Start) <= end && int(matches[i+1].End) <= len(text); i++ {
			end = max(end, int(matches[i+1].End))
		}
		out.WriteString(text[at:start] + s.Open + text[start:end] + s.Close)
		at = end
	}
	out.WriteString(text[at:])
}
