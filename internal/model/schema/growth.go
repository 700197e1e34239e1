package schema

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// MaxName is the most bytes in a name that a write introduces.
	MaxName = 255
	// MaxTypes is the most types that a schema may have for a write to introduce another.
	MaxTypes = 2000
)

// Absent returns the type that the first use of a label, or of a relationship
// type, would declare. It has no rows, so a pattern on it matches nothing. The
// label "" stands for none. The store must be open.
func (s *Schema) Absent(label string, kind ast.Kind) *Def {
	name := label
	switch {
	case label == "" && kind == ast.KindNode:
		name = Unlabeled
	case s.Names(label), label == Unlabeled, strings.HasPrefix(label, LabelMark), s.byName[label] != nil:
		name = LabelMark + label
	}
	e := &Entry{Decl: firstUse(name, kind), Prefix: firstPrefix(name, kind)}
	for stem, n := e.Prefix, 2; s.byID[typeID(e.Prefix)] != nil; n++ {
		e.Prefix = fmt.Sprint(stem, n)
	}
	noRows := len(s.Trees) - 1
	d := &Def{Name: name, Prefix: e.Prefix, ID: typeID(e.Prefix), Open: true, IsAbsent: true, Trees: []int{noRows}, entry: e}
	d.Family = []*Def{d}
	if decl, ok := e.Decl.(*ast.EdgeDecl); ok {
		d.Trees = append(d.Trees, noRows)
		for i, p := range decl.Positions {
			d.Positions = append(d.Positions, &Position{Edge: d, Index: i, Name: p.Name.Text, Type: s.AnyNode(), Max: Unbounded, shape: &shape{}})
		}
	}
	return d
}

// AnyNode returns the type of all nodes.
func (s *Schema) AnyNode() Type {
	return EntityOf(slices.DeleteFunc(slices.Clone(s.Defs), (*Def).IsEdge))
}

// firstUse returns the declaration that a type gets from its first write.
func firstUse(name string, kind ast.Kind) ast.Decl {
	head := ast.DeclHead{Name: ast.Name{Text: name}, Modifiers: []ast.Modifier{{Name: "open"}}}
	if kind == ast.KindNode {
		return &ast.NodeDecl{DeclHead: head}
	}
	end := func(name string) ast.PositionDecl {
		return ast.PositionDecl{Name: ast.Name{Text: name}, Type: &ast.Type{Name: "any"}}
	}
	return &ast.EdgeDecl{DeclHead: head, Positions: []ast.PositionDecl{end("_from"), end("_to")}}
}

// firstPrefix gives an edge type capitals, so that the label Review and the
// relationship type REVIEW get the same ids on every branch, whichever came first.
func firstPrefix(name string, kind ast.Kind) string {
	stem := strings.ToLower(strings.NewReplacer("_", "", "#", "", LabelMark, "").Replace(name))
	if stem == "" {
		stem = "x"
	}
	if kind == ast.KindEdge {
		return strings.ToUpper(stem)
	}
	return stem
}

// IsFirstUse reports whether a type is still declared as its first write left it.
func (e *Entry) IsFirstUse() bool {
	return e.Attrs() != nil && len(*e.Attrs()) == 0 && e.Text() == (&Entry{Decl: firstUse(e.Name(), KindOf(e.Decl))}).Text()
}

// checkNewName refuses a label, a relationship type or an attribute that cannot be introduced.
func checkNewName(what, name string) error {
	switch {
	case len(name) > MaxName:
		return fault.New(fault.LimitExceeded, "the %s %.40q… has %d bytes, which is over the limit of %d", what, name, len(name), MaxName)
	case name == "" || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return fault.New(fault.InvalidInput, "%q cannot be the name of any %s: a name is text, not empty, with no control characters", name, what)
	}
	return nil
}

// Growth is the names that some writes need a schema to have. The zero Growth has none.
type Growth struct {
	types []*Def
	// attrs holds the new attributes of each type, by its prefix.
	attrs map[string]map[string]uint32
}

