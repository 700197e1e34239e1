package exec

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// output is the rows that a statement gives. Those of a write are computed
// last, from variables saved along the way, so they show what rules have done.
type output struct {
	rows         query.Rows
	columns      []query.Column
	names, types []string
	// saved lists the variables that a write saves for each row.
	saved []*query.Variable
	// it and created hold, for each row of a RETURNING, the entity and whether it is new.
	it, created *query.Variable
	// star is set for RETURNING *.
	star bool
}

func newOutput(rows query.Rows, columns []query.Column) *output {
	o := &output{rows: rows, columns: columns, names: []string{}}
	for _, column := range columns {
		o.names, o.types = append(o.names, column.Variable.Name), append(o.types, typeName(column.Type()))
	}
	return o
}

func typeName(t schema.Type) string {
	if k, ok := t.Scalar(); ok {
		return k.String()
	}
	if t.Is(value.Vector) && t.Dims > 0 {
		return t.String()
	}
	if k, ok := t.Item().Scalar(); ok && t.Is(value.List) {
		return k.String() + "[]"
	}
	return ""
}

func (o *output) emit(f *query.Frame, out *Outcome, emit Emit) error {
	out.Columns, out.Types = o.names, o.types
	row := f.OutputRow(len(o.columns))
	return o.rows.Each(f, func(f *query.Frame) (err error) {
		for i := range o.columns {
			row[i], err = o.columns[i].Output(f)
			if err != nil {
				return err
			}
		}
		if len(row) == 0 {
			return nil
		}
		return emit(out, row)
	})
}

// emitWithData is emit for a SPAWN or a LINK. If there is exactly one row, the
// report gets it too, as the map "data".
func (o *output) emitWithData(f *query.Frame, out *Outcome, emit Emit) error {
	var data []value.Field
	rows := 0
	err := o.emit(f, out, func(out *Outcome, row []value.Value) error {
		rows++
		data = data[:0]
		for i, name := range o.names {
			data = append(data, value.Field{Name: name, Value: row[i]})
		}
		if o.star && len(o.it.Type.Defs) == 1 && !slices.Contains(o.names, "_type") {
			data = append(data, value.Field{Name: "_type", Value: value.NewString(o.it.Type.Defs[0].Name)})
		}
		return emit(out, row)
	})
	if rows == 1 {
		out.Report = append(out.Report, value.Field{Name: "data", Value: value.NewMap(data)})
	}
	return err
}

// deferred compiles a projection over the rows that save will be given. It
// becomes the statement's output.
func (b *builder) deferred(n *ast.Projection, hidden ...*query.Variable) *output {
	p, saved := query.NewPlan(), slices.Concat(b.Scope(), hidden)
	b.Replay(p, saved)
	columns := b.Project(p, n)
	b.output = newOutput(b.Finish(p), columns)
	b.output.saved = saved
	return b.output
}

// save adds the frame's variables as a row, if o is the statement's output.
func (o *output) save(s *Session, f *query.Frame) error {
	if o == nil || s.stats.output != o {
		return nil
	}
	row, err := f.Save(o.saved)
	f.Saved = append(f.Saved, row)
	return err
}

// returning compiles a RETURNING, which may be nil, over entities of type t.
func (b *builder) returning(n *ast.Projection, t schema.Type) *output {
	if n == nil {
		return nil
	}
	scope, implicit := b.Scope(), b.Implicit
	defer func() { b.SetScope(scope); b.Implicit = implicit }()
	it, created := b.Declare(query.ReturnedEntity, t), b.Temporary(schema.Of(value.Bool))
	for _, item := range n.Items {
		// CREATED is a keyword in any case, and yields only to an attribute spelled alike.
		if v, ok := item.Value.(*ast.Var); ok && strings.EqualFold(v.Name, "created") && b.Lookup(v.Name) == nil &&
			!slices.ContainsFunc(t.Defs, func(d *schema.Def) bool { return d.Attr(v.Name) != nil }) {
			created.Name = v.Name
			b.SetScope(append(b.Scope(), created))
		}
	}
	spelled := *n
	b.Implicit = it
	if n.Star {
		spelled.Star, spelled.Items = false, append(starItems(n, it), n.Items...)
	}
	o := b.deferred(&spelled, created)
	o.it, o.created, o.star = it, created, n.Star
	if i := slices.Index(o.names, created.Name); i >= 0 {
		o.names[i] = "created"
	}
	return o
}

// starItems spells out RETURNING *: the id and each attribute, or the entity
// itself where its type is not known.
func starItems(n *ast.Projection, it *query.Variable) []ast.Item {
	at := ast.ExprAt{At: n.At}
	entity := &ast.Var{ExprAt: at, Name: it.Name}
	if len(it.Type.Defs) == 0 {
		return []ast.Item{{Value: entity, Alias: ast.Name{At: n.At, Text: "entity"}}}
	}
	names, seen := []string{"id"}, map[string]bool{}
	for _, d := range it.Type.Defs {
		for _, a := range d.Attrs {
			if !seen[a.Name] && a.Label == "" {
				names, seen[a.Name] = append(names, a.Name), true
			}
		}
	}
	if seen["id"] {
		names[0] = "_id"
	}
	items := make([]ast.Item, len(names))
	for i, name := range names {
		items[i] = ast.Item{Value: &ast.Attr{ExprAt: at, X: entity, Name: ast.Name{At: n.At, Text: name}}, Source: name}
	}
	return items
}

// add gives a RETURNING the row for one entity.
func (o *output) add(s *Session, f *query.Frame, ref value.Ref, created bool) error {
	if o == nil {
		return nil
	}
	f.Set(o.it, value.NewEntity(ref))
	f.Set(o.created, value.NewBool(created))
	return o.save(s, f)
}

func (o *output) addAll(s *Session, f *query.Frame, refs []value.Ref) (err error) {
	for i := 0; o != nil && err == nil && i < len(refs); i++ {
		err = o.add(s, f, refs[i], false)
	}
	return err
}
