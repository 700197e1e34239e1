package exec

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// define runs a statement that changes the schema.
func (s *Session) define(body ast.Stmt) error {
	switch n := body.(type) {
	case *ast.Declare:
		return s.declare(n.Decls)
	case *ast.Alter:
		for _, action := range n.Actions {
			if err := s.alter(n, action); err != nil {
				return err
			}
		}
	case *ast.Rename:
		return s.rename(n)
	case *ast.Drop:
		return s.drop(n)
	case *ast.SetTriggers:
		return s.setTriggers(n)
	}
	return nil
}

// entryOf returns the entry for a declaration in a query's text.
func entryOf(decl ast.Decl) schema.Entry {
	if index, ok := decl.(*ast.IndexDecl); ok && index.Name.Text == "" {
		named := *index
		named.Name = ast.Name{At: index.At, Text: strings.ToLower(index.Type.Text)}
		for _, column := range index.Columns {
			named.Name.Text += "_" + column.Attr.Text
		}
		if index.Kind != ast.ValueIndex {
			named.Name.Text += "_" + strings.ToLower(string(index.Kind))
		}
		named.Name.Text += "_idx"
		decl = &named
	}
	return schema.Entry{Decl: decl, Fresh: true}
}

// sameApartFromComments reports whether two declarations differ at most in their comments.
func sameApartFromComments(a, b *schema.Entry) bool {
	return a.Text() == b.Text() || textWithoutComments(a) == textWithoutComments(b)
}

func textWithoutComments(e *schema.Entry) string {
	clone, err := e.Clone()
	if err != nil {
		return e.Text()
	}
	clone.Decl.Head().Doc = ""
	if clone.Attrs() != nil {
		for _, a := range *clone.Attrs() {
			a.Doc = ""
		}
	}
	return clone.Text()
}

// Missing returns an entry for each declaration that the schema does not have as it is.
func (s *Session) Missing(decls []ast.Decl) (entries []schema.Entry) {
	slots := map[string]schema.Entry{}
	for _, e := range s.schema().Entries() {
		slots[e.Slot()] = e
	}
	for _, decl := range decls {
		e := entryOf(decl)
		if holder, taken := slots[e.Slot()]; !taken || !sameApartFromComments(&holder, &e) {
			slots[e.Slot()], entries = e, append(entries, e)
		}
	}
	return entries
}

// declare adds declarations to the schema, inside Write. Those that it has already are passed over.
func (s *Session) declare(decls []ast.Decl) error {
	missing := s.Missing(decls)
	if len(missing) == 0 {
		return nil
	}
	entries := s.schema().Entries()
	for _, e := range missing {
		switch d := s.schema().Def(e.Name()); {
		case d == nil || d.Kind() != schema.KindOf(e.Decl) || !d.IsFirstUse() || placeOf(entries, d) < 0 || entries[placeOf(entries, d)].Fresh:
			entries = append(entries, e)
		case d.IsEdge():
			// It gets the ids that it has on a branch that declared it before any write.
			entries[placeOf(entries, d)] = e
		default:
			entries[placeOf(entries, d)] = s.replacementFor(e.Decl)
		}
	}
	entries, err := withMentioned(withoutStrict(entries))
	if err != nil {
		return err
	}
	return s.change(entries)
}

// change gives the draft the schema that entries declare.
func (s *Session) change(entries []schema.Entry) error {
	next, err := Resolve(s.run.Ctx, s.run.Graph, entries)
	if err != nil {
		return err
	}
	return s.Migrate(next)
}

// placeOf returns the place of a type's entry.
func placeOf(entries []schema.Entry, d *schema.Def) int {
	return slices.IndexFunc(entries, func(e schema.Entry) bool { return e.Prefix == d.Prefix })
}

