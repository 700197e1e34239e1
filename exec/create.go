package exec

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maker creates one node or relationship of a path.
type maker struct {
	pos      fault.Pos
	variable *query.Variable
	labels   func(*query.Frame) ([]string, error)
	// properties is nil if there are none.
	properties *query.Expr
	// from and to are the ends of a relationship.
	from, to *query.Variable
	merging  bool
}

func (b *builder) create(n *ast.Create) action {
	var acts []action
	for _, path := range n.Paths {
		acts = append(acts, b.pathMakers(path, nil)...)
	}
	return func(s *Session, f *query.Frame) error { return runAll(s, f, acts) }
}

// pathMakers compiles the creation of the parts of a path that are not bound. For a
// MERGE, whose search has declared them all, unbound lists their variables.
func (b *builder) pathMakers(n *ast.PathPattern, unbound []*query.Variable) (acts []action) {
	add := func(part *ast.PathNode, from, to *query.Variable) *query.Variable {
		var v *query.Variable
		if part.Var.Text != "" {
			v = b.Lookup(part.Var.Text)
		}
		if v != nil && !slices.Contains(unbound, v) {
			return v
		}
		m := &maker{pos: part.Pos, variable: v, labels: b.WrittenLabels(part.Labels), from: from, to: to, merging: unbound != nil}
		d := b.createdType(part, from != nil)
		if part.Properties != nil {
			m.properties = b.propertyMap(part.Properties, d)
		}
		if v == nil {
			m.variable = b.createdVariable(part.Var.Text, d)
		} else {
			unbound[slices.Index(unbound, v)] = nil
		}
		acts = append(acts, m.run)
		return m.variable
	}
	nodes, steps := make([]*query.Variable, len(n.Nodes)), make([]*query.Variable, len(n.Steps))
	for i, node := range n.Nodes {
		nodes[i] = add(node, nil, nil)
	}
	for i, step := range n.Steps {
		from, to := nodes[i], nodes[i+1]
		if step.Direction == ast.Backward {
			from, to = to, from
		}
		steps[i] = add(&step.PathNode, from, to)
	}
	if n.Var.Text == "" {
		return acts
	}
	path, v := b.PathOf(nodes[0], steps), b.Lookup(n.Var.Text)
	if v == nil {
		v = b.Declare(n.Var.Text, path.Type)
	}
	return append(acts, func(_ *Session, f *query.Frame) error {
		whole, err := path.Eval(f)
		f.Set(v, whole)
		return err
	})
}

// createdType returns the type of a new entity if a strict store settles it before the statement runs, and otherwise nil.
func (b *builder) createdType(n *ast.PathNode, isEdge bool) *schema.Def {
	if b.Schema.Open || n.Labels == nil || n.Labels.Name == "" {
		return nil
	}
	kind := ast.KindNode
	if isEdge {
		kind = ast.KindEdge
	}
	if d := b.Schema.Typed(n.Labels.Name, kind); d != nil {
		return d
	}
	return b.Def(&ast.Name{At: n.Labels.At, Text: n.Labels.Name}, kind)
}

func (b *builder) createdVariable(name string, d *schema.Def) *query.Variable {
	t := query.AnyEntity
	if d != nil {
		t = schema.EntityOf([]*schema.Def{d})
	}
	if name == "" {
		return b.Temporary(t)
	}
	return b.Declare(name, t)
}

// propertyMap compiles the properties of a new entity of type d, which may be nil.
// A parameter takes the type of its attribute, as it does in a SPAWN.
func (b *builder) propertyMap(node ast.Expr, d *schema.Def) *query.Expr {
	literal, ok := node.(*ast.Map)
	if !ok || d == nil {
		return b.Typed(node, schema.Of(value.Map), "the properties")
	}
	values := make([]*query.Expr, len(literal.Fields))
	for i, field := range literal.Fields {
		values[i] = b.propertyValue([]*schema.Def{d}, field.Name, field.Value)
	}
	return &query.Expr{Type: schema.Of(value.Map), Eval: func(f *query.Frame) (_ value.Value, err error) {
		fields := make([]value.Field, len(values))
		for i := 0; err == nil && i < len(fields); i++ {
			fields[i].Name = literal.Fields[i].Name.Text
			fields[i].Value, err = values[i].Eval(f)
		}
		return value.NewMap(fields), err
	}}
}

