package exec

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// assign compiles Cypher's SET or REMOVE. Each item sees what those before it wrote.
func (b *builder) assign(items []*ast.Assignment) action {
	acts := make([]action, len(items))
	for i, n := range items {
		target := b.Typed(n.Target, query.AnyEntity, "what SET or REMOVE changes")
		write := b.assignment(n, target.Type.Defs)
		acts[i] = func(s *Session, f *query.Frame) error {
			entity, err := target.Eval(f)
			if err != nil || entity.IsNull() {
				return err
			}
			err = write(s, f, entity.Ref())
			f.Forget()
			if err != nil {
				return fault.Place(err, n.Pos)
			}
			return f.Tick(16)
		}
	}
	return func(s *Session, f *query.Frame) error { return runAll(s, f, acts) }
}

// entityWrite changes one entity.
type entityWrite func(s *Session, f *query.Frame, ref value.Ref) error

// assignment compiles one item, whose target has one of the types defs if those are known.
func (b *builder) assignment(n *ast.Assignment, defs []*schema.Def) entityWrite {
	switch n.Op {
	case ast.AddLabels:
		return b.relabel(n.Labels, true, labelsAdded)
	case ast.RemoveLabels:
		return b.relabel(n.Labels, false, labelsRemoved)
	case ast.SetProperty:
		return b.setProperty(n, defs)
	}
	given := b.Typed(n.Value, schema.Of(value.Map, value.Entity, value.Record), "what is assigned to a node or a relationship")
	return func(s *Session, f *query.Frame, ref value.Ref) error {
		v, err := given.Eval(f)
		if err == nil && v.IsNull() {
			err = fault.New(fault.TypeMismatch, "the properties to assign are null; give a map, which may be {}")
		}
		if err == nil {
			v, err = f.Properties(v)
		}
		if err != nil {
			return err
		}
		return s.assignProperties(ref, v.Fields(), n.Op == ast.ReplaceProperties)
	}
}

func (b *builder) relabel(n *ast.Labels, present bool, count counter) entityWrite {
	labels := b.WrittenLabels(n)
	return func(s *Session, f *query.Frame, ref value.Ref) error {
		names, err := labels(f)
		if err != nil {
			return err
		}
		changed, err := s.setLabels(ref, names, present)
		s.stats.updates.counts[count] += int64(changed)
		return err
	}
}

func (b *builder) setProperty(n *ast.Assignment, defs []*schema.Def) entityWrite {
	key := b.Typed(n.Key, schema.Of(value.String), "the name of a property")
	var given *query.Expr
	if name, ok := n.Key.(*ast.String); ok {
		given = b.propertyValue(defs, ast.Name{At: name.At, Text: name.Value}, n.Value)
	} else {
		given = b.Expr(n.Value, schema.Dynamic)
	}
	return func(s *Session, f *query.Frame, ref value.Ref) error {
		name, err := key.Eval(f)
		if err != nil {
			return err
		}
		if name.IsNull() {
			return fault.New(fault.TypeMismatch, "the name of a property cannot be null")
		}
		v, err := given.Eval(f)
		if err != nil {
			return err
		}
		return s.assignProperties(ref, []value.Field{{Name: name.Str(), Value: v}}, false)
	}
}

// assignProperties is setProperties with Cypher's check and its count, which leaves out the removal of what was not there.
func (s *Session) assignProperties(ref value.Ref, props []value.Field, replace bool) error {
	before, err := s.present(ref)
	if err != nil || !before.Exists() {
		return err
	}
	d := s.schema().ByID(ref.Type())
	if err := checkProperties(d, props); err != nil {
		return err
	}
	removes := replace || slices.ContainsFunc(props, func(p value.Field) bool { return p.Value.IsNull() })
	for i := 0; removes && i < len(d.Attrs); i++ {
		a := d.Attrs[i]
		v, given := value.WithFields(value.Map, props).Field(a.Name)
		if v.IsNull() && (given || replace) && a.Label == "" && before.Cell(a.ID).Kind != storage.Null {
			s.stats.updates.counts[propertiesSet]++
		}
	}
	for _, p := range props {
		if !p.Value.IsNull() {
			s.stats.updates.counts[propertiesSet]++
		}
	}
	return s.setProperties(ref, props, replace)
}
