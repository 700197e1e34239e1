package load

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/lang"
)

// newType is a type that the schema lacks, and that is inferred from its rows.
type newType struct {
	name   string
	groups []*group
	attrs  []*newAttr
	// guessedKey is set if the key was chosen only so that edges have one to use.
	guessedKey bool
	// fromEnds is set if the type's only nodes are made from the ends of its groups' edges.
	fromEnds bool
	// parallel is set if edges may share their ends, even though none do yet.
	parallel bool

	// positions is nil for a node type. ends and unique are known only once the
	// rows are staged.
	positions []string
	ends      [2][]string
	unique    bool
}

type newAttr struct {
	name string
	evidence
	key, isID bool
	// declared is the attribute's type and modifiers, if they are known without evidence.
	declared string
}

// idColumn returns the column with the ids that the file gives its records, or nil.
func (g *group) idColumn() *profile {
	if g.exported() {
		return nil
	}
	if g.source.Described || g.source.Memory {
		return g.withRole(input.ID)
	}
	return cmp.Or(g.withRole(input.ID), g.withRole(input.EntityID), g.named("id"))
}

// infer works out the new types. declared names the node types that there are
// already, and linked says whether the load has edges of a declared type.
func (r *run) infer(declared []string, linked bool) error {
	nodeTypes := slices.Clone(declared)
	for _, t := range r.newTypes {
		if t.groups[0].idColumn() != nil || t.groups[0].named(idNames(t.name)...) != nil {
			nodeTypes = append(nodeTypes, t.name)
		}
	}
	nodes := slices.Clone(declared)
	for _, t := range r.newTypes {
		joinable := nodeTypes
		if t.groups[0].named(idNames(t.name)...) != nil {
			joinable = nil
		}
		if err := r.inferColumns(t, joinable); err != nil {
			return err
		}
		linked = linked || t.positions != nil
		if t.positions == nil {
			nodes = append(nodes, t.name)
		}
	}
	for _, t := range r.newTypes {
		t.applyMemoryTypes()
		if t.positions == nil {
			r.warnOfPossibleEdges(t)
			r.chooseKey(t, linked)
		}
	}
	r.inferEndTypes(nodes)
	return nil
}

func (r *run) inferColumns(t *newType, nodeTypes []string) error {
	var named [2]string
	idName := r.nameForIDs(t)
	for i, g := range t.groups {
		ends, names := r.endColumns(g, nodeTypes)
		isEdge := ends != [2]*profile{}
		if i == 0 && isEdge {
			t.positions, named = make([]string, 2), names
		}
		if isEdge != (t.positions != nil) {
			return g.source.errorAt(g.first.line, fault.InvalidInput, "%s would be a type of both nodes and edges; give them different names", t.name)
		}
		id := g.idColumn()
		if id != nil && !isEdge {
			a := t.attr(idName, nil)
			a.isID = true
			r.addEvidence(&a.evidence, g, id)
		}
		var taken []*newAttr
		for _, p := range g.columns {
			name := p.Name
			switch isRole := p.Role != input.Plain; {
			case idName == importID && sameName(name, "id") && (p == id || !isRole && !g.unused(p)):
			case p == id && (!isRole || sameName(name, "id")), isRole && p != id, name == "", p == ends[0], p == ends[1]:
				continue
			case g.unused(p) || namesColumn(r.options.Ignore, p.Column):
				continue
			case id != nil && !isEdge && sameName(name, "id"):
				name = secondID
			}
			a := t.attr(name, taken)
			taken, a.key = append(taken, a), a.key || p.Key
			r.addEvidence(&a.evidence, g, p)
		}
	}
	if t.positions != nil {
		free := slices.IndexFunc(endNames, func(pair [2]string) bool {
			return !slices.ContainsFunc(t.attrs, func(a *newAttr) bool { return sameName(a.name, pair[0]) || sameName(a.name, pair[1]) })
		})
		for i := range t.positions {
			t.positions[i] = cmp.Or(named[i], endNames[max(0, free)][i])
		}
	}
	return nil
}

