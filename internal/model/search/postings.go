package search

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// postings is the inverted text of one type: an index, or what a scan has found.
// The ranking is the same over both.
type postings interface {
	// totals returns the rows that have any words, and the words in them.
	totals() (rows, length int64, err error)
	// count returns the number of rows with a term.
	count(term string) (int64, error)
	// matching visits the terms that match a pattern. It may repeat one, or give one that no row has.
	matching(p *pattern, visit func(term string)) error
	// open returns a cursor that stands before a term's first posting.
	open(term string) cursor
}

// storedPostings reads a text index, and records the terms that it is asked about.
type storedPostings struct {
	ctx   context.Context
	graph *graph.Graph
	tree  int
	id    value.TypeID
}

func (s *storedPostings) totals() (rows, length int64, err error) {
	return index.TextTotals(s.ctx, s.graph.Tree(s.tree), s.id)
}

// start returns what the keys of the type's postings for a term start with.
func (s *storedPostings) start(term string) string {
	return string(value.StartRef([]byte(index.PostingPrefix(term)), s.id))
}

func (s *storedPostings) count(term string) (int64, error) {
	keys := storage.Prefix(s.start(term))
	return s.graph.Reading(s.tree, keys).Count(s.ctx, keys)
}

func (s *storedPostings) matching(p *pattern, visit func(string)) error {
	read := index.AllPostings
	if p.prefix != "" {
		read = storage.Prefix(p.prefix)
		for term := range p.listed {
			s.graph.Reading(s.tree, storage.Prefix(s.start(term)))
		}
	}
	tree := s.graph.Reading(s.tree, read)
	return p.each(func(from string) (string, error) {
		span, err := firstSpan(s.ctx, tree, storage.Range{From: from})
		if span.Lo == span.Hi {
			return "", err
		}
		term, _, _ := strings.Cut(span.Key(span.Lo), "\x00")
		return term, s.ctx.Err()
	}, visit)
}

func (s *storedPostings) open(term string) cursor {
	start := s.start(term)
	s.graph.Reading(s.tree, storage.Prefix(start))
	return cursor{stored: s, start: start, refStart: len(index.PostingPrefix(term))}
}

// firstSpan returns the first rows in a range, or none.
func firstSpan(ctx context.Context, tree *storage.Map, r storage.Range) (first storage.Span, err error) {
	err = tree.Scan(ctx, r, func(s storage.Span) error {
		first = s
		return graph.ErrStop
	})
	if errors.Is(err, graph.ErrStop) {
		return first, nil
	}
	return first, err
}

// scannedPostings holds the postings of the terms that one query wants.
type scannedPostings struct {
	rows, length int64
	lists        map[string][]scannedPosting
}

type scannedPosting struct {
	ref     value.Ref
	posting index.Posting
}

// scan reads and analyses every row of a corpus. charge is told of the memory that it keeps.
func scan(ctx context.Context, g *graph.Graph, c *Corpus, q *textQuery, charge func(bytes int) error) (*scannedPostings, error) {
	s, a := &scannedPostings{lists: map[string][]scannedPosting{}}, q.analyzer
	// wanted has an answer for each term that the analyzer has met.
	var wanted []bool
	fields := c.ranked()
	err := graph.Rows(ctx, g.Reading(c.Def.Trees[0], storage.Range{}), storage.Range{}, func(row storage.Row) error {
		if c.Label != nil && !index.HasLabel(c.Label, row.Cell(c.Label.ID)) {
			return nil
		}
		ref, known := value.Ref(row.Key()), a.Terms()
		for _, field := range fields {
			v, err := field.Read(ctx, g, ref, row)
			if err != nil {
				return err
			}
			index.CountWords(a, v, field.Weight)
		}
		for len(wanted) < a.Terms() {
			wanted = append(wanted, q.wants(words.Term(len(wanted))))
		}
		const termBytes, postingBytes = 100, 32
		length, kept, size := a.Length(), value.Ref(""), termBytes*(a.Terms()-known)
		s.rows, s.length = s.rows+int64(min(1, length)), s.length+int64(length)
		a.Take(func(t words.Term, frequency int32) {
			if !wanted[t] {
				return
			}
			if kept == "" {
				// The key is part of a page, which a copy does not keep in memory.
				kept, size = value.Ref(strings.Clone(string(ref))), size+len(ref)
			}
			s.lists[a.Text(t)] = append(s.lists[a.Text(t)], scannedPosting{kept, index.NewPosting(frequency, length)})
			size += postingBytes
		})
		return charge(size)
	})
	return s, err
}

