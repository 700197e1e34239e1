package exec

import (
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// The writes here take their labels, types and attributes by name as they run,
// as Cypher's do. They go inside Write, and their errors must be passed on: one of
// them may be the request to run the statement again that growth.go describes.

// writable returns the attribute of d that a value is written to. It is nil if d
// is open and lacks it: then a null needs no writing, and any other value has
// asked for the attribute, so that the statement will run again.
func (s *Session) writable(d *schema.Def, name ast.Name, v value.Value) (*schema.Attr, error) {
	a := d.Attr(name.Text)
	switch {
	case a != nil && a.Label == "":
		return a, nil
	case !d.Open:
		return nil, noSuchAttr([]*schema.Def{d}, []*schema.Def{d}, name)
	case v.IsNull():
		return nil, nil
	}
	return nil, fault.Place(s.growth.AddAttr(d, name.Text), name.Pos)
}

// checkUndeclared asks for the undeclared attributes of a row on the subtype that holds its key.
func (s *Session) checkUndeclared(r *givenRow, holder *schema.Def) (err error) {
	for _, a := range r.Def.Undeclared() {
		if err == nil && a.Label == "" {
			_, err = s.writable(holder, a.Decl.Name, r.Values[a.Index].Value)
		}
	}
	return err
}

// isLabels reports whether a name stands for the labels of d's nodes.
func isLabels(d *schema.Def, name string) bool {
	return name == schema.LabelsAttr && !d.IsEdge() && d.Attr(name) == nil
}

func (r *givenRow) give(a *schema.Attr, v value.Value) { r.Values[a.Index] = givenValue{v, true} }

// namedRow returns a new row of d with some attributes. Those that are null are left out.
func (s *Session) namedRow(d *schema.Def, props []value.Field, labels []string) (*givenRow, error) {
	if d.IsAbsent {
		var attrs []string
		for _, p := range props {
			if !p.Value.IsNull() {
				attrs = append(attrs, p.Name)
			}
		}
		return nil, s.introduce(d, attrs, slices.DeleteFunc(slices.Clone(labels), func(label string) bool { return label == d.Label() }))
	}
	r := &givenRow{Def: d, Values: make([]givenValue, len(d.Attrs)), How: schema.Lossless}
	for _, p := range props {
		a, err := s.writable(d, ast.Name{Text: p.Name}, p.Value)
		if err != nil {
			return nil, err
		}
		if a != nil && !p.Value.IsNull() {
			r.give(a, p.Value)
		}
	}
	for _, label := range labels {
		a, v, err := s.labelValue(d, label, true)
		if err != nil {
			return nil, err
		}
		if a != nil {
			r.give(a, v)
		}
	}
	return r, nil
}

// createNode creates a node. With merging, a node whose values a unique index
// covers gets its id from them, so that it is the same node on every branch.
func (s *Session) createNode(labels []string, props []value.Field, merging bool) (value.Ref, error) {
	d, err := s.typeForLabels(labels)
	if err != nil {
		return "", err
	}
	r, err := s.namedRow(d, props, labels)
	if err == nil && merging && len(d.Key) == 0 {
		err = s.markByUnique(r)
	}
	if err != nil {
		return "", err
	}
	ref, _, err := s.put(r, insertMode)
	return ref, err
}

// createEdge creates an edge between two nodes. With merging, it gets its id from
// its ends and its attributes, so that it is the same edge on every branch.
func (s *Session) createEdge(name string, from, to value.Ref, props []value.Field, merging bool) (_ value.Ref, err error) {
	d := s.schema().EdgeType(name)
	switch {
	case d == nil && s.schema().Open:
		d = s.schema().Absent(name, ast.KindEdge)
	case d == nil:
		_, err := s.schema().Lookup(ast.Name{Text: name}, ast.KindEdge)
		return "", err
	case !d.Binary():
		return "", fault.New(fault.TypeMismatch, "a relationship joins two nodes, and %s is another kind of edge; use LINK", d.Name)
	}
	r, err := s.namedRow(d, props, nil)
	if err != nil {
		return "", err
	}
	r.Targets = []value.Value{value.NewEntity(from), value.NewEntity(to)}
	if merging {
		r.Mark, err = s.stableMark(d, r.Targets, identityOf(props))
	}
	if err != nil {
		return "", err
	}
	ref, _, err := s.put(r, insertMode)
	return ref, err
}

// markByUnique gives a new node the mark that follows from its values in a unique index, if it has any.
func (s *Session) markByUnique(r *givenRow) error {
	var best []value.Field
	indexes := 0
	for _, use := range r.Def.Indexes {
		if !use.Unique {
			continue
		}
		indexes++
		var fields []value.Field
		for _, a := range use.Attrs {
			if v := r.Values[a.Index].Value; !v.IsNull() {
				fields = append(fields, value.Field{Name: a.Name, Value: v})
			}
		}
		labelled := use.Label == nil || use.Label.Native || r.Values[use.Label.Index].Value.True()
		if labelled && len(fields) == len(use.Attrs) && (best == nil || fields[0].Name < best[0].Name) {
			best = fields
		}
	}
	if best == nil {
		return nil
	}
	// A lone value makes a readable id, where no other index could lead to the same one.
	var readable value.Value
	if len(best) == 1 && indexes == 1 {
		readable = readableMark(best[0].Value)
	}
	return s.markNode(r, readable, identityOf(best))
}

// readableMark returns v if it can be the end of an id as it is, and otherwise null.
func readableMark(v value.Value) value.Value {
	const longest = 64
	if n, whole := v.Whole(); whole {
		return value.NewInt(n)
	}
	text := v.Str()
	if v.Kind() != value.String || text == "" || len(text) > longest || strings.ContainsFunc(text, unicode.IsControl) || schema.Mark(text).Kind() != value.String {
		return value.Value{}
	}
	return v
}

// markNode gives a new node the first mark that no node has, of a series that
// depends only on identity. The series starts with first, unless that is null.
// A mark can be taken by a node whose values have changed since it was created.
func (s *Session) markNode(r *givenRow, first, identity value.Value) error {
	r.Mark = first
	for attempt := uint64(0); ; attempt++ {
		if attempt > 0 || first.IsNull() {
			r.Mark = value.StableToken(identity, attempt)
		}
		if taken, err := s.run.Graph.Exists(s.run.Ctx, value.NewRef(r.Def.ID, r.Mark)); err != nil || !taken {
			return err
		}
	}
}

// identityOf returns a value that is the same for equal attributes, such as 1 and 1.0. It is null for none.
func identityOf(props []value.Field) value.Value {
	if len(props) == 0 {
		return value.Value{}
	}
	return value.Of(value.Bytes, string(value.AppendCanonical(nil, value.NewMap(slices.Clone(props)))))
}

// setProperties writes some attributes of an entity, of which a null one is
// removed. With replace, so are all the others, apart from the key.
func (s *Session) setProperties(ref value.Ref, props []value.Field, replace bool) error {
	before, err := s.present(ref)
	if err != nil || !before.Exists() {
		return err
	}
	d := s.schema().ByID(ref.Type())
	cells := make([]storage.Cell, 0, len(props))
	write := func(a *schema.Attr, v value.Value) error {
		if v.IsNull() && a.KeyPart < 0 && before.Cell(a.ID).Kind == storage.Null {
			return nil
		}
		v, err := s.schema().Accept(d, a, v, schema.Lossless)
		switch {
		case err != nil:
			return err
		case a.KeyPart >= 0 && !value.Equal(v, ref.Part(a.KeyPart)):
			return readonly(d, a)
		case a.KeyPart >= 0:
			return nil
		}
		cells = append(cells, graph.CellOf(a.ID, v))
		return s.assigning(d, a, ref, before, cells[len(cells)-1])
	}
	for i, p := range props {
		a, err := s.writable(d, ast.Name{Text: p.Name}, p.Value)
		// Of two values for one name, the later counts.
		if err == nil && a != nil && !hasField(props[i+1:], p.Name) {
			err = write(a, p.Value)
		}
		if err != nil {
			return err
		}
	}
	for i := 0; replace && i < len(d.Attrs); i++ {
		if a := d.Attrs[i]; a.KeyPart < 0 && a.Label == "" && !hasField(props, a.Name) {
			if err := write(a, value.Value{}); err != nil {
				return err
			}
		}
	}
	return s.store(d, ref, before, graph.With(before, cells...))
}

func hasField(fields []value.Field, name string) bool {
	return slices.ContainsFunc(fields, func(f value.Field) bool { return f.Name == name })
}
