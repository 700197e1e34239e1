package exec

import (
	"errors"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// target evaluates one target of a LINK.
type target func(s *Session, f *query.Frame) (value.Value, error)

func (b *builder) link(n *ast.Link) action {
	d := b.EdgeDef(&n.Edge, len(n.Targets))
	if d == nil {
		b.bind(n.Var, nil, false)
		return nil
	}
	outer := b.Scope()
	targets := make([]target, len(n.Targets))
	for i, node := range n.Targets {
		targets[i] = b.target(d.Positions[i], node)
	}
	fields := b.fields(n.Fields, d.Family, schema.Widening)
	v := b.bind(n.Var, d, true)
	returning := b.returning(n.Returning, v.Type)
	// An inline SPAWN's name ends with the statement.
	b.SetScope(outer)
	if v.Name != "" {
		b.SetScope(append(outer, v))
	}
	b.reportsOnce(reportID | reportCreated)
	return func(s *Session, f *query.Frame) (err error) {
		row := givenRow{Def: d, Targets: make([]value.Value, len(targets))}
		for i, target := range targets {
			row.Targets[i], err = target(s, f)
			if err != nil {
				return fault.Place(err, n.Targets[i].Place())
			}
		}
		var existing []value.Ref
		if n.IfNotExists || d.Symmetric {
			existing, err = s.run.Graph.Parallel(s.run.Ctx, d, row.Targets, 1)
		}
		var ref value.Ref
		if len(existing) > 0 {
			ref = existing[0]
		} else if err == nil {
			err = s.fill(f, &row, fields)
			if err == nil && n.IfNotExists {
				row.Mark, err = s.stableMark(d, row.Targets, value.Value{})
			}
			if err == nil {
				ref, _, err = s.put(&row, insertMode)
			}
		}
		if err != nil {
			return s.blameTarget(err, n, row.Targets)
		}
		f.Set(v, value.NewEntity(ref))
		s.stats.entity, s.stats.created = ref, len(existing) == 0
		return returning.add(s, f, ref, len(existing) == 0)
	}
}

// blameTarget gives a LINK's error the place of the target that is missing, if one is.
func (s *Session) blameTarget(err error, n *ast.Link, targets []value.Value) error {
	for i, t := range targets {
		if t.Kind() != value.Entity || !errors.Is(err, fault.NotFound) {
			continue
		}
		if exists, lookupErr := s.run.Graph.Exists(s.run.Ctx, t.Ref()); lookupErr == nil && !exists {
			return fault.Place(err, n.Targets[i].Place())
		}
	}
	return err
}

func (b *builder) target(p *schema.Position, node ast.Expr) target {
	var prepare action
	var e *query.Expr
	_, subquery := node.(*ast.Subquery)
	switch inline, isSpawn := node.(*ast.InlineSpawn); {
	case isSpawn:
		var v *query.Variable
		prepare, v = b.spawn(inline.Spawn, true)
		e = b.Read(v)
	case subquery:
		e = b.Expr(node, schema.ListOf(p.Type))
	case p.Type.Has(value.Entity):
		e = b.Entity(node)
	default:
		e = b.Expr(node, p.Type)
	}
	t := e.Type
	if subquery {
		t = t.Item()
	}
	if !p.Type.Assignable(t) {
		b.Fail(node.Place(), fault.TypeMismatch, "%s.%s: expected %s, got %s", p.Edge.Name, p.Name, p.Type, t)
	}
	return func(s *Session, f *query.Frame) (value.Value, error) {
		if prepare != nil {
			if err := prepare(s, f); err != nil {
				return value.Value{}, err
			}
			f.Forget()
		}
		v, err := e.Eval(f)
		if err == nil && subquery {
			v, err = onlyItem(v)
		}
		if err != nil {
			return v, err
		}
		target, err := s.schema().AcceptTarget(p, v, schema.Widening)
		if err == nil {
			s.warnOfRounding(p.Edge.Name, p.Name, v, target)
		}
		return target, err
	}
}

func onlyItem(list value.Value) (value.Value, error) {
	switch items := list.Items(); len(items) {
	case 0:
		return list, fault.New(fault.NotFound, "this target must match exactly one row, and it matched none")
	case 1:
		return items[0], nil
	default:
		return list, fault.New(fault.InvalidInput, "this target must match exactly one row, and it matched %d; narrow it or add LIMIT 1", len(items))
	}
}
