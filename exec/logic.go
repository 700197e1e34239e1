package exec

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// logic is what is compiled, on first use, from the parts of a schema that compute.
type logic struct {
	defaults    map[*schema.Attr]*planCache[query.Expr]
	constraints []*constraint
	// rules is in the order in which they fire.
	rules    []*rule
	triggers []*trigger
	queries  map[string]*storedQuery
}

func logicOf(s *schema.Schema) *logic {
	s.Compiled.Do(func() {
		l := &logic{defaults: map[*schema.Attr]*planCache[query.Expr]{}}
		for _, d := range s.Defs {
			for _, a := range d.Attrs {
				if a.Default != nil {
					l.defaults[a] = new(planCache[query.Expr])
				}
			}
		}
		for _, decl := range s.Constraints {
			l.constraints = append(l.constraints, &constraint{decl: decl})
		}
		for _, decl := range s.Rules {
			priority, _ := schema.Setting(decl, "priority")
			_, manual := schema.Setting(decl, "manual")
			l.rules = append(l.rules, &rule{decl: decl, priority: priority.Int(), manual: manual})
		}
		slices.SortStableFunc(l.rules, func(a, b *rule) int { return cmp.Compare(b.priority, a.priority) })
		for _, decl := range s.Triggers {
			l.triggers = append(l.triggers, &trigger{decl: decl, on: s.Def(decl.Type.Text)})
		}
		l.queries = map[string]*storedQuery{}
		for _, decl := range s.Queries {
			l.queries[decl.Name.Text] = newStoredQuery(decl)
		}
		s.Compiled.Value = l
	})
	return s.Compiled.Value.(*logic)
}

// lazyMatcher holds a matcher once it has been made. A failure is not kept, since
// it may be only a cancellation.
type lazyMatcher struct {
	mu   sync.Mutex
	made *deltaMatcher
}

// get gives build a copy of decl that it may change.
func (l *lazyMatcher) get(run *query.Run, decl ast.Decl, build func(*builder, ast.Decl) *deltaMatcher) (*deltaMatcher, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.made != nil {
		return l.made, nil
	}
	clone, err := (&schema.Entry{Decl: decl}).Clone()
	if err != nil {
		return nil, err
	}
	b := newBuilder(run, nil)
	b.Stored = true
	w := build(b, clone.Decl)
	_, err = b.Program()
	if err == nil {
		l.made = w
	}
	return w, err
}

// compileDecl compiles all that a declaration computes, to find its mistakes
// or to show its names to an observer.
func (b *builder) compileDecl(decl ast.Decl) {
	b.Stored = true
	switch n := decl.(type) {
	case *ast.ConstraintDecl:
		b.Observe.Unstable = func(call *ast.Call) {
			b.Fail(call.Pos, fault.InvalidInput, "a constraint may not call %s(): its truth would change without a write", strings.ToLower(call.Name))
		}
		b.Match(query.NewPlan(), &n.Pattern)
		b.Condition(n.Condition)
	case *ast.RuleDecl:
		b.Match(query.NewPlan(), &n.Pattern)
		b.sequence(n.Actions)
	case *ast.TriggerDecl:
		if on := b.Schema.Def(n.Type.Text); on != nil {
			b.triggerBody(n, on)
		}
	case *ast.QueryDecl:
		b.storedQuery(n)
	case *ast.NodeDecl:
		b.defaults(b.Schema.Def(n.Name.Text), n.Attrs)
	case *ast.EdgeDecl:
		b.defaults(b.Schema.Def(n.Name.Text), n.Attrs)
	}
}

func (b *builder) defaults(d *schema.Def, decls []*ast.AttrDecl) {
	for i := 0; d != nil && i < len(decls); i++ {
		a, node := d.Attr(decls[i].Name.Text), decls[i].Default
		if a == nil || node == nil {
			continue
		}
		e := b.Expr(node, a.Type)
		v, constant := schema.Constant(node)
		if !a.Type.Assignable(e.Type) {
			b.Report(node.Place(), fault.Prefix(b.assignmentError(d, a.Name, a.Type, e), "the default"))
		} else if constant {
			_, err := b.Schema.Accept(d, a, v, schema.Widening)
			b.Report(node.Place(), fault.Prefix(err, "the default"))
		}
	}
}

// planningRun returns a Run for compiling, and never running, under a schema.
func planningRun(ctx context.Context, g *graph.Graph, s *schema.Schema) *query.Run {
	under, _ := g.Tracked(nil).Under(s) // Indexes that are not built yet only skew estimates.
	return &query.Run{Ctx: ctx, Graph: under, Memory: &query.Budget{Limit: 1 << 26}, Params: func(string) value.Value { return value.Value{} }}
}

// Resolve builds the schema that entries declare, and checks all of it. It
// reports every mistake at once. g is any graph.
func Resolve(ctx context.Context, g *graph.Graph, entries []schema.Entry) (*schema.Schema, error) {
	s, err := schema.Resolve(entries)
	errs := []error{err}
	// A position whose type is unknown would only make more errors of the same mistake.
	if err != nil && slices.ContainsFunc(s.Defs, func(d *schema.Def) bool {
		return d.Kind() == ast.KindEdge && !d.IsEdge() || slices.ContainsFunc(d.Positions, func(p *schema.Position) bool { return p.Type.IsAny() })
	}) {
		return nil, err
	}
	run := planningRun(ctx, g, s)
	for i := range entries {
		e := &entries[i]
		if d := s.Def(e.Name()); e.Attrs() != nil && (d == nil || d.Decl() != e.Decl) {
			continue
		}
		b := newBuilder(run, nil)
		b.compileDecl(e.Decl)
		if _, err := b.Program(); err != nil {
			errs = append(errs, e.Blame(err))
		}
	}
	return s, fault.InOrder(errs)
}
