package schema

import (
	"fmt"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/value"
)

// toVector returns a list or a vector as a value of t, which has vectors.
func toVector(v value.Value, t Type) (value.Value, error) {
	if n := len(v.Items()) + v.Vector().Len(); t.Dims != 0 && n != t.Dims {
		return v, fault.New(fault.TypeMismatch, "expected %s, got %s", t, fault.Count(n, "number"))
	}
	return value.ToVector(v)
}

func (r *resolver) refuseVector(sh *shape, t *ast.Type, whole string) {
	if sh.typ.Has(value.Vector) {
		r.fail(t.Pos, fault.TypeMismatch, "a vector cannot be part of %s; give each its own attribute or node, or use Float[]", whole)
	}
}

func (r *resolver) resolveVectorIndex(index *Index, decl *ast.IndexDecl) {
	r.flags(decl.Modifiers, "a vector index", "metric:", "dimensions:")
	index.Metric = r.choice(decl.Modifiers, "metric", Metrics)
	r.flags(decl.Columns[0].Modifiers, "the attribute of a vector index")
	a := index.Attrs[0]
	dimensions, sized := Setting(decl, "dimensions")
	switch {
	case len(decl.Columns) > 1:
		r.fail(decl.Columns[1].Attr.Pos, fault.InvalidInput, "a vector index is on one attribute")
	case sized && (dimensions.Kind() != value.Int || dimensions.Int() < 1 || dimensions.Int() > vector.MaxDims):
		r.fail(decl.Name.Pos, fault.InvalidInput, "dimensions is a whole number from 1 to %d", vector.MaxDims)
	case sized && a.Type.Is(value.Vector) && int64(a.Type.Dims) != dimensions.Int():
		r.fail(decl.Columns[0].Attr.Pos, fault.TypeMismatch, "%s.%s is %s, so its index cannot have %s dimensions", index.On.Name, a.Name, a.Type, dimensions)
	case sized && a.Type.Has(value.List):
		// The attribute stays as it is, and the index passes over a value that is no list of so many numbers.
		index.Attrs[0] = new(*a)
		index.Attrs[0].Type.Dims = int(dimensions.Int())
	case a.Undeclared:
		r.fail(decl.Columns[0].Attr.Pos, fault.TypeMismatch, "%s.%s is not declared as a Vector(n), so its index needs the length of its lists: [dimensions: n], or in Cypher `vector.dimensions` in the indexConfig", index.On.Name, a.Name)
	case !a.Type.Is(value.Vector):
		r.fail(decl.Columns[0].Attr.Pos, fault.TypeMismatch, "a vector index needs a Vector(n), and %s.%s is %s; ALTER … CHANGE converts a list of numbers", index.On.Name, a.Name, a.Type)
	case index.Metric == "cosine":
		for _, d := range index.On.Family {
			covered := d.Attr(a.Name)
			covered.checks = append(covered.checks, check{CheckName(index.On, a.Name), &shape{facets: facets{nonZero: true}}})
		}
	}
}

// layOutCentroids gives a vector index its tree of centroids. trees has those that are laid out, by name.
func (r *resolver) layOutCentroids(index *Index, trees map[string]int) {
	name := fmt.Sprint(r.Trees[index.Tree].Name, "_centroids", index.Attrs[0].Type.Dims)
	if _, shared := trees[name]; !shared {
		trees[name] = len(r.Trees)
		r.Trees = append(r.Trees, Tree{Name: name})
	}
	index.Centroids = trees[name]
}

// Embedding is a vector attribute with [embed: text], and that text's attribute.
type Embedding struct{ Vector, Text *Attr }

// Embedding returns the embedding whose vector is a, if there is one.
func (d *Def) Embedding(a *Attr) (Embedding, bool) {
	for _, e := range d.Embeddings {
		if e.Vector == a {
			return e, true
		}
	}
	return Embedding{}, false
}

func (r *resolver) embedSource(m ast.Modifier, sh *shape) *ast.Var {
	source, named := m.Value.(*ast.Var)
	switch {
	case r.at.Attrs() == nil:
		r.fail(m.Pos, fault.InvalidInput, "embed belongs on an attribute, not on an alias")
	case !named:
		r.fail(m.Pos, fault.InvalidInput, "embed takes the name of an attribute that has text, as in [embed: body]")
	case !sh.typ.Is(value.Vector):
		r.needs(m, Type{Kinds: sh.typ.Kinds &^ KindsOf(value.Vector), Elem: sh.typ.Elem}, value.Vector)
	default:
		return source
	}
	return nil
}

func (r *resolver) resolveEmbeddings(d *Def) {
	for _, a := range d.Attrs {
		if a.embed == nil {
			continue
		}
		switch text := d.Attr(a.embed.Name); {
		case text == nil:
			r.report(fault.Prefix(NoAttr(d.Name, []*Def{d}, ast.Name{At: a.embed.At, Text: a.embed.Name}), "the embed of %s", a.Name))
		case !text.Type.HoldsText():
			r.fail(a.embed.Pos, fault.TypeMismatch, "embed needs a string or a list of them, and %s.%s is %s", d.Name, text.Name, text.Type)
		case !a.Type.Has(value.Null) || a.Readonly || a.Default != nil:
			r.fail(a.embed.Pos, fault.InvalidInput, "%s.%s is null until it is embedded, so declare it as %s?, with no default, and neither required nor readonly", d.Name, a.Name, a.Type)
		default:
			d.Embeddings = append(d.Embeddings, Embedding{a, text})
		}
	}
}
