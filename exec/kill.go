package exec

import (
	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

func (b *builder) kill(n *ast.Kill) action {
	targets := b.Entities(n.Target)
	returning := b.returning(n.Returning, targets.Type.Item())
	b.reports |= reportKill
	return func(s *Session, f *query.Frame) error {
		refs, err := s.removalTargets(f, targets, false)
		if err != nil {
			return fault.Place(err, n.Target.Place())
		}
		nodes, edges, err := s.Remove(refs, n.Mode)
		if err != nil {
			return err
		}
		s.stats.killed = append(s.stats.killed, refs...)
		s.stats.cascaded += nodes - int64(len(refs))
		s.stats.detached += edges
		return returning.addAll(s, f, refs)
	}
}

func (b *builder) unlink(n *ast.Unlink) action {
	var targets *query.Expr
	if n.Pattern != nil {
		targets = b.matchedEdges(n.Pattern)
	} else {
		targets = b.Entities(n.Target)
	}
	returning := b.returning(n.Returning, targets.Type.Item())
	b.reports |= reportUnlink
	return func(s *Session, f *query.Frame) error {
		refs, err := s.removalTargets(f, targets, true)
		if err != nil {
			return err
		}
		_, edges, err := s.Remove(refs, ast.KillDefault)
		if err != nil {
			return err
		}
		s.stats.unlinked = append(s.stats.unlinked, refs...)
		s.stats.cascaded += edges - int64(len(refs))
		return returning.addAll(s, f, refs)
	}
}

// matchedEdges compiles the pattern of an UNLINK to the list of its edges.
func (b *builder) matchedEdges(n *ast.EdgePattern) *query.Expr {
	b.Def(&n.Edge, ast.KindEdge)
	var named []*query.Expr
	for _, target := range n.Targets {
		// A misspelt name must not match everything, nor a missing id nothing.
		switch t := target.(type) {
		case *ast.Var:
			if t.Name != "_" {
				b.Expr(t, schema.Dynamic)
			}
		case *ast.ID:
			named = append(named, b.Entities(t))
		}
	}
	b.BindingsMeant = true
	defer func() { b.BindingsMeant = false }()
	pattern := *n
	pattern.Var = ast.Name{At: n.At, Text: "\x00edge"}
	edges := b.Rows(&ast.Query{
		Clauses: []ast.Clause{&ast.Match{Pattern: ast.Pattern{Elements: []ast.Element{&pattern}}}},
		Return:  &ast.Projection{Items: []ast.Item{{Value: &ast.Var{Name: pattern.Var.Text}}}},
	}, false)
	return &query.Expr{Type: edges.Type, Eval: func(f *query.Frame) (value.Value, error) {
		for _, e := range named {
			list, err := e.Eval(f)
			for i := 0; err == nil && i < len(list.Items()); i++ {
				_, err = f.Row(list.Items()[i].Ref())
			}
			if err != nil {
				return list, err
			}
		}
		return edges.Eval(f)
	}}
}

// removalTargets returns, each once, the targets of a KILL or an UNLINK that are still there.
func (s *Session) removalTargets(f *query.Frame, targets *query.Expr, edges bool) (refs []value.Ref, err error) {
	list, err := targets.Eval(f)
	if err != nil {
		return nil, err
	}
	for _, target := range list.Items() {
		ref := target.Ref()
		row, err := s.present(ref)
		switch {
		case err != nil:
			return nil, err
		case s.schema().ByID(ref.Type()).IsEdge() == edges:
		case edges:
			return nil, fault.New(fault.TypeMismatch, "UNLINK removes edges, and %s is a node; use KILL", s.schema().ID(ref))
		default:
			return nil, fault.New(fault.TypeMismatch, "KILL removes nodes, and %s is an edge; use UNLINK", s.schema().ID(ref))
		}
		if row.Exists() {
			refs = append(refs, ref)
		}
	}
	return distinct(refs), nil
}

// Remove removes entities, inside Write, with the edges on them and the nodes
// that they cascade to. It returns the number of nodes and of edges that went.
func (s *Session) Remove(refs []value.Ref, mode ast.KillMode) (nodes, edges int64, err error) {
	r := removal{Session: s, mode: mode, seen: make(map[value.Ref]bool, len(refs))}
	for _, ref := range refs {
		r.add(ref)
	}
	for i, named := 0, len(r.queue); i < len(r.queue); i++ {
		if err := r.follow(r.queue[i], i < named); err != nil {
			return 0, 0, err
		}
	}
	for _, ref := range r.queue {
		switch erased, err := s.erase(ref); {
		case err != nil:
			return 0, 0, err
		case erased && s.schema().ByID(ref.Type()).IsEdge():
			edges++
		case erased:
			nodes++
		}
	}
	return nodes, edges, nil
}

// removal finds everything that has to go, before any of it does.
type removal struct {
	*Session
	mode  ast.KillMode
	queue []value.Ref
	seen  map[value.Ref]bool
}

func (r *removal) add(ref value.Ref) {
	if !r.seen[ref] {
		r.queue, r.seen[ref] = append(r.queue, ref), true
	}
}

func (r *removal) follow(ref value.Ref, named bool) error {
	g := r.run.Graph
	d := g.Schema.ByID(ref.Type())
	for _, p := range d.Incoming {
		forced := r.mode == ast.KillCascade && named && (p.Index == 1 || p.Edge.Symmetric) && p.Edge.Binary()
		cascades := !d.IsEdge() && (forced || p.OnKill == schema.Cascade && r.mode != ast.KillNoCascade)
		err := g.EdgesAt(r.run.Ctx, p, value.NewEntity(ref), func(edge value.Ref) error {
			if p.OnKill == schema.Prevent && !d.IsEdge() {
				return r.prevented(ref, p)
			}
			r.add(edge)
			if cascades {
				r.add(edge.Part(1 - p.Index).Ref())
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *removal) prevented(ref value.Ref, p *schema.Position) error {
	g := r.run.Graph
	n, err := g.Tree(p.Edge.Trees[p.Index]).Count(r.run.Ctx, graph.At(p, value.NewEntity(ref)))
	if err != nil {
		return err
	}
	modifier := [...]string{"on_kill_source", "on_kill_target"}[p.Index]
	return fault.Violation(schema.CheckName(p.Edge, modifier), "cannot kill %s: it is the %s of %s, and %q is %s: prevent; unlink them first",
		g.Schema.ID(ref), p.Name, fault.Count(n, p.Edge.Name+" edge"), p.Edge.Name, modifier)
}
