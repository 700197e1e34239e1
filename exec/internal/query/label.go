package query

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// A label that no node has gained or lost is just a type, and is planned as one.
// Any other is a union of types, with a condition on the rows of some of them.

// labelTest is the condition that a node has one of some labels.
type labelTest struct {
	labels []string
	// always lists the types whose every node passes. attrs has the attributes
	// that decide for the others.
	always []*schema.Def
	attrs  []*schema.Attr
}

// labelNames returns the labels that a type lists, or nil if it has anything else in it.
func (c *Compiler) labelNames(t *ast.Type) (labels []string) {
	for _, option := range t.Union {
		names := c.labelNames(option)
		if names == nil {
			return nil
		}
		labels = append(labels, names...)
	}
	if label, marked := strings.CutPrefix(t.Name, schema.LabelMark); marked && (c.Schema.Def(t.Name) == nil || c.Schema.NodeType(label) != nil || c.Schema.Open) {
		return []string{label}
	}
	if t.Name == "" || t.Edge || t.Name == schema.Unlabeled || !c.Schema.Grows {
		return labels
	}
	defs, _ := c.Schema.Labelled(t.Name)
	if d := c.Schema.Def(t.Name); c.Schema.Names(t.Name) || len(defs) == 0 && (d != nil || !c.mayBeAbsent()) {
		return nil
	}
	return []string{t.Name}
}

// mayBeAbsent reports whether a type that is not declared is one with no rows.
// A declaration names only those that exist, so that it can follow them through
// renames and drops.
func (c *Compiler) mayBeAbsent() bool { return c.Schema.Open && !c.Stored }

// labelType resolves a type that a pattern or a test names. The test is nil if
// every entity of the type passes.
func (c *Compiler) labelType(t *ast.Type) (schema.Type, *labelTest, error) {
	labels := c.labelNames(t)
	if labels == nil {
		resolved, err := c.Schema.TypeOf(t)
		return resolved, nil, err
	}
	c.readsLabels(labels...)
	all, test := schema.EntityOf(nil), &labelTest{labels: labels}
	for _, label := range labels {
		name := ast.Name{At: t.At, Text: label}
		defs, _ := c.Schema.Labelled(label)
		switch {
		case len(defs) > 0:
		case c.mayBeAbsent():
			defs = []*schema.Def{c.absent(name, ast.KindNode)}
		default:
			_, err := c.Schema.Lookup(name, ast.KindNode)
			return schema.Dynamic, nil, err
		}
		all = all.Union(schema.EntityOf(defs))
		for _, d := range defs {
			if a := d.Attr(schema.LabelMark + label); a != nil && a.Label != "" {
				test.attrs = append(test.attrs, a)
			} else {
				test.always = append(test.always, d)
			}
		}
	}
	if len(test.attrs) == 0 {
		return all, nil, nil
	}
	return all, test, nil
}

// readsLabels notes, in an open store, what the query would match in types that later writes may introduce.
func (c *Compiler) readsLabels(labels ...string) {
	if c.Schema.Open {
		c.program.labels = append(c.program.labels, labels...)
	}
}

// absent returns the type that stands for a name that nothing has written yet, and warns of it.
func (c *Compiler) absent(name ast.Name, kind ast.Kind) *schema.Def {
	what, names := "label", c.Schema.AllLabels()
	if kind == ast.KindEdge {
		what, names = "relationship type", nil
		for _, d := range c.Schema.Defs {
			if d.IsEdge() {
				names = append(names, d.Label())
			}
		}
	}
	c.warn("there is no %s %q, so it matches nothing%s", what, name.Text, fault.Suggest(name.Text, names))
	d := c.Schema.Absent(name.Text, kind)
	c.program.absent = append(c.program.absent, d)
	return d
}

// UnknownEdge reports a relationship type that the schema lacks. In an open store that is only a warning.
func (c *Compiler) UnknownEdge(name ast.Name) { c.Def(&name, ast.KindEdge) }

func (c *Compiler) warn(format string, args ...any) {
	c.program.Warnings = append(c.program.Warnings, fmt.Sprintf(format, args...))
}

// absentAttr returns the type of an attribute that none of defs has. If one
// of them is open, it reads as null, with a warning. Otherwise the type has no kinds.
func (c *Compiler) absentAttr(x schema.Type, name ast.Name) schema.Type {
	if !c.Schema.Open && !slices.ContainsFunc(x.Defs, func(d *schema.Def) bool { return d.Open }) {
		return schema.Type{}
	}
	if slices.ContainsFunc(x.Defs, func(d *schema.Def) bool { return !d.IsAbsent }) {
		owner := x.String()
		if len(x.Defs) > 3 {
			owner = "what it is read from"
		}
		c.warn("%s has no attribute %q, so it reads as null%s", owner, name.Text, schema.SuggestAttr(x.Defs, name.Text))
	}
	return schema.AnyValue
}

// implicitIsOpen reports whether a bare name may be an attribute that nothing has written yet.
// That holds only in a RETURNING, where it may be the statement's own write, or a rule's.
func (c *Compiler) implicitIsOpen(name string) bool {
	return c.Implicit != nil && c.Implicit.Name == ReturnedEntity && name != "_" &&
		(c.Schema.Open || slices.ContainsFunc(c.Implicit.Type.Defs, func(d *schema.Def) bool { return d.Open }))
}

