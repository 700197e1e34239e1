package exec

import (
	"cmp"
	"context"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// Labels holds new names for some types, by prefix, and attributes, by id.
type Labels struct {
	Types map[string]string
	Attrs map[uint32]string
}

// renamesBetween returns the names in next that differ from those in old, and
// whether next lacks any of old's types or attributes.
func renamesBetween(old, next *schema.Schema) (labels Labels, drops bool) {
	labels = Labels{Types: map[string]string{}, Attrs: map[uint32]string{}}
	for _, was := range old.Defs {
		d := next.ByID(was.ID)
		if d == nil {
			drops = true
			continue
		}
		if d.Name != was.Name {
			labels.Types[was.Prefix] = d.Name
		}
		for _, a := range was.Attrs {
			if other := d.Column(a.ID); other == nil {
				drops = true
			} else if other.Name != a.Name {
				labels.Attrs[a.ID] = other.Name
			}
		}
	}
	return labels, drops
}

// renamer collects the names to change in a copy of a schema. None changes
// until all are found, because finding them resolves the old ones.
type renamer struct {
	Labels
	// Schema is resolved from entries, and keeps the old names.
	*schema.Schema
	entries []schema.Entry
	edits   map[*string]string
	// columns has the name that each column of a subquery must end up with.
	columns map[*ast.Item]*string
	// at is the declaration being searched, and ambiguity the first name that cannot follow.
	at        *schema.Entry
	ambiguity error
}

// Relabel returns g's declarations with new names wherever the old ones are
// used: in other types, indexes, defaults, constraints, rules and triggers.
func Relabel(ctx context.Context, g *graph.Graph, labels Labels) (entries []schema.Entry, err error) {
	r, err := newRenamer(ctx, g, g.Schema, labels)
	if err != nil || r.ambiguity != nil {
		return nil, cmp.Or(err, r.ambiguity)
	}
	r.apply()
	return r.entries, nil
}

// newRenamer finds the names in s that have to change. g is any graph.
func newRenamer(ctx context.Context, g *graph.Graph, s *schema.Schema, labels Labels) (r *renamer, err error) {
	r = &renamer{Labels: labels, Schema: s, entries: s.Entries(), edits: map[*string]string{}, columns: map[*ast.Item]*string{}}
	if len(labels.Types)+len(labels.Attrs) == 0 {
		return r, nil
	}
	for i := 0; err == nil && i < len(r.entries); i++ {
		r.entries[i], err = r.entries[i].Clone()
	}
	if err == nil {
		r.Schema, err = schema.Resolve(r.entries)
	}
	if err != nil {
		return r, err
	}
	run := planningRun(ctx, g, r.Schema)
	for i := range r.entries {
		r.at = &r.entries[i]
		b := newBuilder(run, nil)
		b.Observe = query.Observer{Type: r.typeName, Written: r.attrName, Attr: func(name *string, defs []*schema.Def, _ *query.Variable) { r.attrName(name, defs) }}
		b.compileDecl(r.at.Decl)
		r.declaration(r.at)
	}
	return r, nil
}

// apply changes the names in r.entries.
func (r *renamer) apply() {
	for i, e := range r.entries {
		if len(e.Undeclared) > 0 && len(r.Attrs) > 0 {
			r.entries[i].Undeclared = map[string]uint32{}
			for name, id := range e.Undeclared {
				r.entries[i].Undeclared[cmp.Or(r.Attrs[id], name)] = id
			}
		}
		if e.Attrs() == nil || len(r.edits) == 0 {
			continue
		}
		r.entries[i].Columns = map[string]uint32{}
		for _, a := range *e.Attrs() {
			r.entries[i].Columns[r.edits[&a.Name.Text]] = e.Columns[a.Name.Text]
		}
	}
	for name, to := range r.edits {
		*name = to
	}
	for item, name := range r.columns {
		if query.FieldOf(*item) != *name {
			item.Alias.Text = *name
		}
	}
}

func (r *renamer) typeName(name *string, d *schema.Def) {
	if d != nil && r.Types[d.Prefix] != "" {
		r.edits[name] = r.Types[d.Prefix]
	}
}

// attrName renames an attribute that any of defs may supply, or with nil any type. They have to agree.
func (r *renamer) attrName(name *string, defs []*schema.Def) {
	if defs == nil {
		defs = r.Defs
	}
	agreed := ""
	for _, d := range defs {
		a := d.Attr(*name)
		if a == nil {
			continue
		}
		to := cmp.Or(r.Attrs[a.ID], *name)
		if agreed != "" && to != agreed && r.ambiguity == nil {
			r.ambiguity = fault.New(fault.InvalidInput, "%s: %q stands for the attributes of several types there, so one of them cannot be renamed alone", r.at, *name)
		}
		agreed, r.edits[name] = to, to
	}
}

// rows finds the attributes that the rows after FROM name.
func (r *renamer) rows(n *ast.Keyed) {
	family := r.Def(n.Type.Text).Family
	switch rows := n.Rows.(type) {
	case *ast.Subquery:
		for i := 0; rows.Query.Return != nil && i < len(rows.Query.Return.Items); i++ {
			item := &rows.Query.Return.Items[i]
			if _, isAttr := item.Value.(*ast.Attr); isAttr || item.Alias.Text != "" || len(rows.Query.Return.Items) > 1 {
				r.columns[item] = new(query.FieldOf(*item))
				r.attrName(r.columns[item], family)
			}
		}
	case *ast.List:
		for _, item := range rows.Items {
			if row, ok := item.(*ast.Map); ok {
				for i := range row.Fields {
					r.attrName(&row.Fields[i].Name.Text, family)
				}
			}
		}
	}
}

// declaration finds the names that are not in any expression.
func (r *renamer) declaration(e *schema.Entry) {
	named := func(name *string) { r.typeName(name, r.Def(*name)) }
	ast.Visit(e.Decl, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Type:
			if n.Dims == 0 {
				named(&n.Name)
			}
		case *ast.Keyed:
			r.rows(n)
		case *ast.Subquery:
			// A column that is named after an attribute keeps the old name, as an alias, since its readers use that.
			for i := 0; n.Query.Return != nil && len(n.Query.Return.Items) > 1 && i < len(n.Query.Return.Items); i++ {
				item := &n.Query.Return.Items[i]
				if _, isAttr := item.Value.(*ast.Attr); isAttr && r.columns[item] == nil {
					r.columns[item] = new(query.FieldOf(*item))
				}
			}
		}
		return true
	})
	switch n := e.Decl.(type) {
	case *ast.NodeDecl:
		for i := range n.Parents {
			named(&n.Parents[i].Text)
		}
	case *ast.TriggerDecl:
		named(&n.Type.Text)
	case *ast.IndexDecl:
		named(&n.Type.Text)
		for i := range n.Columns {
			r.attrName(&n.Columns[i].Attr.Text, []*schema.Def{r.Def(n.Type.Text)})
		}
	}
	if e.Attrs() == nil {
		return
	}
	d := r.Def(e.Name())
	named(&e.Decl.Head().Name.Text)
	for _, a := range *e.Attrs() {
		r.attrName(&a.Name.Text, []*schema.Def{d})
		for _, m := range a.Modifiers {
			if text, ok := m.Value.(*ast.Var); ok && m.Name == "embed" {
				r.attrName(&text.Name, []*schema.Def{d})
			}
		}
	}
}
