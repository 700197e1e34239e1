package exec

import (
	"fmt"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// deltaMatcher finds the matches of a pattern that some changes may have brought
// about, by searching outward from each changed entity.
//
// The pattern's WHERE may hold further patterns, to any depth. If the truth of
// one of those has changed for a match, then the graph before or the graph
// after has a chain of matches, from the outermost pattern down to that one,
// with a changed entity in it. So each chain is flattened into one pattern, and
// searched from each of its variables. What that finds is only a candidate,
// until verify has tried the real pattern on it. The patterns of a constraint's
// { … } query are followed in the same way.
type deltaMatcher struct {
	pattern *ast.Pattern
	// variables are the outermost pattern's. A match is a value for each.
	variables []variable
	seeds     []*seed
	// attrs lists every attribute that is read, of whatever type.
	attrs []string
	// opaque holds the types that the pattern reads in a way that no seed
	// covers, and everything is set if that could be any type.
	opaque       map[value.TypeID]bool
	readsAnyType bool
	// needsBefore is set if a seed needs the graph from before the changes.
	needsBefore bool

	whole, verifier planCache[search]
}

type variable struct {
	name string
	typ  schema.Type
	// attrs lists the attributes that are read from it.
	attrs []string
}

// seed is a flattened pattern, and the variable to search it from.
type seed struct {
	variable
	pattern ast.Pattern
	// always makes any change to an entity count. Otherwise its attrs do, and
	// with existence its creation and removal.
	always, existence bool
	before            bool
	plans             planCache[search]
}

// search is a compiled pattern with some variables given.
type search struct {
	given, found []*query.Variable
	rows         query.Rows
}

// newDeltaMatcher analyses a pattern, which it may change. uses compiles whatever else
// reads the pattern's variables, and may be nil.
func newDeltaMatcher(b *builder, pattern *ast.Pattern, uses func()) *deltaMatcher {
	w := &deltaMatcher{pattern: pattern, opaque: map[value.TypeID]bool{}}
	var levels []*level
	var current *level
	attrs, anonymous := map[*query.Variable][]string{}, 0
	noteAttr := func(name *string, _ []*schema.Def, v *query.Variable) {
		if !slices.Contains(attrs[v], *name) {
			attrs[v], w.attrs = append(attrs[v], *name), append(w.attrs, *name)
		}
	}
	w.readsAnyType = readsUnobserved(pattern)
	inQuery := map[ast.Element]bool{}
	b.Observe = query.Observer{
		Subquery: func(q *ast.Query) {
			// A rule that has a query fires on any change.
			w.readsAnyType = w.readsAnyType || uses != nil
			ast.Visit(q, func(node ast.Node) bool {
				if element, ok := node.(ast.Element); ok {
					inQuery[element] = true
				}
				return true
			})
		},
		Attr: func(name *string, defs []*schema.Def, v *query.Variable) {
			noteAttr(name, defs, v)
			for i := 0; v == nil && i < len(defs); i++ {
				w.opaque[defs[i].ID] = true
			}
			w.readsAnyType = w.readsAnyType || defs == nil
		},
		Pattern: func(p *ast.Pattern) func(_, _ []*query.Variable, _ []ast.Expr) {
			nameAll(p, &anonymous)
			l := &level{pattern: p, outer: current, inQuery: inQuery[p.Elements[0]]}
			levels, current = append(levels, l), l
			return func(variables, outside []*query.Variable, plain []ast.Expr) {
				l.variables, l.outside, l.plain, current = variables, outside, plain, l.outer
			}
		},
	}
	b.Match(query.NewPlan(), pattern)
	for _, read := range slices.Collect(maps.Keys(attrs)) {
		if read == nil {
			continue
		}
		if _, v := ownerOf(levels, read); v == nil {
			w.giveUpOn(read.Type)
		} else if v != read {
			attrs[v] = append(attrs[v], attrs[read]...)
		}
	}
	for _, v := range b.Scope() {
		w.variables = append(w.variables, variable{v.Name, v.Type, slices.Clone(attrs[v])})
	}
	b.Observe = (query.Observer{Attr: noteAttr})
	if uses != nil {
		uses()
	}
	b.Observe = query.Observer{}
	// A lone `t: T` that reads nothing can only mean any change to a T.
	_, lone := pattern.Elements[0].(*ast.NodePattern)
	lone = lone && uses != nil && len(pattern.Elements) == 1 && len(levels) == 1 && len(attrs[levels[0].variables[0]]) == 0
	for i := 0; i < len(levels) && !w.readsAnyType && !b.Failed(); i++ {
		// A query that reads no outer variable bears on every match, and one whole search is then the cheapest.
		if chain, ok := levels[i].chain(levels); ok && (!levels[i].inQuery || len(levels[i].outside) > 0) {
			w.addSeeds(b.Schema, levels[i], flatten(chain), attrs, lone)
		} else {
			w.giveUpOnLevel(b.Schema, levels[i])
		}
	}
	return w
}

// nameAll gives a variable to each node and each edge of a pattern that has none.
func nameAll(p *ast.Pattern, count *int) {
	name := func(n *ast.Name) {
		if n.Text == "" || n.Text == "_" {
			*count++
			n.Text = fmt.Sprint(hidden, *count)
		}
	}
	for _, element := range p.Elements {
		switch e := element.(type) {
		case *ast.NodePattern:
			name(&e.Var)
		case *ast.EdgePattern:
			if e.Closure == ast.OneHop {
				name(&e.Var)
			}
		}
	}
}

// hidden starts the name of each variable that no text declares.
const hidden = "\x00"

func (w *deltaMatcher) addSeeds(names *schema.Schema, l *level, flat ast.Pattern, attrs map[*query.Variable][]string, always bool) {
	add := func(s *seed) {
		w.seeds, w.needsBefore = append(w.seeds, s), w.needsBefore || s.before
	}
	for _, v := range l.variables {
		if v.Name != "" && v.Type.Is(value.Entity) {
			add(&seed{variable: variable{v.Name, v.Type, attrs[v]}, pattern: flat, always: always, existence: !linked(l.pattern, v.Name), before: l.outer != nil})
		}
	}
	for i, element := range l.pattern.Elements {
		e, ok := element.(*ast.EdgePattern)
		if !ok || e.Closure == ast.OneHop {
			continue
		}
		// A path of no edges comes and goes with its node, which here no variable stands for.
		if e.Closure == ast.ZeroOrMore && !slices.ContainsFunc(e.Targets, isVariable) {
			w.readsAnyType = true
		}
		// A path through a changed edge is a path to it, and a path from it.
		from, to, depth := &ast.Var{Name: hidden + "from"}, &ast.Var{Name: hidden + "to"}, &ast.Depth{}
		if e.Depth != nil {
			depth.Max = e.Depth.Max
		}
		hop := &ast.EdgePattern{Edge: e.Edge, Targets: []ast.Expr{from, to}, Var: ast.Name{Text: hidden + "hop"}}
		split := ast.Pattern{Where: flat.Where, Elements: slices.Concat(flat.Elements[:i], flat.Elements[i+1:], []ast.Element{
			&ast.EdgePattern{Edge: e.Edge, Closure: ast.ZeroOrMore, Targets: []ast.Expr{e.Targets[0], from}, Depth: depth}, hop,
			&ast.EdgePattern{Edge: e.Edge, Closure: ast.ZeroOrMore, Targets: []ast.Expr{to, e.Targets[1]}, Depth: depth},
		})}
		edge := variable{name: hop.Var.Text, typ: schema.EntityOf(names.Def(e.Edge.Text).Family)}
		add(&seed{variable: edge, pattern: split, existence: true, before: l.outer != nil || e.Depth != nil && e.Depth.Min != nil})
	}
}

func isVariable(target ast.Expr) bool {
	v, ok := target.(*ast.Var)
	return ok && v.Name != "_"
}

// linked reports whether a variable cannot come or go without an edge of the pattern doing so.
func linked(p *ast.Pattern, name string) bool {
	return slices.ContainsFunc(p.Elements, func(element ast.Element) bool {
		e, ok := element.(*ast.EdgePattern)
		return ok && e.Closure != ast.ZeroOrMore && slices.ContainsFunc(e.Targets, func(t ast.Expr) bool {
			v, ok := t.(*ast.Var)
			return ok && v.Name == name
		})
	})
}

// concerns reports whether a change can matter to the seed.
func (sd *seed) concerns(names *schema.Schema, c graph.Change) bool {
	switch {
	case !sd.typ.Admits(c.Ref.Type()):
		return false
	case c.Before.Exists() != c.After.Exists():
		return sd.existence || len(sd.attrs) > 0
	}
	d := names.ByID(c.Ref.Type())
	return sd.always || slices.ContainsFunc(sd.attrs, func(name string) bool {
		a := d.Attr(name)
		return a != nil && c.Before.Cell(a.ID) != c.After.Cell(a.ID)
	})
}

// reads reports whether the pattern depends on the rows of a type.
func (w *deltaMatcher) reads(id value.TypeID) bool {
	return w.readsAnyType || w.opaque[id] || slices.ContainsFunc(w.seeds, func(sd *seed) bool { return sd.typ.Admits(id) })
}
