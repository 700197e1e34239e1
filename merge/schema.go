package merge

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// unit is the smallest part of a schema that merges by itself: one attribute,
// or with column 0 the rest of a declaration.
type unit struct {
	identity string
	column   uint32
}

// metadata starts the identity of a unit that no row can break: a name or a note.
const metadata = "#"

func textValue(text string) value.Value {
	if text == "" {
		return value.Value{}
	}
	return value.NewString(text)
}

// pick merges one unit, given each side's text of it, which is "" for none. It
// returns the side to take it from. c names the unit, for a conflict. clash is set
// if one side's change leaves no place for the other's rows, and so conflicts by itself.
func (m *merger) pick(u unit, c Conflict, texts [3]string, clash bool) (side Side, err error) {
	trustBase := !clash && !m.baseless && !m.Base.units[u]
	switch {
	case texts[Ours] == texts[Theirs]:
		return Ours, nil
	case m.overrides[u] != base:
		side = m.overrides[u]
	case texts[Ours] == texts[base] && trustBase:
		side = Theirs
	case texts[Theirs] == texts[base] && trustBase:
		side = Ours
	default:
		c.Kind, c.Base, c.Ours, c.Theirs = SchemaConflict, textValue(texts[base]), textValue(texts[Ours]), textValue(texts[Theirs])
		c.Message = m.describeClash(c.Message, texts, clash)
		side, err = m.sideFor(&c)
		if side == base {
			side, m.openUnits[u] = placeholder(texts[Ours], texts[Theirs]), true
		}
	}
	m.origin[u] = side
	return side, err
}

// placeholder picks one of two texts to stand for an open conflict. It does not depend on which side is which.
func placeholder(ours, theirs string) Side {
	if theirs > ours {
		return Theirs
	}
	return Ours
}

func (m *merger) describeClash(what string, texts [3]string, rows bool) string {
	for _, side := range []Side{Ours, Theirs} {
		switch changed := texts[side] != texts[base]; {
		case texts[side] == "" && rows && side == Ours && m.CherryPick:
			return "ours lacks " + what + ", and theirs wrote to it"
		case texts[side] == "" && rows:
			return side.String() + " dropped " + what + ", and " + side.other().String() + " changed its data"
		case texts[side] == "" && changed:
			return side.String() + " dropped " + what + ", and " + side.other().String() + " changed it"
		case texts[side] == "" && texts[base] == "":
			return "only " + side.other().String() + " has " + what
		case rows && changed:
			return side.String() + " changed " + what + " in a way that leaves no place for what " + side.other().String() + " wrote"
		}
	}
	return "the two sides disagree on " + what
}

// mergeSchemas returns the merged schema, with placeholders where a conflict is unresolved.
func (m *merger) mergeSchemas() (*schema.Schema, error) {
	if encoded := m.graphs[base].Schema.Encoded(); encoded == m.Ours.Schema.Encoded() && encoded == m.Theirs.Schema.Encoded() {
		return m.Ours.Schema, nil
	}
	writes, err := m.droppedButWritten()
	if err != nil {
		return nil, err
	}
	sides, err := m.renamedEntries()
	if errors.Is(err, fault.InvalidInput) {
		return m.mergeWhatFits([3][]schema.Entry{nil, m.Ours.Schema.Entries(), m.Theirs.Schema.Entries()}, nil, err)
	} else if err != nil {
		return nil, err
	}
	var entries []schema.Entry
	for _, versions := range inMergedOrder(m, sides, (*schema.Entry).Identity) {
		e, err := m.mergeEntry(versions, writes)
		if err != nil {
			return nil, err
		}
		if e != nil {
			entries = append(entries, *e)
		}
	}
	merged, err := m.resolve(entries)
	if err != nil && m.ctx.Err() == nil {
		return m.mergeWhatFits(sides, entries, err)
	}
	return merged, err
}

// resolve returns a side's own schema if entries declare the same, so that its plans stay in use.
func (m *merger) resolve(entries []schema.Entry) (*schema.Schema, error) {
	merged, err := exec.Resolve(m.ctx, m.Ours, slices.Clone(entries))
	if err != nil {
		return nil, err
	}
	for _, d := range merged.Defs {
		if !fits(d, m.Ours) && !fits(d, m.Theirs) {
			return nil, fault.New(fault.InvalidInput, "%s would have a key that neither side's rows have", d.Name)
		}
	}
	for _, g := range m.graphs[Ours:] {
		if g.Schema.Encoded() == merged.Encoded() {
			return g.Schema, nil
		}
	}
	return merged, exec.CheckLogic(m.ctx, m.Ours, merged, m.Ours.Schema, m.Theirs.Schema)
}

