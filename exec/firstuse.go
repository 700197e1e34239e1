package exec

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// The functions here complete a change of schema with what an open store or type leaves unsaid.

// withMentioned returns entries with the types that their new indexes, constraints,
// rules and triggers are the first to name, if the store is open, and with the
// attributes of open types that their new indexes are.
func withMentioned(entries []schema.Entry) (_ []schema.Entry, err error) {
	var s *schema.Schema
	for i := range entries {
		kind := schema.KindOf(entries[i].Decl)
		if !entries[i].Fresh || !slices.Contains([]ast.Kind{ast.KindIndex, ast.KindConstraint, ast.KindRule, ast.KindTrigger}, kind) {
			continue
		}
		if s == nil {
			// The error is ignored, because resolving the result reports any mistake that remains.
			s, _ = schema.Resolve(entries)
		}
		var growth schema.Growth
		if kind == ast.KindIndex {
			err = mentionIndexed(&growth, s, &entries[i])
		} else if s.Open {
			err = mentionTypes(&growth, s, entries[i].Decl)
		}
		if err == nil && !growth.Empty() {
			entries, err = growth.Extend(s, entries)
			s = nil
		}
		if err != nil {
			return nil, fault.Place(err, entries[i].Decl.Place())
		}
	}
	return entries, nil
}

func mentionIndexed(growth *schema.Growth, s *schema.Schema, e *schema.Entry) (err error) {
	decl := e.Decl.(*ast.IndexDecl)
	on := s.Indexed(decl)
	if on == nil && s.Open {
		on = s.Absent(decl.Type.Text, cmp.Or(decl.On, ast.KindNode))
		err = growth.AddType(on)
	}
	if on == nil {
		return nil
	}
	// What is stored names the type, which may differ from its label.
	named := *decl
	named.Type.Text, named.On, e.Decl = on.Name, "", &named
	for _, column := range decl.Columns {
		if err == nil && on.Open && on.Attr(column.Attr.Text) == nil {
			err = growth.AddAttr(on, column.Attr.Text)
		}
	}
	return err
}

func mentionTypes(growth *schema.Growth, s *schema.Schema, decl ast.Decl) (err error) {
	mention := func(name string, kind ast.Kind) {
		if err == nil && name != "" && s.Def(name) == nil && !s.Names(name) {
			err = growth.AddType(s.Absent(name, kind))
		}
	}
	ast.Visit(decl, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.TriggerDecl:
			mention(n.Type.Text, ast.KindNode)
		case *ast.Type:
			if !n.Edge {
				mention(n.Name, ast.KindNode)
			}
		case *ast.TypeTest:
			mention(n.Type.Text, ast.KindNode)
		case *ast.Spawn:
			mention(n.Type.Text, ast.KindNode)
		case *ast.Link:
			mention(n.Edge.Text, ast.KindEdge)
		case *ast.EdgePattern:
			// A call of a function can look like an edge.
			if len(n.Targets) == 2 && !slices.Contains(Functions(), n.Edge.Text) {
				mention(n.Edge.Text, ast.KindEdge)
			}
		}
		return true
	})
	return err
}

// withFirstUses returns the entries of a whole new schema with what writes have
// added to the present one: that it is open, unless they say otherwise, and the
// types and attributes that it has for that reason.
func (s *Session) withFirstUses(entries []schema.Entry) []schema.Entry {
	said := slices.ContainsFunc(entries, func(e schema.Entry) bool { return schema.KindOf(e.Decl) == ast.KindStore })
	for _, e := range s.schema().Entries() {
		if !said && schema.KindOf(e.Decl) == ast.KindStore {
			entries = slices.Insert(entries, 0, e)
		}
	}
	entries = withoutStrict(entries)
	if !s.schema().Grows {
		return entries
	}
	// The error is ignored, because resolving the result reports any mistake.
	next, _ := schema.Resolve(slices.Clone(entries))
	for _, e := range s.schema().Entries() {
		if next.Open && e.IsFirstUse() && next.Def(e.Name()) == nil {
			entries = append(entries, e)
		}
	}
	for i, e := range entries {
		d := next.Def(e.Name())
		if e.Attrs() == nil || d == nil || d.Open {
			continue
		}
		// A type that is closed keeps the columns of those that it now declares.
		entries[i].Columns, entries[i].Undeclared = schema.Undeclared(e.Columns, e.Undeclared), nil
	}
	return entries
}

// withoutStrict applies ALTER STORE STRICT, which takes away ALTER STORE OPEN and is not kept itself.
func withoutStrict(entries []schema.Entry) []schema.Entry {
	last := -1
	for i, e := range entries {
		if store, ok := e.Decl.(*ast.StoreDecl); ok && !store.Open {
			last = i
		}
	}
	earlier := slices.DeleteFunc(slices.Clone(entries[:last+1]), func(e schema.Entry) bool { return schema.KindOf(e.Decl) == ast.KindStore })
	return append(earlier, entries[last+1:]...)
}
