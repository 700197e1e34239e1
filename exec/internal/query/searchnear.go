package query

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/search"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// Embedder turns text into a vector that can be compared with those of an attribute of g.
type Embedder interface {
	EmbedQuery(ctx context.Context, g *graph.Graph, a *schema.Attr, text string) (value.Value, error)
}

// nearRanker compiles the NEAR of a search.
func (c *Compiler) nearRanker(s *searched) ranker {
	near := search.Near{Metric: schema.Metrics[0], Exact: s.Exact}
	var details []string
	var first *schema.Index
	for _, d := range s.defs {
		source, ok := c.vectorSource(s, d)
		if !ok {
			continue
		}
		near.Sources = append(near.Sources, source)
		detail := "scan of " + d.Name + "." + source.Attr.Name
		if index := source.Index; index != nil {
			if first != nil && first.Metric != index.Metric {
				c.Fail(s.Near.Place(), fault.InvalidInput, "the indexes %s and %s have different metrics, so their scores cannot be compared; name one with USING", first.Name, index.Name)
			}
			first, near.Metric = index, index.Metric
			if !s.Exact {
				detail = "vector index " + index.Name
			}
		} else if !s.Exact {
			c.warnOfScan([]*schema.Def{d}, ast.VectorIndex, func(*schema.Def) []string { return []string{source.Attr.Name} })
		}
		if !slices.Contains(details, detail) {
			details = append(details, detail)
		}
	}
	if len(near.Sources) == 0 && !c.Failed() && len(s.defs) > 0 {
		c.Fail(s.Near.Place(), fault.InvalidInput, "%s has no vector to search; declare one, as in `embedding: Vector(384)? [embed: body]`", lang.Print(s.Type))
	}
	if c.Stored {
		c.refuseStoredText(s.Near)
	}
	want := schema.Of(value.Vector, value.List, value.String)
	if _, isParam := s.Near.(*ast.Param); isParam {
		// A list is then packed once, as the parameter is read.
		want = schema.Of(value.Vector, value.String)
	}
	target := c.Typed(s.Near, want, "what follows NEAR")
	stored := c.Stored
	return ranker{detail: strings.Join(details, ", "), rank: func(f *Frame, top int, filter search.Filter) ([]search.Hit, error) {
		v, err := target.Eval(f)
		if err != nil || v.IsNull() || len(near.Sources) == 0 || v.Kind() == value.String && strings.TrimSpace(v.Str()) == "" {
			return nil, err
		}
		if v.Kind() == value.String && (stored || f.Embedder == nil) {
			return nil, placed(errNoEmbedder, s.Near.Place())
		}
		n := near
		n.Top, n.Filter = top, filter
		if err := aim(f, &n, v); err != nil {
			return nil, placed(err, s.Near.Place())
		}
		hits, err := n.Run(f.Ctx, f.Graph)
		return hits, placed(err, s.Near.Place())
	}}
}

var errNoEmbedder = fault.New(fault.InvalidInput, "a rule, a trigger or a constraint cannot embed text; give NEAR a vector")

func (c *Compiler) refuseStoredText(target ast.Expr) {
	if _, isText := target.(*ast.String); isText {
		c.Report(target.Place(), errNoEmbedder)
	}
}

// vectorSource chooses the vector that a search compares in one type: the one
// that USING names, or else the only one with an index, or else the only one,
// or else the one that is indexed under a searched label that only some of its nodes have.
func (c *Compiler) vectorSource(s *searched, d *schema.Def) (search.VectorSource, bool) {
	var indexed, plain, labelled []search.VectorSource
	for _, use := range d.Indexes {
		// An index on a label lacks the nodes without it, which only a search of that label can spare.
		covers := use.Label == nil || s.label != nil && slices.Equal(s.label.labels, []string{use.Label.Label})
		repeats := slices.ContainsFunc(indexed, func(v search.VectorSource) bool { return v.Index.Tree == use.Tree })
		source := search.VectorSource{Def: d, Attr: use.Attrs[0], Index: use.Index, Label: use.Label}
		switch {
		case use.Kind != ast.VectorIndex:
		case covers && !repeats || slices.Contains(s.indexes, use.Index):
			indexed = append(indexed, source)
		case !covers && slices.Contains(s.defs, use.On):
			labelled = append(labelled, source)
		}
	}
	for _, a := range d.Attrs {
		if a.Type.Is(value.Vector) || slices.Contains(s.attrs, a.Name) && holdsNumbers(a.Type) {
			plain = append(plain, search.VectorSource{Def: d, Attr: a})
		}
	}
	if s.namesVectors() {
		indexed = slices.DeleteFunc(indexed, func(v search.VectorSource) bool {
			return !slices.Contains(s.indexes, v.Index) && !slices.Contains(s.attrs, v.Attr.Name)
		})
		plain = slices.DeleteFunc(plain, func(v search.VectorSource) bool { return !slices.Contains(s.attrs, v.Attr.Name) })
	}
	choices := indexed
	if len(choices) == 0 {
		choices = plain
	}
	if len(choices) == 0 && !s.namesVectors() {
		choices = labelled
	}
	if len(choices) == 0 {
		return search.VectorSource{}, false
	}
	if len(choices) > 1 {
		c.Fail(s.Near.Place(), fault.InvalidInput, "%s can be searched by %s or by %s; choose one with USING", d.Name, sourceName(choices[0]), sourceName(choices[1]))
	}
	return choices[0], true
}

func sourceName(v search.VectorSource) string {
	if v.Index != nil {
		return v.Index.Name
	}
	return v.Attr.Name
}

func holdsNumbers(t schema.Type) bool {
	return t.Is(value.Vector) || t.Has(value.List) && t.Item().Kinds&numberKinds != 0
}

// namesVectors reports whether USING has a vector index, or an attribute that can hold a vector.
func (s *searched) namesVectors() bool {
	return slices.ContainsFunc(s.indexes, func(index *schema.Index) bool { return index.Kind == ast.VectorIndex }) ||
		slices.ContainsFunc(s.attrs, func(name string) bool { return holdsNumbers(attributeType(s.defs, name)) })
}

// aim gives a search its vector, which is v or else that of the text v, and
// leaves it the sources whose vectors have that length.
func aim(f *Frame, n *search.Near, v value.Value) (err error) {
	given, text := "this vector has", v
	if v.Kind() == value.String {
		given = "the model's vector has"
		// The answer is remembered. Asking for each source checks the model that it has.
		for i := 0; err == nil && i < len(n.Sources); i++ {
			v, err = f.Embedder.EmbedQuery(f.Ctx, f.Graph, n.Sources[i].Attr, text.Str())
		}
	} else {
		v, err = value.ToVector(v)
	}
	if err != nil {
		return err
	}
	n.Vector = v.Vector()
	misfits := func(source search.VectorSource) bool {
		return source.Attr.Type.Dims != 0 && source.Attr.Type.Dims != n.Vector.Len()
	}
	if !slices.ContainsFunc(n.Sources, misfits) {
		return nil
	}
	first := n.Sources[0]
	n.Sources = slices.DeleteFunc(slices.Clone(n.Sources), misfits)
	if len(n.Sources) == 0 {
		return fault.New(fault.TypeMismatch, "%s.%s is %s, and %s %s", first.Def.Name, first.Attr.Name, first.Attr.Type, given, fault.Count(n.Vector.Len(), "number"))
	}
	return nil
}