// fits reports whether g has the type d, with rows that d can hold.
func fits(d *schema.Def, g *graph.Graph) bool {
	was := g.Schema.ByID(d.ID)
	return was != nil && d.SameKey(was) && (was.Abstract || !d.Abstract)
}

// mergeEntry returns the merged form of one declaration, or nil if it is dropped.
func (m *merger) mergeEntry(versions [3]*schema.Entry, writes map[unit]value.Ref) (*schema.Entry, error) {
	some := cmp.Or(versions[Ours], versions[Theirs])
	u := unit{some.Identity(), 0}
	c := Conflict{Type: some.Name(), Entity: m.witness(writes[u]), Message: some.String()}
	// A type merges attribute by attribute only if every side has it, as the same kind.
	whole := some.Attrs() == nil || writes[u] != "" || m.Base.units[u] && m.overrides[u] == base
	var texts [3]string
	for side, e := range versions {
		texts[side] = textOf(e)
		whole = whole || e == nil && (Side(side) != base || !m.baseless) || e != nil && schema.KindOf(e.Decl) != schema.KindOf(some.Decl)
	}
	if whole {
		side, err := m.pick(u, c, texts, writes[u] != "")
		return versions[side], err
	}
	var attrs [3][]column
	for side, e := range versions {
		if e != nil {
			texts[side], attrs[side] = entryWith(e, nil).Text(), columnsOf(e)
		}
	}
	side, err := m.pick(u, c, texts, false)
	if err != nil {
		return nil, err
	}
	var columns []column
	for _, aligned := range inMergedOrder(m, attrs, columnID) {
		kept, err := m.mergeAttr(some, aligned, writes)
		if err != nil {
			return nil, err
		}
		if kept != nil {
			columns = append(columns, *kept)
		}
	}
	merged := entryWith(versions[side], columns)
	merged.Undeclared = schema.Undeclared(versions[Ours].Undeclared, versions[Theirs].Undeclared)
	return merged, nil
}

// column is an attribute's declaration, with its id.
type column struct {
	id   uint32
	decl *ast.AttrDecl
}

func columnID(c *column) uint32 { return c.id }

func columnsOf(e *schema.Entry) (columns []column) {
	for _, a := range *e.Attrs() {
		columns = append(columns, column{e.Columns[a.Name.Text], a})
	}
	return columns
}

// entryWith returns a type's entry with other attributes.
func entryWith(e *schema.Entry, columns []column) *schema.Entry {
	changed := &schema.Entry{Prefix: e.Prefix, Columns: map[string]uint32{}, Undeclared: e.Undeclared}
	if node, ok := e.Decl.(*ast.NodeDecl); ok {
		changed.Decl = new(*node)
	} else {
		changed.Decl = new(*e.Decl.(*ast.EdgeDecl))
	}
	var decls []*ast.AttrDecl
	for _, c := range columns {
		decls, changed.Columns[c.decl.Name.Text] = append(decls, c.decl), c.id
	}
	*changed.Attrs() = decls
	return changed
}

func (m *merger) mergeAttr(owner *schema.Entry, versions [3]*column, writes map[unit]value.Ref) (*column, error) {
	some := cmp.Or(versions[Ours], versions[Theirs])
	var texts [3]string
	for side, version := range versions {
		if version != nil {
			_, text, _ := strings.Cut(lang.Print(&ast.NodeDecl{DeclHead: ast.DeclHead{Name: ast.Name{Text: "T"}}, Attrs: []*ast.AttrDecl{version.decl}}), "{")
			texts[side] = strings.Trim(strings.TrimSuffix(text, "}"), " ,\n")
		}
	}
	u, name := unit{owner.Identity(), some.id}, some.decl.Name.Text
	c := Conflict{Type: owner.Name(), Entity: m.witness(writes[u]), Attribute: name, Message: owner.Name() + "." + name}
	side, err := m.pick(u, c, texts, writes[u] != "")
	return versions[side], err
}

// witness returns the id of a row that stands in a schema change's way, or "" for none.
func (m *merger) witness(ref value.Ref) (id string) {
	for _, g := range m.graphs {
		if ref != "" && g.Schema.ByID(ref.Type()) != nil {
			id = g.Schema.ID(ref)
		}
	}
	return id
}
