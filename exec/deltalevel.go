package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// level is one pattern among those that are nested.
type level struct {
	pattern *ast.Pattern
	outer   *level
	// variables are the pattern's own, and outside those of others that it reads.
	variables, outside []*query.Variable
	plain              []ast.Expr
	// inQuery is set for a pattern of a { … } query.
	inQuery bool
}

// chain returns the levels that must all match for l to: itself, those around
// it, and those whose variables it reads. It returns false if no flat pattern
// can stand for them, as when l reads what a FOR or an aggregate gave.
func (l *level) chain(levels []*level) (chain []*level, ok bool) {
	chain = []*level{l}
	add := func(other *level) {
		if other != nil && !slices.Contains(chain, other) {
			chain = append(chain, other)
		}
	}
	names := map[string]bool{}
	for i := 0; i < len(chain); i++ {
		add(chain[i].outer)
		for _, read := range chain[i].outside {
			owner, v := ownerOf(levels, read)
			// After OPTIONAL MATCH, a variable is also there when its pattern has no match.
			if v == nil || v.Name != read.Name || v != read && read.Type.Has(value.Null) {
				return nil, false
			}
			add(owner)
		}
		for _, v := range chain[i].variables {
			if v.Name != "" && names[v.Name] {
				return nil, false
			}
			names[v.Name] = true
		}
	}
	return chain, true
}

// ownerOf returns the pattern's variable that v stands for, and its level, or nils.
func ownerOf(levels []*level, v *query.Variable) (*level, *query.Variable) {
	for _, l := range levels {
		if i := slices.IndexFunc(l.variables, v.Is); i >= 0 {
			return l, l.variables[i]
		}
	}
	return nil, nil
}

// flatten returns one pattern that matches wherever all of a chain does. The first level's elements come first.
func flatten(chain []*level) (flat ast.Pattern) {
	for _, l := range chain {
		for _, element := range l.pattern.Elements {
			// Without its condition on each hop, a path can only be shorter.
			if e, ok := element.(*ast.EdgePattern); ok && e.Where != nil {
				looser := &ast.EdgePattern{At: e.At, Edge: e.Edge, Closure: e.Closure, Targets: e.Targets}
				if e.Depth != nil {
					looser.Depth = &ast.Depth{Max: e.Depth.Max}
				}
				element = looser
			}
			flat.Elements = append(flat.Elements, element)
		}
		for _, term := range l.plain {
			flat.Where = query.And(flat.Where, term)
		}
	}
	return flat
}

// giveUpOn makes any change to an entity of type t call for a whole search.
func (w *deltaMatcher) giveUpOn(t schema.Type) {
	w.readsAnyType = w.readsAnyType || t.Defs == nil && (t.Has(value.Entity) || t.Has(value.Record))
	for _, d := range t.Defs {
		w.opaque[d.ID] = true
	}
}

// giveUpOnLevel is giveUpOn for all that a pattern matches.
func (w *deltaMatcher) giveUpOnLevel(names *schema.Schema, l *level) {
	for _, v := range l.variables {
		w.giveUpOn(v.Type)
	}
	for _, element := range l.pattern.Elements {
		if e, ok := element.(*ast.EdgePattern); ok {
			w.giveUpOn(schema.EntityOf(names.Def(e.Edge.Text).Family))
		}
	}
}

// readsUnobserved reports whether a pattern reads the graph other than by patterns and named attributes.
func readsUnobserved(pattern *ast.Pattern) (found bool) {
	ast.Visit(&ast.Match{Pattern: *pattern}, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Match, *ast.With, *ast.Unwind, *ast.Subcall:
		case ast.Clause:
			found = true
		case *ast.Call:
			found = found || strings.EqualFold(n.Name, "keys") || strings.EqualFold(n.Name, "values")
		}
		return !found
	})
	return found
}