func (s *Session) alter(n *ast.Alter, action ast.AlterAction) error {
	d, err := s.schema().Lookup(n.Type, n.Kind)
	if err != nil {
		return err
	}
	name := action.Name
	if action.Attr != nil {
		name = action.Attr.Name
	}
	entries := s.schema().Entries()
	e := &entries[placeOf(entries, d)]
	*e, err = e.Clone()
	if err != nil {
		return err
	}
	if p := d.Position(name.Text); p != nil {
		err := alterPosition(e.Decl.(*ast.EdgeDecl), p, action)
		if err == nil {
			err = s.change(entries)
		}
		return fault.Place(err, name.Pos)
	}
	attrs, a := e.Attrs(), d.Attr(name.Text)
	at := slices.IndexFunc(*attrs, func(decl *ast.AttrDecl) bool { return decl.Name.Text == name.Text })
	switch {
	case a != nil && a.Label != "":
		return fault.At(name.Pos, fault.InvalidInput, "%q stands for a label, so it cannot be altered", name.Text)
	case a != nil && a.Undeclared && action.Op == ast.AlterRename:
		return s.renameAttr(d, a, action.To)
	case a != nil && a.Undeclared && action.Op == ast.AlterDrop:
		for _, member := range d.Family {
			own := &entries[placeOf(entries, member)]
			own.Undeclared = maps.Clone(own.Undeclared)
			delete(own.Undeclared, a.Name)
		}
		entries = s.withoutDangling(entries)
	case action.Op == ast.AlterAdd && a != nil && !a.Undeclared:
		return fault.At(name.Pos, fault.AlreadyExists, "%s already has the attribute %q; use CHANGE to alter it", d.Name, name.Text)
	case action.Op != ast.AlterAdd && a == nil:
		return schema.NoAttr(d.Name, []*schema.Def{d}, name)
	case action.Op == ast.AlterAdd || action.Op == ast.AlterChange && at < 0:
		*attrs = append(*attrs, action.Attr)
	case action.Op == ast.AlterChange:
		(*attrs)[at] = action.Attr
	case at < 0 || action.Op == ast.AlterRename && a.Owner != d:
		return fault.At(name.Pos, fault.InvalidInput, "%s inherits %q, so alter %s instead", d.Name, name.Text, a.Owner.Name)
	case action.Op == ast.AlterRename:
		return s.renameAttr(d, a, action.To)
	default:
		*attrs = slices.Delete(*attrs, at, at+1)
		return fault.Place(fault.Prefix(s.change(s.withoutDangling(entries)), "cannot drop %s.%s", d.Name, a.Name), name.Pos)
	}
	return fault.Place(s.change(entries), name.Pos)
}

func (s *Session) renameAttr(d *schema.Def, a *schema.Attr, to ast.Name) error {
	if a.Undeclared {
		if err := new(schema.Growth).AddAttr(d, to.Text); err != nil {
			return fault.Place(err, to.Pos)
		}
	}
	names := map[uint32]string{}
	for _, relative := range d.Family {
		// A subtype has a column of its own for an undeclared attribute.
		if own := relative.Attr(a.Name); own != nil && (own.ID == a.ID || own.Undeclared) {
			names[own.ID] = to.Text
		}
		if relative.Attr(to.Text) != nil || relative.Position(to.Text) != nil {
			return fault.At(to.Pos, fault.AlreadyExists, "%s already has %q", relative.Name, to.Text)
		}
	}
	return s.applyRenames(Labels{Attrs: names})
}

func (s *Session) rename(n *ast.Rename) error {
	d, err := s.schema().Lookup(n.From, n.Kind)
	if err != nil {
		return err
	}
	if s.schema().Def(n.To.Text) != nil {
		return fault.At(n.To.Pos, fault.AlreadyExists, "there is already a type %s", n.To.Text)
	}
	if err := s.checkRelabelled(d, n.To); err != nil {
		return err
	}
	return s.applyRenames(Labels{Types: map[string]string{d.Prefix: n.To.Text}})
}

func (s *Session) applyRenames(labels Labels) error {
	entries, err := Relabel(s.run.Ctx, s.run.Graph, labels)
	if err != nil {
		return err
	}
	return s.change(entries)
}

