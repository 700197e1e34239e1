package schema

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// MaxPositions is the most positions that an edge type may have.
const MaxPositions = 16

func (r *resolver) resolveEdge(d *Def, decl *ast.EdgeDecl) {
	if n := len(decl.Positions); n == 0 || n > MaxPositions {
		r.fail(decl.Name.Pos, fault.LimitExceeded, "%s has %d positions, and an edge needs from 1 to %d", d.Name, n, MaxPositions)
	}
	for i, p := range decl.Positions {
		sh := r.shapeOf(p.Type)
		if _, scalar := sh.typ.Scalar(); !scalar && !sh.typ.Is(value.Entity) && !sh.broken || p.Type.Optional {
			r.fail(p.Type.Pos, fault.TypeMismatch, "the position %q must take nodes, edges or one scalar type, and is never null", p.Name.Text)
		}
		if d.Position(p.Name.Text) != nil {
			r.fail(p.Name.Pos, fault.AlreadyExists, "%s declares %q twice", d.Name, p.Name.Text)
		}
		position := &Position{Edge: d, Index: i, Name: p.Name.Text, Type: sh.typ, Max: Unbounded, shape: sh}
		position.Type.Kinds &^= nullKind
		d.Positions = append(d.Positions, position)
	}
	flags := r.flags(decl.Modifiers, "an edge type",
		"unique", "symmetric", "no_self", "acyclic", "indexed", "open", "on_kill_source:", "on_kill_target:", "->:")
	d.Symmetric, d.NoSelf, d.Acyclic = flags["symmetric"], flags["no_self"], flags["acyclic"]
	d.Unique = flags["unique"] || d.Symmetric
	for _, m := range decl.Modifiers {
		switch {
		case !flags[m.Name]:
		case m.Name == "->":
			r.cardinality(d, m)
		case m.Name == "unique" || m.Name == "indexed" || m.Name == "no_self" || m.Name == "open":
		case !d.Binary():
			r.fail(m.Pos, fault.InvalidInput, "%q needs an edge between two nodes or edges, and %s is not one", m.Name, d.Name)
		case m.Name == "symmetric":
			r.symmetric(d, m)
		case strings.HasPrefix(m.Name, "on_kill"):
			r.onKill(d, m)
		}
	}
	if d.Symmetric && d.Binary() {
		// An edge is stored in one order whichever way it was linked, so its two
		// positions have to be alike.
		a, b := d.Positions[0], d.Positions[1]
		a.Min, a.Max, a.OnKill = max(a.Min, b.Min), min(a.Max, b.Max), max(a.OnKill, b.OnKill)
		b.Min, b.Max, b.OnKill = a.Min, a.Max, a.OnKill
	}
	r.resolveAttrs(d)
}

// Binary reports whether d is an edge type between exactly two entities.
func (d *Def) Binary() bool {
	return len(d.Positions) == 2 && d.Positions[0].Type.Has(value.Entity) && d.Positions[1].Type.Has(value.Entity)
}

func (r *resolver) symmetric(d *Def, m ast.Modifier) {
	a, b := d.Positions[0].Type, d.Positions[1].Type
	if !a.Covers(b) || !b.Covers(a) {
		r.fail(m.Pos, fault.TypeMismatch, "a symmetric edge needs one type at both positions, and %s has %s and %s", d.Name, a, b)
	}
	if d.Acyclic {
		r.fail(m.Pos, fault.InvalidInput, "%s cannot be both symmetric and acyclic: each edge would be a cycle", d.Name)
	}
}

func (r *resolver) onKill(d *Def, m ast.Modifier) {
	actions := []string{Unlink: "unlink", Cascade: "cascade", Prevent: "prevent"}
	action := slices.Index(actions, strings.ToLower(m.Word))
	switch {
	case action < 0:
		r.fail(m.Pos, fault.UnknownName, "%s takes unlink, cascade or prevent, not %q", m.Name, m.Word)
	case m.Name == "on_kill_source":
		d.Positions[0].OnKill = OnKill(action)
	default:
		d.Positions[1].OnKill = OnKill(action)
	}
}

func (r *resolver) cardinality(d *Def, m ast.Modifier) {
	p := d.Position(m.Word)
	if p == nil {
		var names []string
		for _, p := range d.Positions {
			names = append(names, p.Name)
		}
		r.fail(m.Pos, fault.UnknownName, "%s has no position %q%s", d.Name, m.Word, fault.Suggest(m.Word, names))
		return
	}
	p.Min, p.Max = r.counts(m)
	if p.Min > 0 && !p.Type.Has(value.Entity) {
		r.fail(m.Pos, fault.InvalidInput, "the position %q is a scalar, so it can have a most but not a least number of edges", p.Name)
	}
}

// AcceptTarget returns v as a position stores it, or says why it cannot.
func (s *Schema) AcceptTarget(p *Position, v value.Value, how Conversion) (value.Value, error) {
	v, err := s.Convert(v, p.Type, how)
	if err == nil {
		err = checkStorable(v, 0)
	}
	if err != nil {
		return v, fault.Prefix(err, "%s.%s", p.Edge.Name, p.Name)
	}
	if kind, why := p.shape.violation(v); kind != "" {
		return v, fault.Violation(CheckName(p.Edge, p.Name, kind), "%s.%s %s", p.Edge.Name, p.Name, why)
	}
	return v, nil
}

// Accepts reports whether p is sure to accept every target that old, the
// same position in another schema, did.
func (p *Position) Accepts(old *Position) bool {
	return p.Type.Covers(old.Type) && (!p.shape.constrains() || p.shape.equal(old.shape))
}
