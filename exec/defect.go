package exec

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// defect is a way in which a write that compiles can fail because of the schema.
type defect struct {
	message string
	// certain is set if the write fails whatever values it is given.
	certain bool
}

// report records a defect. what tells it from the others at the same name, and
// must not hold anything that a rename changes.
func (u *usage) report(name *string, what string, certain bool, format string, args ...any) {
	if at := (site{name: name, part: fmt.Sprint(what, certain)}); u.defects[at].message == "" {
		u.defects[at] = defect{fmt.Sprintf(format, args...), certain}
	}
}

// hookWrite has a node checked, if it is a write, when the compiler reaches it.
func (u *usage) hookWrite(node ast.Node) {
	creates := func(name *string, fields []ast.Field, defs []*schema.Def) {
		u.checkRequiredEdges(name, defs[0])
		u.checkRequired(name, defs[0].Attrs, defs[0], true, func(a *schema.Attr) bool {
			return slices.ContainsFunc(fields, func(f ast.Field) bool { return f.Name.Text == a.Name })
		})
	}
	switch n := node.(type) {
	case *ast.Spawn:
		u.hookFields(n.Fields, false)
		u.hooks[&n.Type.Text] = func(defs []*schema.Def) { creates(&n.Type.Text, n.Fields, defs) }
	case *ast.Link:
		u.hookFields(n.Fields, false)
		u.hooks[&n.Edge.Text] = func(defs []*schema.Def) {
			creates(&n.Edge.Text, n.Fields, defs)
			u.checkTargets(n, defs[0])
		}
	case *ast.Set:
		for _, change := range n.Changes {
			u.hookFields(change.Fields, true)
		}
	case *ast.MergeNode:
		u.hookFields(n.Fields, false)
	case *ast.Keyed:
		u.hooks[&n.Type.Text] = func(defs []*schema.Def) { u.checkKeyed(n, defs[0]) }
	}
}

func (u *usage) hookFields(fields []ast.Field, updates bool) {
	for i := range fields {
		name, node := &fields[i].Name.Text, fields[i].Value
		settable := func(d *schema.Def) bool {
			a := d.Attr(*name)
			return a != nil && a.KeyPart < 0 && !a.Readonly
		}
		u.hooks[name] = func(defs []*schema.Def) {
			for _, d := range defs {
				a := d.Attr(*name)
				if a == nil {
					u.report(name, "absent", false, "%s has no attribute %q", d.Name, *name)
					continue
				}
				if updates && !settable(d) {
					u.report(name, "fixed", !slices.ContainsFunc(defs, settable), "it sets %s.%s, which cannot change", d.Name, a.Name)
				}
				u.checkValue(name, d, a, column{node: node, typ: u.b.Expr(node, a.Type).Type}, schema.Widening, false)
			}
		}
	}
}

func (u *usage) checkRequired(name *string, attrs []*schema.Attr, d *schema.Def, certain bool, given func(*schema.Attr) bool) {
	for _, a := range attrs {
		if a.Required && a.Default == nil && !given(a) {
			u.report(name, fmt.Sprint("missing", a.ID), certain, "it gives no value for %s.%s, which is required", d.Name, a.Name)
		}
	}
}

// checkRequiredEdges looks for an edge that each new entity of d needs, and that no rule or trigger makes.
func (u *usage) checkRequiredEdges(name *string, d *schema.Def) {
	for _, p := range d.Incoming {
		if p.Min > 0 && !slices.ContainsFunc(routinesOf(u.b.Schema.Entries()), func(r routine) bool { return links(r.node, p.Edge) }) {
			u.report(name, fmt.Sprint("edge", p.Edge.ID, p.Index), false, "it creates a %s without the edge %s, which each must have", d.Name, p.Edge.Name)
		}
	}
}

// links reports whether a routine has a write that may create an edge of type d.
func links(root ast.Node, d *schema.Def) (found bool) {
	ast.Visit(root, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Link:
			found = found || n.Edge.Text == d.Name
		case *ast.Keyed:
			found = found || n.Type.Text == d.Name
		}
		return !found
	})
	return found
}

func (u *usage) checkTargets(n *ast.Link, d *schema.Def) {
	for i, p := range d.Positions[:min(len(d.Positions), len(n.Targets))] {
		if _, inline := n.Targets[i].(*ast.InlineSpawn); inline || !p.Type.Has(value.Entity) {
			continue
		}
		if defs := u.b.Entities(n.Targets[i]).Type.Item().Defs; defs != nil && !p.Type.Covers(schema.EntityOf(defs)) {
			u.report(&n.Edge.Text, fmt.Sprint("target", i), false, "it may give %s for %s.%s, which takes only %s", schema.EntityOf(defs), d.Name, p.Name, p.Type)
		}
	}
}

// checkValue checks that the attribute a of d takes all that c may give it. With
// sparse, null stands for no value.
func (u *usage) checkValue(name *string, d *schema.Def, a *schema.Attr, c column, how schema.Conversion, sparse bool) {
	if v, constant := schema.Constant(c.node); constant && (!v.IsNull() || !sparse) {
		if _, err := u.b.Schema.Accept(d, a, v, how); err != nil {
			u.report(name, "value"+c.id, false, "%s", err.Error())
		}
		return
	}
	guarded := attrNameOf(c.node) != "" && u.guarded[attrNameOf(c.node)]
	if c.typ.Has(value.Null) && !guarded && !a.Type.Has(value.Null) && (a.Required || !sparse) {
		u.report(name, "null"+c.id, false, "it may give null for %s.%s", d.Name, a.Name)
	}
	if !takesAll(a.Type, c.typ) {
		kind, scalar := c.typ.Scalar()
		certain := scalar && a.Type.Kinds&sometimesConverts[kind] == 0
		u.report(name, "type"+c.id, certain, "it gives %s for %s.%s, which is %s", c.typ, d.Name, a.Name, a.Type)
	}
}

// sometimesConverts has, for a kind, the other kinds that only some of its values convert to.
var sometimesConverts = map[value.Kind]schema.Kinds{
	value.Float:  schema.KindsOf(value.Int, value.Duration),
	value.String: schema.KindsOf(value.Float, value.Timestamp, value.Duration, value.Bytes),
}

// takesAll reports whether each kind of value of type got, null apart, can be assigned to want.
func takesAll(want, got schema.Type) bool {
	for k := value.Bool; k <= value.Path; k++ {
		if got.Has(k) && !want.Assignable(schema.Type{Kinds: schema.KindsOf(k), Elem: got.Elem, Defs: got.Defs}) {
			return false
		}
	}
	return !got.Has(value.List) || want.Elem == nil || takesAll(want.Item(), got.Item())
}
