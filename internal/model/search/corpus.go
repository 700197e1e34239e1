package search

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Corpus is the text of exactly one type, which is not abstract.
type Corpus struct {
	Def      *schema.Def
	Fields   []Field
	Language string
	// Label, if not nil, leaves out the nodes that do not have its label.
	Label *schema.Attr
	// Index, if not nil, is a text index that has just these fields. Otherwise the rows are scanned.
	Index *schema.Index
	// Names is set if a row is also found by its labels, and by the names of the attributes that it has.
	Names bool
}

// nameWeight is what a word of a name counts for. It is low, so that a row which has the word in a value comes first.
const nameWeight = 0.25

// ranked returns all the fields that count towards a row's score.
func (c *Corpus) ranked() []Field {
	if !c.Names {
		return c.Fields
	}
	return append(slices.Clip(c.Fields), Field{Weight: nameWeight, Read: c.readNames})
}

func (c *Corpus) readNames(_ context.Context, g *graph.Graph, ref value.Ref, row storage.Row) (value.Value, error) {
	names := g.LabelList(ref, row).Items()
	if c.Def.IsEdge() {
		names = append(names, value.NewString(c.Def.Label()))
	}
	for _, a := range c.Def.Attrs {
		if a.Label == "" && (a.KeyPart >= 0 || row.Cell(a.ID).Kind != storage.Null) {
			names = append(names, value.NewString(a.Name))
		}
	}
	return value.NewList(names), nil
}

// Field is one value that the rows of a corpus have. Only strings, and lists of them, count.
type Field struct {
	// Attr is the attribute that it reads.
	Attr   *schema.Attr
	Weight float64
	Read   func(ctx context.Context, g *graph.Graph, ref value.Ref, row storage.Row) (value.Value, error)
}

func attrField(a *schema.Attr, weight float64) Field {
	return Field{Attr: a, Weight: weight, Read: func(ctx context.Context, g *graph.Graph, ref value.Ref, row storage.Row) (value.Value, error) {
		return g.Attr(ctx, ref, row, a)
	}}
}

// Choice says what text to search. With no Indexes and no Attrs, that is a type's
// text indexes, or if it has none all its text.
type Choice struct {
	Indexes []*schema.Index
	// Attrs are read from an index that has just them, if there is one.
	Attrs []string
	// Label is set if only the nodes with that label are wanted. Without it, an
	// index that leaves out the others never takes the place of a scan.
	Label string
}

// Corpora returns the chosen text of one type.
func (c Choice) Corpora(d *schema.Def) (corpora []Corpus) {
	indexes, attrs := c.Indexes, c.Attrs
	own := slices.DeleteFunc(slices.Clone(d.Indexes), func(use schema.IndexUse) bool {
		return use.Kind != ast.TextIndex || use.Label != nil && use.Label.Label != c.Label && !slices.Contains(indexes, use.Index)
	})
	chosen := len(indexes)+len(attrs) > 0
	for i, use := range own {
		if slices.Contains(indexes, use.Index) || !chosen && !superseded(own, i) {
			corpora = append(corpora, indexedCorpus(d, use))
		}
	}
	// No scan follows, so the text that some rows have indexed under another label is read from there.
	for i := 0; !chosen && len(own) > 0 && i < len(d.Indexes); i++ {
		use := d.Indexes[i]
		if use.Kind == ast.TextIndex && use.Label != nil && use.Label.Label != c.Label && !superseded(append(own, use), len(own)) {
			corpora = append(corpora, indexedCorpus(d, use))
		}
	}
	if len(attrs) == 0 && (chosen || len(own) > 0) {
		return corpora
	}
	scanned, names := Corpus{Def: d, Language: words.English, Label: d.Attr(schema.LabelMark + c.Label)}, TextAttrs(d, attrs)
	for _, use := range own {
		shared := len(slices.DeleteFunc(slices.Clone(use.Attrs), func(a *schema.Attr) bool { return !slices.Contains(names, a.Name) }))
		if shared == len(names) && shared == len(use.Attrs) {
			return append(corpora, indexedCorpus(d, use))
		}
		if shared > 0 {
			scanned.Language = use.Language
		}
	}
	for _, name := range names {
		scanned.Fields = append(scanned.Fields, attrField(d.Attr(name), 1))
	}
	// Whoever writes to an open type chooses the names, and often puts half of a fact in them.
	scanned.Names = d.Open && len(attrs) == 0
	if len(scanned.Fields) == 0 {
		return corpora
	}
	return append(corpora, scanned)
}

// superseded reports whether another index in the same language has all the
// attributes of uses[i], and either more or an earlier place.
func superseded(uses []schema.IndexUse, i int) bool {
	for j, other := range uses {
		covers := !slices.ContainsFunc(uses[i].Attrs, func(a *schema.Attr) bool { return !slices.Contains(other.Attrs, a) })
		if covers && other.Language == uses[i].Language && (j < i || len(other.Attrs) > len(uses[i].Attrs)) {
			return true
		}
	}
	return false
}

func indexedCorpus(d *schema.Def, use schema.IndexUse) Corpus {
	c := Corpus{Def: d, Language: use.Language, Label: use.Label, Index: use.Index}
	for i, a := range use.Attrs {
		c.Fields = append(c.Fields, attrField(a, use.Weights[i]))
	}
	return c
}

// TextAttrs names the attributes of a type that hold text: those among some, or
// with none given all but ids.
func TextAttrs(d *schema.Def, among []string) (names []string) {
	for _, a := range d.Attrs {
		if a.Type.HoldsText() && (len(among) == 0 && !a.Type.ID || slices.Contains(among, a.Name)) {
			names = append(names, a.Name)
		}
	}
	return names
}