func (s *scannedPostings) totals() (rows, length int64, err error) { return s.rows, s.length, nil }

func (s *scannedPostings) count(term string) (int64, error) { return int64(len(s.lists[term])), nil }

func (s *scannedPostings) matching(p *pattern, visit func(string)) error {
	for _, term := range slices.Sorted(maps.Keys(s.lists)) {
		if p.weight(term) > 0 {
			visit(term)
		}
	}
	return nil
}

func (s *scannedPostings) open(term string) cursor {
	return cursor{scanned: s.lists[term], span: storage.Span{Hi: len(s.lists[term])}}
}

// cursor goes forward through one term's postings, in order of ref.
type cursor struct {
	// ref is the row of the present posting. It is "" before the first, and pastEnd after the last.
	ref value.Ref
	// The present posting is number span.Lo of span, if stored is set, or else of scanned.
	span    storage.Span
	scanned []scannedPosting
	stored  *storedPostings
	// numbers holds the postings of span, if it is part of a leaf.
	numbers []int64
	// start is what all the keys start with, and refStart is where their refs begin.
	start    string
	refStart int
}

// pastEnd sorts after every ref, since a ref's fifth byte is the tag of a value.
const pastEnd value.Ref = "\xff\xff\xff\xff\xff\xff\xff\xff\xff"

func (c *cursor) refAt(i int) value.Ref {
	if c.stored == nil {
		return c.scanned[i].ref
	}
	return value.Ref(c.span.Key(i)[c.refStart:])
}

func (c *cursor) posting() index.Posting {
	switch {
	case c.numbers != nil:
		return index.Posting(c.numbers[c.span.Lo])
	case c.stored == nil:
		return c.scanned[c.span.Lo].posting
	}
	return index.Posting(c.span.Row(c.span.Lo).Cell(index.PostingColumn).Num)
}

// next moves on from a posting.
func (c *cursor) next() error {
	c.span.Lo++
	if c.span.Lo == c.span.Hi {
		return c.load(c.ref + "\x00")
	}
	c.ref = c.refAt(c.span.Lo)
	return nil
}

// seek moves to the first posting at or after a ref. It reads no leaf between.
func (c *cursor) seek(ref value.Ref) error {
	if c.ref >= ref {
		return nil
	}
	lo, hi := c.span.Lo, c.span.Hi
	if lo == hi || c.refAt(hi-1) < ref {
		return c.load(ref)
	}
	step := 1
	for ; lo+step < hi && c.refAt(lo+step) < ref; step *= 2 {
		lo += step
	}
	c.span.Lo = lo + sort.Search(min(step, hi-lo), func(i int) bool { return c.refAt(lo+i) >= ref })
	c.ref = c.refAt(c.span.Lo)
	return nil
}

// load moves to the first posting at or after a ref, which is past the present span.
func (c *cursor) load(ref value.Ref) (err error) {
	c.ref, c.span, c.numbers = pastEnd, storage.Span{}, nil
	if c.stored == nil {
		return nil
	}
	s := c.stored
	c.span, err = firstSpan(s.ctx, s.graph.Tree(s.tree), storage.Range{From: max(c.start, c.start[:c.refStart]+string(ref)), Through: c.start})
	if err != nil || c.span.Lo == c.span.Hi {
		return err
	}
	if column, whole := c.span.Column(index.PostingColumn); whole && column != nil {
		c.numbers = column.Nums
	}
	c.ref = c.refAt(c.span.Lo)
	return nil
}