// ReturnedEntity names the variable that holds each entity of a RETURNING.
const ReturnedEntity = "\x00it"

// observeLabels tells the observer that reading _labels reads the attribute of each label.
func (c *Compiler) observeLabels(name string, defs []*schema.Def, v *Variable) {
	for i := 0; name == schema.LabelsAttr && i < len(defs); i++ {
		for _, a := range defs[i].LabelAttrs {
			c.Observe.Attr(new(a.Name), defs[i:i+1], v)
		}
	}
}

// hasLabel compiles a label test of x.
func (c *Compiler) hasLabel(x *Expr, test *labelTest) *Expr {
	for _, a := range test.attrs {
		if c.Observe.Attr != nil {
			c.Observe.Attr(new(a.Name), []*schema.Def{a.Owner}, x.variable)
		}
	}
	slot := -1
	if x.variable != nil && x.variable.Type.Is(value.Entity) {
		slot = x.variable.slot
	}
	return x.then(boolType, fault.Pos{}, func(f *Frame, v value.Value) (value.Value, error) {
		if v.Kind() != value.Entity && v.Kind() != value.Record {
			return value.NewBool(false), nil
		}
		ref, err := f.Graph.Schema.RefOf(v)
		if err != nil {
			return value.NewBool(false), nil
		}
		passes, err := test.passes(f, ref, slot)
		return value.NewBool(passes), err
	}).readingFrame()
}

// passes tests a node. slot is where it is, or -1.
func (test *labelTest) passes(f *Frame, ref value.Ref, slot int) (_ bool, err error) {
	id := ref.Type()
	if slices.ContainsFunc(test.always, func(d *schema.Def) bool { return d.ID == id }) {
		return true, nil
	}
	for _, a := range test.attrs {
		if a.Owner.ID != id {
			continue
		}
		var row storage.Row
		if slot < 0 {
			row, err = f.Row(ref)
		} else {
			row, err = f.row(slot)
		}
		if err != nil || index.HasLabel(a, row.Cell(a.ID)) {
			return err == nil, err
		}
	}
	return false, nil
}

// node makes name a variable for the entities of a type, or narrows the one that it is.
func (pat *pattern) node(name ast.Name, label *ast.Type) *Variable {
	c := pat.c
	t, test, err := c.labelType(label)
	if err == nil && !t.Is(value.Entity) {
		err = fault.New(fault.TypeMismatch, "a pattern matches nodes and edges, not %s", t)
	}
	c.Report(label.Pos, err)
	if err != nil {
		t = schema.Dynamic
	}
	t.Kinds &^= nullKind
	v := pat.declare(name, t)
	v.labelled = v.labelled || c.labelNames(label) != nil
	if test != nil {
		holds := c.hasLabel(c.Read(v), test)
		pat.require(holds, v.Name+": "+strings.Join(test.labels, " | "))
		cond := pat.conditions[len(pat.conditions)-1]
		cond.label, cond.labelled = test, v
	}
	return v
}

// labelsOf returns the tests of a single label that the pattern asks of v.
func (pat *pattern) labelsOf(v *Variable) (tests []*labelTest) {
	for _, cond := range pat.conditions {
		if cond.labelled == v && len(cond.label.labels) == 1 {
			tests = append(tests, cond.label)
		}
	}
	return tests
}

// serves reports whether an index has an entry for every entity that v can be.
func (pat *pattern) serves(on *schema.Index, v *Variable) bool {
	if !schema.EntityOf(on.Types).Covers(v.Type) {
		return false
	}
	label := on.On.Label()
	whole := !slices.ContainsFunc(on.Types, func(d *schema.Def) bool { return d.Attr(schema.LabelMark+label) != nil })
	return whole || slices.ContainsFunc(pat.labelsOf(v), func(test *labelTest) bool { return test.labels[0] == label })
}

// byLabel returns the source that reads only those nodes of a type that have
// gained one of v's labels, and their number. It takes the rarest label.
func (pat *pattern) byLabel(v *Variable, d *schema.Def) (best source, rows float64, ok bool) {
	for _, test := range pat.labelsOf(v) {
		for _, a := range test.attrs {
			if a.Owner == d && !a.Native && (!ok || pat.c.size(a.LabelIndex.Tree) < rows) {
				best, rows, ok = source{tree: a.LabelIndex.Tree, label: a}, pat.c.size(a.LabelIndex.Tree), true
			}
		}
	}
	return best, rows, ok
}

// bindLabelled binds a variable from an entry of a label's index.
func bindLabelled(slot int, a *schema.Attr) func(*Frame, storage.Span, int) (bool, error) {
	gained := graph.LabelRange(a)
	return func(f *Frame, s storage.Span, i int) (bool, error) {
		ref := index.EntityAfterValues(a.LabelIndex, s.Key(i))
		row, err := f.Row(ref)
		f.set(slot, value.NewEntity(ref), row)
		return err == nil && gained.Contains(s.Key(i)), err
	}
}
