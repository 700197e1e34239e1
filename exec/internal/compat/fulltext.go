package compat

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/search"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

func init() {
	for name, column := range map[string]string{"queryNodes": "node", "queryRelationships": "relationship"} {
		procedure.Register(&procedure.Procedure{
			Name: "db.index.fulltext." + name, Doc: "Searches a text index with a query in Lucene's syntax, best first. The options are skip and limit.",
			Args:    []procedure.Param{required("indexName", procedure.String), required("queryString", procedure.String), optionalMap("options")},
			Columns: hitColumns(column), Rows: 100,
			Run: func(c *procedure.Call) error { return queryText(c, column == "relationship") },
		})
	}
}

func hitColumns(entity string) []procedure.Column {
	return append(columns(procedure.Entity, entity), columns(procedure.Float, "score")...)
}

// searchIndex returns the index of some kind that a call's first argument names.
func searchIndex(c *procedure.Call, kind ast.IndexKind, onEdges bool) (*schema.Index, error) {
	name := c.Args[0].Str()
	var names []string
	for _, on := range c.Graph.Schema.SearchIndexes {
		switch {
		case on.Kind != kind:
		case on.Name != name:
			names = append(names, on.Name)
		case on.On.IsEdge() != onEdges:
			return nil, fault.New(fault.TypeMismatch, "the index %s is on %s, so %s cannot search it", name, schema.Title(on.On.Decl()), c.Procedure.Name)
		default:
			return on, nil
		}
	}
	return nil, fault.New(fault.NotFound, "there is no %s index %q%s", strings.ToLower(string(kind)), name, fault.Suggest(name, names))
}

// countOf returns a number of hits, or absent for null.
func countOf(name string, v value.Value, absent int) (int, error) {
	n, ok := wholeNumber(v)
	if v.IsNull() {
		return absent, nil
	} else if !ok || n < 0 {
		return 0, fault.New(fault.InvalidInput, "%s is a whole number that is not negative, got %s", name, v)
	}
	return int(min(n, everyHit)), nil
}

// everyHit is more hits than any search has.
const everyHit = math.MaxInt32 / 2

// hitBytes is about the memory that one hit holds.
const hitBytes = 64

func queryText(c *procedure.Call, onEdges bool) error {
	on, err := searchIndex(c, ast.TextIndex, onEdges)
	if err != nil {
		return err
	}
	option := func(name string, absent int) (n int) {
		if v, _ := c.Args[2].Field(name); err == nil {
			n, err = countOf(name, v, absent)
		}
		return n
	}
	skip, limit := option("skip", 0), option("limit", everyHit)
	if err != nil || limit == 0 {
		return err
	}
	query, err := parseLucene(c.Args[1].Str())
	if err != nil {
		return err
	}
	hits, err := searchParts(c, on.Name, query, skip+limit)
	for i := skip; err == nil && i < len(hits); i++ {
		err = c.Emit(value.NewEntity(hits[i].Ref), value.NewFloat(hits[i].Score))
	}
	return err
}

// searchParts searches an index by name. One on several labels has a part for
// each of the later ones, named as it is and then LabelMark and that label.
func searchParts(c *procedure.Call, name string, query *clause, top int) (hits []search.Hit, _ error) {
	for _, on := range c.Graph.Schema.SearchIndexes {
		if on.Name != name && on.Name != name+schema.LabelMark+on.On.Label() {
			continue
		}
		s := &textSearch{Call: c, on: on, query: query, scoring: query.scoring(), analyzer: words.For(on.Language), found: map[*clause]map[value.Ref]bool{}}
		found, err := s.run(top)
		s.analyzer.Release()
		if err != nil {
			return nil, err
		}
		hits = append(hits, found...)
	}
	slices.SortStableFunc(hits, func(a, b search.Hit) int { return cmp.Compare(b.Score, a.Score) })
	seen := make(map[value.Ref]bool, len(hits))
	hits = slices.DeleteFunc(hits, func(h search.Hit) bool {
		again := seen[h.Ref]
		seen[h.Ref] = true
		return again
	})
	return hits[:min(top, len(hits))], nil
}

// textSearch is one search of a text index. It is also the search.Filter for its query.
type textSearch struct {
	*procedure.Call
	on       *schema.Index
	query    *clause
	scoring  []*clause
	analyzer *words.Analyzer
	// found holds the rows of each leaf that has been searched for.
	found map[*clause]map[value.Ref]bool
}