// Records may have an "id" of their own besides the id that their file gives them.
// Then the file's is called importID. Only if the type has no room for that is the
// records' own called secondID.
const (
	importID = "import_id"
	secondID = "id_"
)

// nameForIDs returns the name of the attribute for the ids that the files give a new type's nodes.
func (r *run) nameForIDs(t *newType) string {
	hasOwn := func(g *group) bool {
		own := g.named("id")
		return own != nil && g.idColumn() != nil && g.idColumn() != own && !namesColumn(r.options.Ignore, own.Column)
	}
	isTaken := func(g *group) bool {
		return slices.ContainsFunc(g.columns, func(p *profile) bool { return sameName(p.Name, importID) })
	}
	if slices.ContainsFunc(t.groups, hasOwn) && !slices.ContainsFunc(t.groups, isTaken) {
		return importID
	}
	return "id"
}

// attr returns the attribute with a name, adding it if need be. The name may be
// spelt otherwise than in an earlier file, unless this file has taken that one.
func (t *newType) attr(name string, taken []*newAttr) *newAttr {
	i := slices.IndexFunc(t.attrs, func(a *newAttr) bool { return a.name == name })
	if i < 0 && name != secondID {
		i = slices.IndexFunc(t.attrs, func(a *newAttr) bool { return sameName(a.name, name) && !slices.Contains(taken, a) })
	}
	if i < 0 {
		i, t.attrs = len(t.attrs), append(t.attrs, &newAttr{name: name})
	}
	return t.attrs[i]
}

// chooseKey marks a node type's key. Without a column of ids it guesses, but
// only if edges need one.
func (r *run) chooseKey(t *newType, linked bool) {
	find := func(names ...string) *newAttr {
		for _, name := range names {
			if i := slices.IndexFunc(t.attrs, func(a *newAttr) bool { return sameName(a.name, name) }); i >= 0 {
				return t.attrs[i]
			}
		}
		return nil
	}
	asked := slices.ContainsFunc(t.attrs, func(a *newAttr) bool { return a.key || a.declared != "" })
	for _, name := range r.options.Key {
		if a := find(name); a != nil {
			a.key, asked = true, true
		}
	}
	if asked || t.groups[0].exported() || len(t.attrs) == 0 {
		return
	}
	key := find("id")
	if i := slices.IndexFunc(t.attrs, func(a *newAttr) bool { return a.isID }); i >= 0 {
		key = t.attrs[i]
	}
	if key == nil && !r.keyless[t.name] {
		key = find(idNames(t.name)...)
		if key == nil && linked {
			key = cmp.Or(find("key", "slug", "code", "name"), t.attrs[0])
		}
		t.guessedKey = key != nil
	}
	if key != nil {
		key.key = true
	} else {
		r.warn("%s has no id column, so it has no key, and a later load cannot update its rows; name one with --key", t.name)
	}
}

// declaration returns the type's text. Until its rows are staged, an edge
// type takes any ends.
func (t *newType) declaration() string {
	text := "node " + lang.QuoteName(t.name)
	if t.positions != nil {
		var positions []string
		for i, name := range t.positions {
			var types []string
			for _, end := range t.ends[i] {
				types = append(types, lang.QuoteName(end))
			}
			positions = append(positions, lang.QuoteName(name)+": "+cmp.Or(strings.Join(types, " | "), "any"))
		}
		text = "edge " + lang.QuoteName(t.name) + "(" + strings.Join(positions, ", ") + ")"
		if t.unique {
			text += " [unique]"
		}
	}
	var attrs []string
	for _, a := range t.attrs {
		if a.declared != "" {
			attrs = append(attrs, lang.QuoteName(a.name)+": "+a.declared)
		} else if a.key {
			attrs = append(attrs, lang.QuoteName(a.name)+": "+a.keyText(a.isID)+" [key]")
		} else {
			attrs = append(attrs, lang.QuoteName(a.name)+": "+a.typeText()+"?")
		}
	}
	return text + " { " + strings.Join(attrs, ", ") + " }\n"
}
