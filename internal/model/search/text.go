package search

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Text is a search by words.
type Text struct {
	Graph *graph.Graph
	// Corpora with one language share their statistics, so that their scores
	// compare. If a type has several, each of its rows gets the best of its scores.
	Corpora []Corpus
	Query   string
	// Top is the most hits to give, and must be at least one.
	Top    int
	Filter Filter
	// Charge, if not nil, is told of the memory that a scan takes and gives back, and may refuse it.
	Charge func(bytes int) error
}

// Rank returns the best rows by BM25, best first. It records as read the postings
// of the query's terms, or with no index all the rows, but not the totals: those
// change with every write, and move all scores a little.
func (t *Text) Rank(ctx context.Context) ([]Hit, error) {
	var rankings [][]Hit
	for _, group := range groupCorpora(t.Corpora) {
		hits, err := t.rankGroup(ctx, group)
		if err != nil {
			return nil, err
		}
		rankings = append(rankings, hits)
	}
	if len(rankings) == 1 {
		return rankings[0], nil
	}
	hits, seen := slices.SortedFunc(slices.Values(slices.Concat(rankings...)), compareHits), map[value.Ref]bool{}
	hits = slices.DeleteFunc(hits, func(h Hit) bool {
		again := seen[h.Ref]
		seen[h.Ref] = true
		return again
	})
	return hits[:min(t.Top, len(hits))], nil
}

// groupCorpora makes groups that each have one language, and no type twice.
func groupCorpora(corpora []Corpus) (groups [][]*Corpus) {
	for i := range corpora {
		c := &corpora[i]
		at := slices.IndexFunc(groups, func(group []*Corpus) bool {
			return !slices.ContainsFunc(group, func(other *Corpus) bool { return other.Language != c.Language || other.Def == c.Def })
		})
		if at < 0 {
			at, groups = len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], c)
	}
	return groups
}

func (t *Text) rankGroup(ctx context.Context, group []*Corpus) ([]Hit, error) {
	a := words.For(group[0].Language)
	defer a.Release()
	q, err := newTextQuery(a, t.Query)
	if err != nil || len(q.terms)+len(q.patterns) == 0 {
		return nil, err
	}
	charged := 0
	charge := func(bytes int) error {
		charged += bytes
		if t.Charge == nil {
			return nil
		}
		return t.Charge(bytes)
	}
	defer func() { _ = charge(-charged) }() // Giving back cannot fail.
	sources := make([]postings, len(group))
	for i, c := range group {
		sources[i], err = t.postingsOf(ctx, c, q, charge)
		if err != nil {
			return nil, err
		}
	}
	r := &ranking{ctx: ctx, graph: t.Graph, query: q, top: NewTop(t.Top), filter: gate{filter: t.Filter}}
	if err := r.weigh(sources); err != nil {
		return nil, err
	}
	for i, c := range group {
		if err := r.run(c, sources[i]); err != nil {
			return nil, err
		}
	}
	return r.top.Hits(), nil
}

func (t *Text) postingsOf(ctx context.Context, c *Corpus, q *textQuery, charge func(int) error) (postings, error) {
	if c.Index != nil && !q.needsCommon {
		tree := c.Index.Tree
		outdated, err := index.Outdated(ctx, &t.Graph.Schema.Trees[tree], t.Graph.Tree(tree))
		if err != nil || !outdated {
			return &storedPostings{ctx: ctx, graph: t.Graph, tree: tree, id: c.Def.ID}, err
		}
	}
	return scan(ctx, t.Graph, c, q, charge)
}

// BM25's parameters: how soon more occurrences of a term stop counting, and how
// much a row's length counts against it.
const bm25K1, bm25B = 1.2, 0.75

// maxExpansion is the most terms that one prefix or misspelt word stands for.
const maxExpansion = 4096

// weighted is a term of the query with its inverse document frequency applied.
type weighted struct {
	text string
	// loose and quoted are as in queryTerm. source is nil for a term of a pattern.
	loose, quoted float64
	source        *queryTerm
}

// weigh gathers the statistics of all the sources, and sets the terms that have postings.
func (r *ranking) weigh(sources []postings) error {
	var rows, length int64
	for _, s := range sources {
		n, size, err := s.totals()
		if err != nil {
			return err
		}
		rows, length = rows+n, length+size
	}
	r.perWord = bm25K1 * bm25B * float64(rows) / float64(max(1, length))
	rarity := func(n int64) float64 { return math.Log1p((float64(max(0, rows-n)) + 0.5) / (float64(n) + 0.5)) }
	q, counts := r.query, map[words.Term]int64{}
	for _, t := range q.terms {
		n, err := countIn(sources, q.analyzer.Text(t.term))
		if err != nil {
			return err
		}
		counts[t.term] = n
	}
	for _, t := range q.terms {
		if n := counts[t.term]; n > 0 && !slices.ContainsFunc(t.unless, func(other words.Term) bool { return counts[other] > 0 }) {
			r.terms = append(r.terms, weighted{q.analyzer.Text(t.term), t.loose * rarity(n), t.quoted * rarity(n), t})
		}
	}
	for _, p := range q.patterns {
		terms, n, err := expand(sources, p)
		if err != nil {
			return err
		}
		// They share one rarity, or else the oddest spelling would come first.
		for _, term := range terms {
			r.terms = append(r.terms, weighted{text: term, loose: p.weight(term) * rarity(n)})
		}
	}
	return nil
}

func countIn(sources []postings, term string) (total int64, err error) {
	for _, s := range sources {
		n, err := s.count(term)
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}

// expand returns the terms that a pattern stands for, and the sum of their rows.
// Of too many, it keeps the closest and then the most frequent.
func expand(sources []postings, p *pattern) (terms []string, rows int64, err error) {
	counts := map[string]int64{}
	for _, s := range sources {
		if err := s.matching(p, func(term string) { counts[term] = 0 }); err != nil {
			return nil, 0, err
		}
	}
	for term := range counts {
		counts[term], err = countIn(sources, term)
		if err != nil {
			return nil, 0, err
		}
		rows += counts[term]
	}
	maps.DeleteFunc(counts, func(_ string, n int64) bool { return n == 0 })
	terms = slices.Collect(maps.Keys(counts))
	if len(terms) > maxExpansion {
		slices.SortFunc(terms, func(x, y string) int {
			return cmp.Or(cmp.Compare(p.weight(y), p.weight(x)), cmp.Compare(counts[y], counts[x]), cmp.Compare(x, y))
		})
	}
	return terms[:min(len(terms), maxExpansion)], rows, nil
}
