package search

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/value"
)

// points is a score in fixed point. Their sum does not depend on the order of
// adding, so a row's score is the same whichever lists were skipped.
type points int64

const pointsPerUnit = 1 << 36

func (p points) score() float64 { return float64(p) / pointsPerUnit }

// ranking finds the best rows for one query, by the MaxScore method. It goes
// through the rows in order of ref. Once it has enough hits, the lists that
// together could not lift a row among them stop proposing rows, and are only
// looked into for the rows that the others propose.
type ranking struct {
	ctx   context.Context
	graph *graph.Graph
	query *textQuery
	terms []weighted
	// perWord is what each word of a row adds to the denominator of BM25.
	perWord float64
	top     *Top
	filter  gate

	// found has the lists that have the present row, and tokens is room for its text.
	found  []*list
	tokens []words.Token
}

// list is the postings of one term in one corpus.
type list struct {
	cursor
	*weighted
	// bound is the most that this list and those before it can add to a score.
	bound points
	// saturation is BM25's factor for the term in the row being scored.
	saturation float64
}

// most returns the points that a list gives a row at some saturation, if the row
// has the phrases that the term is in. A word in a phrase counts double there.
func (l *list) most(saturation float64) points {
	return points(l.loose*saturation*pointsPerUnit) + 2*points(l.quoted*saturation*pointsPerUnit)
}

// run offers the rows of one corpus to r.top.
func (r *ranking) run(c *Corpus, source postings) error {
	lists, excluded, err := r.open(source)
	if err != nil {
		return err
	}
	// lists[:passive] propose no rows. The rest are in active, a heap by ref.
	passive, active, threshold := 0, newListHeap(lists), r.threshold()
	for steps := 1; ; steps++ {
		if passive < len(lists) && lists[passive].bound < threshold {
			for passive < len(lists) && lists[passive].bound < threshold {
				passive++
			}
			active = newListHeap(lists[passive:])
		}
		if len(active) == 0 || active[0].ref == pastEnd {
			return nil
		}
		if steps%4096 == 0 && r.ctx.Err() != nil {
			return r.ctx.Err()
		}
		ref := active[0].ref
		if allowed := r.filter.firstFrom(ref); allowed != ref {
			if err := active.seek(allowed); err != nil {
				return err
			}
			continue
		}
		most, err := r.gather(ref, active, lists[:passive], threshold)
		if err == nil && most >= threshold {
			err = r.offer(c, ref, most, excluded)
			threshold = r.threshold()
		}
		if err != nil {
			return err
		}
	}
}

func (r *ranking) threshold() points { return points(max(0, r.top.Threshold()) * pointsPerUnit) }

// open returns the lists of the query's terms, with the least important first,
// and the cursors of the single words that it excludes.
func (r *ranking) open(source postings) (lists []*list, excluded []cursor, err error) {
	all := make([]list, len(r.terms))
	for i := range all {
		all[i] = list{cursor: source.open(r.terms[i].text), weighted: &r.terms[i]}
		if err := all[i].seek("\x00"); err != nil {
			return nil, nil, err
		}
		if all[i].ref != pastEnd {
			lists = append(lists, &all[i])
		}
	}
	slices.SortFunc(lists, func(x, y *list) int { return cmp.Compare(x.most(1), y.most(1)) })
	var bound points
	for _, l := range lists {
		bound += l.most(bm25K1 + 1)
		l.bound = bound
	}
	for _, p := range r.query.exclusions {
		if len(p.chain) == 1 {
			excluded = append(excluded, source.open(r.query.analyzer.Text(p.chain[0])))
		}
	}
	return lists, excluded, nil
}

// gather finds the lists that have a row, and returns the most that it can score.
// It gives up once that is sure to be below threshold. It moves the active lists past the row.
func (r *ranking) gather(ref value.Ref, active listHeap, passive []*list, threshold points) (most points, err error) {
	r.found = r.found[:0]
	for active[0].ref == ref {
		most += r.take(active[0])
		if err := active[0].next(); err != nil {
			return 0, err
		}
		active.down(0)
	}
	for _, l := range slices.Backward(passive) {
		if most+l.bound < threshold {
			break
		}
		if err := l.seek(ref); err != nil {
			return 0, err
		}
		if l.ref == ref {
			most += r.take(l)
		}
	}
	return most, nil
}