// Empty reports whether no name has been added.
func (g *Growth) Empty() bool { return len(g.types)+len(g.attrs) == 0 }

// AddType adds a type that [Schema.Absent] returned.
func (g *Growth) AddType(d *Def) error {
	what := "label"
	if d.IsEdge() {
		what = "relationship type"
	}
	if d.Name != Unlabeled {
		if err := checkNewName(what, d.Label()); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(g.types, func(other *Def) bool { return other.Name == d.Name || other.ID == d.ID }) {
		g.types = append(g.types, d)
	}
	return nil
}

// AddAttr adds an attribute to an open type, which may be absent.
func (g *Growth) AddAttr(d *Def, name string) error {
	if d.Position(name) != nil || strings.HasPrefix(name, LabelMark) || slices.Contains([]string{"_id", "_type", "_targets", LabelsAttr}, name) {
		return fault.New(fault.InvalidInput, "%q means something else on every %s, so it cannot be an attribute; use another name", name, d.Name)
	}
	if err := checkNewName("attribute", name); err != nil {
		return err
	}
	g.add(d.Prefix, name, 0)
	return nil
}

// AddLabel lets the nodes of a type, which may be absent, gain or lose a label.
func (g *Growth) AddLabel(d *Def, label string) error {
	if err := checkNewName("label", label); err != nil {
		return err
	}
	g.add(d.Prefix, LabelMark+label, 0)
	return nil
}

// AddFrom adds the undeclared attributes that other has, and s lacks, on the
// types that s has or that have been added.
func (g *Growth) AddFrom(s, other *Schema) {
	for _, d := range other.Defs {
		mine := s.ByID(d.ID)
		for _, a := range d.Undeclared() {
			if mine != nil && mine.Attr(a.Name) == nil && mine.Column(a.ID) == nil || mine == nil && slices.Contains(g.types, d) {
				g.add(d.Prefix, a.Name, a.ID)
			}
		}
	}
}

// AddFirstUse adds a type of another schema, if a write declared it and s has room for it.
func (g *Growth) AddFirstUse(s *Schema, d *Def) {
	if s.ByID(d.ID) == nil && s.Def(d.Name) == nil && d.entry.IsFirstUse() {
		_ = g.AddType(d) // A name that is not fit stays with the schema that has it.
	}
}

func (g *Growth) add(prefix, name string, column uint32) {
	if g.attrs == nil {
		g.attrs = map[string]map[string]uint32{}
	}
	if g.attrs[prefix] == nil {
		g.attrs[prefix] = map[string]uint32{}
	}
	g.attrs[prefix][name] = column
}

// Extend adds the names to entries, which are those of s.
func (g *Growth) Extend(s *Schema, entries []Entry) ([]Entry, error) {
	if len(g.types) > 0 && len(s.Defs)+len(g.types) > MaxTypes {
		return nil, fault.New(fault.LimitExceeded, "%s would be one of more than %d labels and relationship types; keep names that are data in an attribute", g.types[0].Label(), MaxTypes)
	}
	for _, d := range g.types {
		entries = append(entries, Entry{Decl: d.Decl(), Prefix: d.Prefix})
	}
	for i := range entries {
		entries[i].Undeclared = Undeclared(entries[i].Undeclared, g.attrs[entries[i].Prefix])
	}
	return entries, nil
}

// Undeclared unites two entries' undeclared attributes, and changes neither. The first has the last word.
func Undeclared(first, second map[string]uint32) map[string]uint32 {
	if len(second) == 0 {
		return first
	}
	all := maps.Clone(second)
	maps.Copy(all, first)
	return all
}

// Apply returns s with the names added.
func (g *Growth) Apply(s *Schema) (*Schema, error) {
	if g.Empty() {
		return s, nil
	}
	entries, err := g.Extend(s, s.Entries())
	if err != nil {
		return nil, err
	}
	return Resolve(entries)
}

// IsFirstUse reports whether a type is still declared as its first write left it.
func (d *Def) IsFirstUse() bool { return d.Open && d.entry.IsFirstUse() }
