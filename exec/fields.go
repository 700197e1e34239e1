package exec

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// field is one compiled name = value of an attribute block.
type field struct {
	name  ast.Name
	value *query.Expr
}

// fields compiles the assignments to an entity that has one of the types defs,
// or any type if that is nil.
func (b *builder) fields(nodes []ast.Field, defs []*schema.Def, how schema.Conversion) []field {
	fields, candidates := make([]field, len(nodes)), defs
	if defs == nil {
		candidates = b.Schema.Defs
	}
	for i := range nodes {
		n := &nodes[i]
		if b.Observe.Written != nil {
			b.Observe.Written(&n.Name.Text, defs)
		}
		want, owner := assignedType(candidates, n.Name.Text)
		if b.takesUndeclared(candidates, n.Name.Text) {
			want = schema.AnyValue
		} else if owner == nil {
			b.Report(n.Name.Pos, noSuchAttr(defs, candidates, n.Name))
			want = schema.Dynamic
		}
		if how == schema.Lossless && want.Kinds&numberKinds != 0 {
			want.Kinds |= numberKinds
		}
		e := b.Expr(n.Value, want)
		if how == schema.Widening && owner != nil && !want.Assignable(e.Type) {
			b.Report(n.Value.Place(), b.assignmentError(owner, n.Name.Text, want, e))
		}
		fields[i] = field{n.Name, e}
	}
	return fields
}

// takesUndeclared reports whether one of defs would take a value for a name that it does not declare.
func (b *builder) takesUndeclared(defs []*schema.Def, name string) bool {
	return b.Schema.Open && len(defs) == 0 || slices.ContainsFunc(defs, func(d *schema.Def) bool { return d.Open && d.Attr(name) == nil })
}

var numberKinds = schema.KindsOf(value.Int, value.Float)

// assignedType returns what an attribute can hold in any of defs, and one of
// those that has it.
func assignedType(defs []*schema.Def, name string) (t schema.Type, owner *schema.Def) {
	for _, d := range defs {
		if a := d.Attr(name); a != nil {
			t, owner = t.Union(a.Type), d
		}
	}
	return t, owner
}

func noSuchAttr(defs, candidates []*schema.Def, name ast.Name) error {
	for _, d := range candidates {
		if d.Position(name.Text) != nil {
			return fault.At(name.Pos, fault.InvalidInput, "%q is a position of %s, so it cannot be assigned; UNLINK the edge and LINK a new one", name.Text, d.Name)
		}
	}
	switch {
	case name.Text == "_id" || name.Text == "_type" || name.Text == "_targets":
		return fault.At(name.Pos, fault.InvalidInput, "%s cannot be assigned", name.Text)
	case defs == nil:
		return schema.NoAttr("the schema", candidates, name)
	}
	return schema.NoAttr(schema.EntityOf(defs).String(), defs, name)
}

// assignmentError returns the error for a value that cannot be assigned, and quotes it if it is known.
func (b *builder) assignmentError(d *schema.Def, name string, want schema.Type, e *query.Expr) error {
	got := e.Type.String()
	if v, known := b.Peek(e); known && v.Kind() < value.Entity {
		got = "the " + v.Kind().String() + " " + v.String()
	}
	hint := ""
	if want.Has(value.Timestamp) && e.Type.Has(value.String) {
		hint = "; write a time as @2026-03-01, or use timestamp(text)"
	}
	return fault.New(fault.TypeMismatch, "%s.%s: expected %s, got %s%s", d.Name, name, want, got, hint)
}

// fill evaluates fields into a row.
func (s *Session) fill(f *query.Frame, r *givenRow, fields []field) error {
	if r.Def.IsAbsent {
		return s.introduce(r.Def, nil, nil)
	}
	r.Values = make([]givenValue, len(r.Def.Attrs))
	for _, field := range fields {
		v, err := field.value.Eval(f)
		if err != nil {
			return err
		}
		a, err := s.assigned(r.Def, field.name, v, false, r.give)
		if err != nil {
			return err
		} else if a == nil {
			continue
		}
		// Checking here gives an error the place of its field.
		v, err = s.accept(r.Def, a, v, r.How)
		if err != nil {
			return fault.Place(err, field.name.Pos)
		}
		r.Values[a.Index] = givenValue{v, true}
	}
	return nil
}

// assigned is writable for a field of Ramus's language, which may also be _labels.
// Then it returns no attribute, and calls assign for each label's. See assignLabels for exact.
func (s *Session) assigned(d *schema.Def, name ast.Name, v value.Value, exact bool, assign func(*schema.Attr, value.Value)) (*schema.Attr, error) {
	if isLabels(d, name.Text) {
		return nil, fault.Place(s.assignLabels(d, v, exact, assign), name.Pos)
	}
	return s.writable(d, name, v)
}

// Default returns a new value of an attribute's default.
func (s *Session) Default(d *schema.Def, a *schema.Attr) (value.Value, error) {
	v, constant := schema.Constant(a.Default)
	if !constant {
		e, f, err := logicOf(s.schema()).defaults[a].stored(&s.run, func(b *builder) *query.Expr { return b.Expr(a.Default, a.Type) })
		if err == nil {
			v, err = e.Eval(f)
		}
		if err != nil {
			return v, fault.Within(err, "the default of "+d.Name+"."+a.Name)
		}
	}
	if v.IsNull() && !a.Required {
		return v, nil
	}
	return s.accept(d, a, v, schema.Widening)
}

// accept is [schema.Schema.Accept], with a warning if it rounds an Int.
func (s *Session) accept(d *schema.Def, a *schema.Attr, v value.Value, how schema.Conversion) (value.Value, error) {
	accepted, err := s.schema().Accept(d, a, v, how)
	if err == nil {
		s.warnOfRounding(d.Name, a.Name, v, accepted)
	}
	return accepted, err
}

func (s *Session) warnOfRounding(owner, name string, given, converted value.Value) {
	if warning := schema.Rounding(given, converted); warning != "" {
		s.warn("%s.%s: %s", owner, name, warning)
	}
}