func (s *Session) drop(n *ast.Drop) error {
	entries := s.schema().Entries()
	var names []string
	for i, e := range entries {
		if schema.KindOf(e.Decl) != n.Kind {
			continue
		}
		if e.Name() == n.Name.Text {
			entries = s.withoutDangling(slices.Delete(entries, i, i+1))
			if users := usersOf(e, entries); len(users) > 0 {
				return fault.At(n.Name.Pos, fault.InvalidInput, "cannot drop %s: it is used by %s; drop or change that first", &e, strings.Join(users, ", "))
			}
			return fault.Prefix(s.change(entries), "cannot drop %s", &e)
		}
		names = append(names, e.Name())
	}
	for _, index := range s.schema().Indexes {
		if n.Kind == ast.KindConstraint && index.Unique && index.Name == n.Name.Text {
			// Cypher calls a unique index a constraint.
			return s.drop(&ast.Drop{Kind: ast.KindIndex, Name: n.Name})
		}
		if n.Kind == ast.KindIndex && index.Name == n.Name.Text {
			return fault.At(n.Name.Pos, fault.InvalidInput, "the index %s comes from a modifier of %s.%s; remove that with ALTER … CHANGE", index.Name, index.On.Name, index.Attrs[0].Name)
		}
	}
	return fault.At(n.Name.Pos, fault.UnknownName, "there is no %s %q%s", strings.ToLower(string(n.Kind)), n.Name.Text, fault.Suggest(n.Name.Text, names))
}

// usersOf names the declarations that have a type or an alias as a parent, or in a signature or a pattern.
func usersOf(used schema.Entry, entries []schema.Entry) (users []string) {
	for i := 0; i < len(entries) && strings.HasPrefix(used.Slot(), "type "); i++ {
		types, edges := schema.TypesIn(entries[i].Decl)
		if slices.Contains(types, used.Name()) || schema.KindOf(used.Decl) == ast.KindEdge && slices.Contains(edges, used.Name()) {
			users = append(users, entries[i].String())
		}
	}
	return users
}

func (s *Session) setTriggers(n *ast.SetTriggers) error {
	d, err := s.schema().Lookup(n.Type, "")
	if err != nil {
		return err
	}
	entries := slices.DeleteFunc(s.schema().Entries(), func(e schema.Entry) bool {
		t, ok := e.Decl.(*ast.TriggerDecl)
		return ok && t.Type.Text == d.Name
	})
	for _, t := range n.Triggers {
		if t.Type.Text != d.Name {
			return fault.At(t.Type.Pos, fault.InvalidInput, "SET TRIGGERS %s takes triggers on %[1]s, and %s is on %s", d.Name, t.Name.Text, t.Type.Text)
		}
		entries = append(entries, entryOf(t))
	}
	return s.change(entries)
}

// Successor returns the schema that a script of declarations describes, in
// which the types and attributes that are named as now keep their data.
func (s *Session) Successor(script *Script) (*schema.Schema, error) {
	var entries []schema.Entry
	for _, st := range script.Statements {
		n, ok := st.Body.(*ast.Declare)
		if !ok {
			return nil, fault.At(st.Pos, fault.InvalidInput, "a schema holds only declarations, and this is a %s statement", KindOf(st.Body))
		}
		for _, decl := range n.Decls {
			entries = append(entries, s.replacementFor(decl))
		}
	}
	entries, err := withMentioned(s.withFirstUses(entries))
	if err != nil {
		return nil, err
	}
	return Resolve(s.run.Ctx, s.run.Graph, entries)
}

// replacementFor returns the entry for a declaration that replaces any of its name.
func (s *Session) replacementFor(decl ast.Decl) schema.Entry {
	e := entryOf(decl)
	if d := s.schema().Def(e.Name()); d != nil && d.Kind() == schema.KindOf(decl) {
		entries := s.schema().Entries()
		old := entries[placeOf(entries, d)]
		e.Prefix, e.Columns, e.Undeclared = d.Prefix, old.Columns, old.Undeclared
	}
	return e
}
