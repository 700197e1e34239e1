package exec

import (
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

// relabeller collects the names to change. None changes until all are found,
// because finding them resolves the old ones.
type relabeller struct {
	Labels
	*schema.Schema
	edits map[*string]string
	// columns has the name that each column of a subquery must end up with.
	columns map[*ast.Item]*string
	err     error
}

// Relabel returns g's declarations with new names wherever the old ones are
// used: in other types, indexes, defaults, constraints, rules and triggers.
func Relabel(ctx context.Context, g *graph.Graph, labels Labels) (entries []schema.Entry, err error) {
	entries = g.Schema.Entries()
	for i := 0; err == nil && i < len(entries); i++ {
		entries[i], err = entries[i].Clone()
	}
	r := &relabeller{Labels: labels, edits: map[*string]string{}, columns: map[*ast.Item]*string{}}
	if err == nil {
		r.Schema, err = schema.Resolve(entries)
	}
	if err != nil {
		return nil, err
	}
	run := planningRun(ctx, g, r.Schema)
	for i := range entries {
		b := newBuilder(run, nil)
		b.Observe = query.Observer{Type: r.typeName, Written: r.attrName, Attr: func(name *string, defs []*schema.Def, _ *query.Variable) { r.attrName(name, defs) }}
		b.compileDecl(entries[i].Decl)
		if r.declaration(&entries[i]); r.err != nil {
			return nil, fault.Within(r.err, entries[i].String())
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
	return entries, nil
}

func (r *relabeller) typeName(name *string, d *schema.Def) {
	if d != nil && r.Types[d.Prefix] != "" {
		r.edits[name] = r.Types[d.Prefix]
	}
}

func (r *relabeller) attrName(name *string, defs []*schema.Def) {
	if defs == nil {
		defs = r.Defs
	}
	agreed := ""
	for _, d := range defs {
		a := d.Attr(*name)
		if a == nil {
			continue
		}
		to, renamed := r.Attrs[a.ID]
		if !renamed {
			to = *name
		}
		if agreed != "" && to != agreed {
			r.err = fault.New(fault.InvalidInput, "%q stands for the attributes of several types there, so one of them cannot be renamed alone", *name)
		}
		agreed, r.edits[name] = to, to
	}
}

// rows finds the attributes that the rows after FROM name.
func (r *relabeller) rows(n *ast.Keyed) {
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
func (r *relabeller) declaration(e *schema.Entry) {
	named := func(name *string) { r.typeName(name, r.Def(*name)) }
	ast.Visit(e.Decl, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Type:
			named(&n.Name)
		case *ast.Keyed:
			r.rows(n)
		case *ast.Subquery:
			// What reads a column by its attribute's name goes on using the old one.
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
	d, columns := r.Def(e.Name()), map[string]uint32{}
	named(&e.Decl.Head().Name.Text)
	for _, a := range *e.Attrs() {
		r.attrName(&a.Name.Text, []*schema.Def{d})
		columns[r.edits[&a.Name.Text]] = e.Columns[a.Name.Text]
	}
	e.Columns = columns
}
