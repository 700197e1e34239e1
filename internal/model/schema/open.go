package schema

import (
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// An open type accepts attributes that it does not declare. The first write of
// one adds its name to the type's [Entry], outside the text of the declaration.
// From then on it is an attribute like any other, with a column of its own, so
// scans, indexes, diffs and merges need to know nothing about it.
//
// In an open store every type is open, and the first write of a label or an edge
// type declares it. label.go says how a node has more labels than its type's.

// Declared returns the attributes that d declares or inherits. They come first in Attrs.
func (d *Def) Declared() []*Attr { return d.Attrs[:len(d.Attrs)-d.undeclared] }

// Undeclared returns the rest of Attrs, in order of name.
func (d *Def) Undeclared() []*Attr { return d.Attrs[len(d.Attrs)-d.undeclared:] }

// resolveUndeclared says which types are open, and gives them their undeclared
// attributes. No type inherits those, so it runs once all the others are in place.
func (r *resolver) resolveUndeclared(entries []*Entry) {
	for _, d := range r.Defs {
		_, marked := Setting(d.Decl(), "open")
		for _, member := range d.Family {
			member.Open = member.Open || marked || r.Open
			r.Grows = r.Grows || member.Open
		}
	}
	r.Grows = r.Grows || r.Open
	for _, d := range r.Defs {
		for _, name := range slices.Sorted(maps.Keys(d.entry.Undeclared)) {
			r.addUndeclared(d, name)
		}
	}
	r.findLabels()
	// An index needs its attributes on every type that it covers.
	for _, e := range entries {
		decl, ok := e.Decl.(*ast.IndexDecl)
		if !ok || r.Indexed(decl) == nil {
			continue
		}
		on := r.Indexed(decl)
		for _, d := range r.covered(on) {
			for _, column := range decl.Columns {
				if on.Attr(column.Attr.Text) != nil && d.Attr(column.Attr.Text) == nil {
					r.addUndeclared(d, column.Attr.Text)
				}
			}
		}
	}
	for _, d := range r.Defs {
		r.finishUndeclared(d)
	}
}

func (r *resolver) addUndeclared(d *Def, name string) {
	if d.Attr(name) != nil || d.Position(name) != nil {
		return
	}
	a := &Attr{
		Name: name, ID: d.entry.Undeclared[name], Owner: d, Type: Type{Kinds: storable}, KeyPart: -1,
		Undeclared: true, Decl: &ast.AttrDecl{Name: ast.Name{Text: name}},
	}
	if label, ok := strings.CutPrefix(name, LabelMark); ok {
		a.Label, a.Type = label, Of(value.Bool, value.Null)
	}
	d.Attrs, d.attrs[name] = append(d.Attrs, a), a
	d.undeclared++
}

// finishUndeclared puts a type's undeclared attributes in order, gives a column
// to each that has none, and makes the entry list exactly those.
func (r *resolver) finishUndeclared(d *Def) {
	if d.undeclared == 0 {
		d.entry.Undeclared = nil
		return
	}
	if len(d.Attrs) > MaxAttrs {
		r.at = d.entry
		r.fail(fault.Pos{}, fault.LimitExceeded, "%s would have more than %d attributes; keep names that are data in a map or a list", d.Name, MaxAttrs)
	}
	slices.SortFunc(d.Undeclared(), func(a, b *Attr) int { return strings.Compare(a.Name, b.Name) })
	taken, columns := map[uint32]bool{}, map[string]uint32{}
	for i, a := range d.Attrs {
		if a.Undeclared && taken[a.ID] {
			a.ID = 0
		}
		a.Index, taken[a.ID] = i, true
	}
	for _, a := range d.Undeclared() {
		if a.ID == 0 {
			a.ID = freeColumn(d.Prefix, a.Name, taken)
		}
		columns[a.Name] = a.ID
	}
	d.entry.Undeclared = columns
}

// Indexed returns the type that an index is declared on, or nil.
func (s *Schema) Indexed(decl *ast.IndexDecl) *Def {
	if decl.On == "" {
		return s.Def(decl.Type.Text)
	}
	return s.Typed(decl.Type.Text, decl.On)
}

// Names reports whether a name is that of a built-in type or an alias.
func (s *Schema) Names(name string) bool {
	_, builtin := builtinType(name)
	return builtin || name == "any" || s.aliases[name] != nil
}