// propertyValue compiles what is assigned to a property of an entity that has one of the types defs, if those are known.
func (b *builder) propertyValue(defs []*schema.Def, name ast.Name, node ast.Expr) *query.Expr {
	want, owner := assignedType(defs, name.Text)
	if owner != nil {
		return b.Expr(node, want)
	}
	if len(defs) > 0 && !b.Schema.Open && !slices.ContainsFunc(defs, func(d *schema.Def) bool { return d.Open }) {
		b.Report(name.Pos, noSuchAttr(defs, defs, name))
	}
	return b.Expr(node, schema.Dynamic)
}

func (m *maker) run(s *Session, f *query.Frame) error {
	labels, err := m.labels(f)
	var properties value.Value
	if err == nil && m.properties != nil {
		properties, err = m.properties.Eval(f)
	}
	if err != nil {
		return err
	}
	for _, p := range properties.Fields() {
		if !p.Value.IsNull() {
			s.stats.updates.counts[propertiesSet]++
		} else if m.merging {
			return fault.At(m.pos, fault.InvalidInput, "MERGE cannot match a property that is null, and %s is; leave it out here, and SET it afterwards", p.Name)
		}
	}
	s.stats.updates.creating = true
	ref, err := m.create(s, f, labels, properties.Fields())
	s.stats.updates.creating = false
	if err != nil {
		return fault.Place(err, m.pos)
	}
	f.Set(m.variable, value.NewEntity(ref))
	d := s.schema().ByID(ref.Type())
	if u := &s.stats.updates; len(d.Declared()) > len(d.Key) {
		if u.isDraft == nil {
			u.isDraft = map[value.Ref]bool{}
		}
		u.drafts, u.isDraft[ref] = append(u.drafts, placedRef{ref, m.pos}), true
	}
	if err := checkProperties(d, properties.Fields()); err != nil {
		return fault.Place(err, m.pos)
	}
	return f.Tick(16)
}

func (m *maker) create(s *Session, f *query.Frame, labels []string, properties []value.Field) (value.Ref, error) {
	if m.from == nil {
		s.stats.updates.counts[nodesCreated]++
		s.stats.updates.counts[labelsAdded] += int64(len(slices.Compact(slices.Sorted(slices.Values(labels)))))
		return s.createNode(labels, properties, m.merging)
	}
	if len(labels) != 1 {
		return "", fault.New(fault.InvalidInput, "a relationship has exactly one type, and this one is given %d", len(labels))
	}
	for _, end := range []*query.Variable{m.from, m.to} {
		if v := f.Get(end); v.Kind() != value.Entity {
			return "", fault.New(fault.TypeMismatch, "a relationship joins two nodes, and %s is %s", end.Name, v)
		}
	}
	s.stats.updates.counts[relationshipsCreated]++
	return s.createEdge(labels[0], f.Get(m.from).Ref(), f.Get(m.to).Ref(), properties, m.merging)
}

// mergePath compiles a MERGE. For each row it gives every match of its path, or else creates the path whole.
func (b *builder) mergePath(n *ast.MergePath) func(next query.Step) query.Step {
	before := len(b.Scope())
	matches := b.MatchEach(&ast.Pattern{Elements: []ast.Element{n.Path}})
	fresh := b.Scope()[before:]
	create := append(b.pathMakers(n.Path, append([]*query.Variable{}, fresh...)), b.assign(n.OnCreate))
	onMatch := b.assign(n.OnMatch)
	return func(next query.Step) query.Step {
		return func(f *query.Frame) error {
			s := sessionOf(f)
			rows, err := gather(f, matches, fresh)
			if err == nil && len(rows) == 0 {
				err = runAll(s, f, create)
				if err == nil {
					err = next(f)
				}
			}
			for i := 0; err == nil && i < len(rows); i++ {
				f.Load(fresh, rows[i])
				err = onMatch(s, f)
				if err == nil {
					err = next(f)
				}
			}
			if err != nil {
				return fault.Place(err, n.Pos)
			}
			return nil
		}
	}
}
