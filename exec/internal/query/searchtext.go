package query

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/search"
)

// textRanker compiles the TEXT of a search.
func (c *Compiler) textRanker(s *searched) ranker {
	words := c.Typed(s.Text, textType, "what TEXT searches for")
	indexes := slices.DeleteFunc(slices.Clone(s.indexes), func(index *schema.Index) bool { return index.Kind != ast.TextIndex })
	attrs := slices.DeleteFunc(slices.Clone(s.attrs), func(name string) bool { return !attributeType(s.defs, name).HoldsText() })
	choice := search.Choice{Indexes: indexes, Attrs: attrs}
	if s.label != nil && len(s.label.labels) == 1 {
		choice.Label = s.label.labels[0]
	}
	var corpora []search.Corpus
	var scanned []*schema.Def
	var read []string
	for _, d := range s.defs {
		for _, corpus := range choice.Corpora(d) {
			corpora = append(corpora, corpus)
			if corpus.Index == nil {
				scanned, read = append(scanned, d), append(read, "a scan of "+d.Name)
			} else if name := "index " + corpus.Index.Name; !slices.Contains(read, name) {
				read = append(read, name)
			}
		}
	}
	switch {
	case c.Failed():
	case len(s.Using) > 0 && s.Near == nil && len(indexes)+len(attrs) < len(s.Using):
		c.Fail(s.Using[0].Pos, fault.TypeMismatch, "for TEXT, USING takes text indexes and attributes that hold strings")
	case len(corpora) == 0 && len(s.defs) > 0 && c.Schema.Def(s.Type.Name) != nil && !s.defs[0].Open:
		c.Fail(s.Type.Pos, fault.TypeMismatch, "%s has no attribute that holds text", s.Type.Name)
	}
	c.warnOfScan(scanned, ast.TextIndex, func(d *schema.Def) []string { return search.TextAttrs(d, attrs) })
	return ranker{detail: "TEXT by " + cmp.Or(strings.Join(read, " and "), "nothing"), rank: func(f *Frame, top int, filter search.Filter) ([]search.Hit, error) {
		query, err := words.Eval(f)
		if err != nil {
			return nil, err
		}
		text := search.Text{Graph: f.Graph, Corpora: corpora, Query: query.Str(), Top: top, Filter: filter, Charge: f.Charge}
		hits, err := text.Rank(f.Ctx)
		return hits, placed(err, s.Text.Place())
	}}
}