func (s *textSearch) run(top int) (hits []search.Hit, err error) {
	if slices.ContainsFunc(s.scoring, func(leaf *clause) bool { return leaf.all }) {
		// With no words to rank by, every row scores the same.
		err = s.Each(func(ref value.Ref, _ storage.Row) error {
			if len(hits) == top {
				return graph.ErrStop
			}
			hits = append(hits, search.Hit{Ref: ref, Score: 1})
			return s.Charge(hitBytes)
		})
		return hits, err
	}
	var filter search.Filter
	if s.query.group != nil {
		filter = s
	}
	return s.rank(search.Choice{Indexes: []*schema.Index{s.on}}, textOf(s.scoring), top, filter)
}

func (s *textSearch) rank(choice search.Choice, query string, top int, filter search.Filter) ([]search.Hit, error) {
	t := search.Text{Graph: s.Graph, Query: query, Top: top, Filter: filter, Charge: s.Charge}
	for _, d := range s.on.Types {
		if !d.Abstract {
			t.Corpora = append(t.Corpora, choice.Corpora(d)...)
		}
	}
	hits, err := t.Rank(s.Ctx)
	if err != nil {
		return nil, err
	}
	return hits, s.Charge(hitBytes * len(hits))
}

// Admits tests the query on a row that the search for the scoring leaves has found.
func (s *textSearch) Admits(ref value.Ref) (bool, error) {
	return s.query.matches(func(leaf *clause) (bool, error) {
		switch {
		case leaf.field != "" && !strings.ContainsAny(leaf.text, "*~"):
			return s.fieldHas(ref, leaf)
		case leaf.field == "" && len(s.scoring) == 1 && s.scoring[0] == leaf:
			return true, nil
		}
		rows, err := s.rowsOf(leaf)
		return rows[ref], err
	})
}

// Each visits the rows that the index covers, have some text for it, and match the query.
func (s *textSearch) Each(visit func(value.Ref, storage.Row) error) error {
	for _, d := range s.on.Types {
		if d.Abstract {
			continue
		}
		use := d.Indexes[slices.IndexFunc(d.Indexes, func(use schema.IndexUse) bool { return use.Index == s.on })]
		err := graph.Rows(s.Ctx, s.Graph.Reading(d.Trees[0], storage.Range{}), storage.Range{}, func(row storage.Row) error {
			hasValue := func(a *schema.Attr) bool { return a.KeyPart >= 0 || row.Cell(a.ID).Kind != storage.Null }
			if use.Label != nil && !index.HasLabel(use.Label, row.Cell(use.Label.ID)) || !slices.ContainsFunc(use.Attrs, hasValue) {
				return nil
			}
			if admitted, err := s.Admits(value.Ref(row.Key())); !admitted {
				return err
			}
			return visit(value.Ref(row.Key()), row)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Cost says that listing the rows is never cheaper than testing those that a search finds.
func (s *textSearch) Cost() float64 { return math.Inf(1) }

func (s *textSearch) indexes(field string) bool {
	return slices.ContainsFunc(s.on.Attrs, func(a *schema.Attr) bool { return a.Name == field })
}

func (s *textSearch) rowsOf(leaf *clause) (map[value.Ref]bool, error) {
	if rows, ok := s.found[leaf]; ok || leaf.field != "" && !s.indexes(leaf.field) {
		return rows, nil
	}
	choice := search.Choice{Indexes: []*schema.Index{s.on}}
	if leaf.field != "" {
		choice = search.Choice{Attrs: []string{leaf.field}, Label: s.on.On.Label()}
	}
	hits, err := s.rank(choice, leaf.text, everyHit, nil)
	rows := make(map[value.Ref]bool, len(hits))
	for _, h := range hits {
		rows[h.Ref] = true
	}
	s.found[leaf] = rows
	return rows, err
}

// fieldHas reports whether one attribute of a row has a leaf's words, in a row.
// They are not stemmed, since such a clause usually names a group or a category.
func (s *textSearch) fieldHas(ref value.Ref, leaf *clause) (bool, error) {
	if !s.indexes(leaf.field) {
		return false, nil
	}
	row, err := s.Graph.Row(s.Ctx, ref)
	if err != nil {
		return false, err
	}
	v, err := s.Graph.Attr(s.Ctx, ref, row, s.Graph.Schema.ByID(ref.Type()).Attr(leaf.field))
	wanted := s.spaced(leaf.text)
	return v.Contains(func(part value.Value) bool {
		return part.Kind() == value.String && strings.Contains(s.spaced(part.Str()), wanted)
	}), err
}

// spaced returns the folded words of a text, each between spaces.
func (s *textSearch) spaced(text string) string {
	all := strings.FieldsFunc(text, func(r rune) bool { return !isWordRune(r) && r != '_' })
	for i, word := range all {
		all[i] = s.analyzer.Fold(word)
	}
	return " " + strings.Join(all, " ") + " "
}