// take notes that a list has the present row, and returns the most that it adds.
func (r *ranking) take(l *list) points {
	p := l.posting()
	// The conversion keeps the compiler from fusing the product and the sum, which only some processors can.
	l.saturation = p.Frequency() * (bm25K1 + 1) / (p.Frequency() + bm25K1*(1-bm25B) + float64(r.perWord*p.Length()))
	r.found = append(r.found, l)
	return l.most(l.saturation)
}

// offer adds a row to the hits if it passes the tests that the postings left open, cheapest first.
func (r *ranking) offer(c *Corpus, ref value.Ref, most points, excluded []cursor) error {
	if !r.top.Wants(Hit{ref, most.score()}) {
		return nil
	}
	for i := range excluded {
		if err := excluded[i].seek(ref); err != nil || excluded[i].ref == ref {
			return err
		}
	}
	q := r.query
	var phrases []phrase
	for _, p := range q.phrases {
		if !slices.ContainsFunc(p.required, r.lacks) {
			phrases = append(phrases, p)
		}
	}
	if !r.top.Wants(Hit{ref, r.total(phrases).score()}) || len(phrases) == 0 && !r.hasLooseWord() {
		return nil
	}
	if admitted, err := r.filter.admits(ref); !admitted || err != nil {
		return err
	}
	if len(phrases)+len(q.exclusions)+len(q.excludedPrefixes) > 0 {
		present, allowed, err := r.readText(c, ref, phrases)
		if err != nil || !allowed || len(present) == 0 && !r.hasLooseWord() {
			return err
		}
		phrases = present
	}
	r.top.Add(Hit{ref, r.total(phrases).score()})
	return nil
}

func (r *ranking) lacks(t *queryTerm) bool {
	return !slices.ContainsFunc(r.found, func(l *list) bool { return l.source == t })
}

func (r *ranking) hasLooseWord() bool {
	return slices.ContainsFunc(r.found, func(l *list) bool { return l.loose > 0 })
}

// total returns the score of the present row, given the phrases that it has.
func (r *ranking) total(phrases []phrase) (sum points) {
	for _, l := range r.found {
		sum += l.most(l.saturation)
		if !slices.ContainsFunc(phrases, func(p phrase) bool { return slices.Contains(p.required, l.source) }) {
			sum -= points(l.quoted * l.saturation * pointsPerUnit)
		}
	}
	return sum
}

// readText returns those of some phrases that a row has, and whether it is free of
// all that the query excludes. An index keeps no positions, so this takes the text itself.
func (r *ranking) readText(c *Corpus, ref value.Ref, phrases []phrase) (present []phrase, allowed bool, err error) {
	row, err := r.graph.Row(r.ctx, ref)
	if err != nil {
		return nil, false, err
	}
	has, allowed := make([]bool, len(phrases)), true
	for _, field := range c.ranked() {
		v, err := field.Read(r.ctx, r.graph, ref, row)
		if err != nil {
			return nil, false, err
		}
		index.EachText(v, func(text string) {
			r.tokens = r.query.analyzer.AppendTokens(r.tokens[:0], text)
			allowed = allowed && !r.query.excludes(r.tokens)
			for i, p := range phrases {
				if !has[i] && p.in(r.tokens) {
					has[i], present = true, append(present, p)
				}
			}
		})
	}
	return present, allowed, r.ctx.Err()
}

// excludes reports whether the tokens of one text have anything that the query rules out.
func (q *textQuery) excludes(tokens []words.Token) bool {
	for _, p := range q.excludedPrefixes {
		if slices.ContainsFunc(tokens, func(t words.Token) bool { return p.weight(q.analyzer.Text(t.Term)) > 0 }) {
			return true
		}
	}
	return slices.ContainsFunc(q.exclusions, func(p phrase) bool { return p.in(tokens) })
}

// listHeap has the list with the least ref first.
type listHeap []*list

func newListHeap(lists []*list) listHeap {
	h := listHeap(slices.Clone(lists))
	for i := len(h)/2 - 1; i >= 0; i-- {
		h.down(i)
	}
	return h
}

// down restores the heap after the list at a place has moved on.
func (h listHeap) down(at int) {
	for child := 2*at + 1; child < len(h); at, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].ref < h[child].ref {
			child++
		}
		if h[at].ref <= h[child].ref {
			return
		}
		h[at], h[child] = h[child], h[at]
	}
}

// seek moves every list to a ref or past it.
func (h listHeap) seek(ref value.Ref) error {
	for h[0].ref < ref {
		if err := h[0].seek(ref); err != nil {
			return err
		}
		h.down(0)
	}
	return nil
}
