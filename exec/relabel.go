package exec

import (
	"context"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/fault"
	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/schema"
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
	err   error
}

// Relabel returns g's declarations with new names wherever the old ones are
// used: in other types, indexes, defaults, constraints, rules and triggers.
func Relabel(ctx context.Context, g *graph.Graph, labels Labels) (entries []schema.Entry, err error) {
	entries = g.Schema.Entries()
	for i := 0; err == nil && i < len(entries); i++ {
		entries[i], err = entries[i].Clone()
	}
	r := &relabeller{Labels: labels, edits: map[*string]string{}}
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

// declaration finds the names that are not in any expression.
func (r *relabeller) declaration(e *schema.Entry) {
	named := func(name *string) { r.typeName(name, r.Def(*name)) }
	ast.Visit(e.Decl, func(node ast.Node) bool {
		if t, ok := node.(*ast.Type); ok {
			named(&t.Name)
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
