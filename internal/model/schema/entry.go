package schema

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

// Entry is a declaration with its stable ids. They are derived from first
// names, so that two branches that declare the same thing agree on them.
type Entry struct {
	// Decl may be shared. Clone the entry before changing it.
	Decl ast.Decl
	// Prefix and Columns are for node and edge types. Columns has the id of
	// each attribute that the declaration lists.
	Prefix  string
	Columns map[string]uint32
	// Undeclared has the id of each attribute that an open type was given without
	// declaring it. The map may be shared, so it is replaced and never changed.
	Undeclared map[string]uint32
	// Fresh is set if the places in Decl are in the query being run.
	Fresh bool
}

// KindOf returns the kind of a declaration.
func KindOf(d ast.Decl) ast.Kind {
	switch d.(type) {
	case *ast.NodeDecl:
		return ast.KindNode
	case *ast.EdgeDecl:
		return ast.KindEdge
	case *ast.ConstraintDecl:
		return ast.KindConstraint
	case *ast.RuleDecl:
		return ast.KindRule
	case *ast.TriggerDecl:
		return ast.KindTrigger
	case *ast.QueryDecl:
		return ast.KindQuery
	case *ast.IndexDecl:
		return ast.KindIndex
	case *ast.StoreDecl:
		return ast.KindStore
	}
	return ast.KindAlias
}

// Name returns the declared name.
func (e *Entry) Name() string { return e.Decl.Head().Name.Text }

// String returns the kind and the name, as in "node Service".
func (e *Entry) String() string { return Title(e.Decl) }

// Title returns the kind and the name of a declaration, as in "node Service".
func Title(d ast.Decl) string { return strings.ToLower(string(KindOf(d))) + " " + d.Head().Name.Text }

// Text returns the declaration as it is stored and shown.
func (e *Entry) Text() string { return lang.Print(e.Decl) }

// Identity is what stays the same about an entry from version to version.
func (e *Entry) Identity() string {
	if e.Prefix != "" {
		return e.Prefix
	}
	return e.String()
}

// Slot is what two entries of one schema may not share: the name, within the
// kinds that share their names.
func (e *Entry) Slot() string {
	if kind := KindOf(e.Decl); kind == ast.KindNode || kind == ast.KindEdge {
		return "type " + e.Name()
	}
	return e.String()
}

// Attrs returns the list of attributes of a node or edge declaration, or nil.
func (e *Entry) Attrs() *[]*ast.AttrDecl {
	switch d := e.Decl.(type) {
	case *ast.NodeDecl:
		return &d.Attrs
	case *ast.EdgeDecl:
		return &d.Attrs
	}
	return nil
}

// TypesIn lists the types and aliases that a declaration has as parents or in signatures and
// patterns. The names of its edge patterns are apart, since a call of a function can look like one.
func TypesIn(decl ast.Decl) (types, edges []string) {
	ast.Visit(decl, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Type:
			types = append(types, n.Name)
		case *ast.EdgePattern:
			edges = append(edges, n.Edge.Text)
		case *ast.NodeDecl:
			for _, parent := range n.Parents {
				types = append(types, parent.Text)
			}
		}
		return true
	})
	return types, edges
}

// Clone returns a copy that shares nothing with e.
func (e *Entry) Clone() (Entry, error) {
	decl, err := parseDecl(e.Text())
	return Entry{Decl: decl, Prefix: e.Prefix, Columns: maps.Clone(e.Columns), Undeclared: maps.Clone(e.Undeclared)}, err
}

// Blame attributes an error to the declaration.
func (e *Entry) Blame(err error) error {
	if e.Fresh {
		return fault.Place(err, e.Decl.Place())
	}
	return fault.Within(err, e.String())
}

func parseDecl(text string) (ast.Decl, error) {
	script, err := lang.Parse(text)
	if err != nil {
		return nil, err
	}
	if len(script.Statements) == 1 {
		if d, ok := script.Statements[0].Body.(*ast.Declare); ok && len(d.Decls) == 1 {
			return d.Decls[0], nil
		}
	}
	return nil, fault.New(fault.Internal, "%q is not one declaration", text)
}

// Entries returns the declarations, in order, in a list that the caller may change.
func (s *Schema) Entries() []Entry {
	entries := slices.Clone(s.entries)
	for i := range entries {
		entries[i].Fresh = false
	}
	return entries
}

// Text returns the whole schema as a script that declares it.
func (s *Schema) Text() string {
	var text strings.Builder
	last := ""
	for i := range s.entries {
		decl := s.entries[i].Text()
		if i > 0 && strings.Contains(last+decl, "\n") {
			text.WriteByte('\n')
		}
		text.WriteString(decl + "\n")
		last = decl
	}
	return text.String()
}

// storedEntry is the JSON form of an Entry.
type storedEntry struct {
	Text       string            `json:"text"`
	Prefix     string            `json:"prefix,omitempty"`
	Columns    map[string]uint32 `json:"columns,omitempty"`
	Undeclared map[string]uint32 `json:"undeclared,omitempty"`
}

// Encoded returns the stored form of the schema, which is empty for no declarations.
func (s *Schema) Encoded() string { return s.encoded() }

func encode(entries []Entry) string {
	if len(entries) == 0 {
		return ""
	}
	stored := make([]storedEntry, len(entries))
	for i, e := range entries {
		stored[i] = storedEntry{e.Text(), e.Prefix, e.Columns, e.Undeclared}
	}
	data, _ := json.Marshal(stored) // Strings and numbers always marshal.
	return string(data)
}

// Decode undoes Encoded.
func Decode(encoded string) (*Schema, error) {
	if encoded == "" {
		return Empty(), nil
	}
	var stored []storedEntry
	err := json.Unmarshal([]byte(encoded), &stored)
	entries := make([]Entry, len(stored))
	for i := 0; err == nil && i < len(stored); i++ {
		entries[i] = Entry{Prefix: stored[i].Prefix, Columns: stored[i].Columns, Undeclared: stored[i].Undeclared}
		entries[i].Decl, err = parseDecl(stored[i].Text)
	}
	var s *Schema
	if err == nil {
		s, err = Resolve(entries)
	}
	if err != nil {
		return nil, fault.New(fault.Corrupt, "the stored schema cannot be read: %s", err.Error())
	}
	s.encoded = func() string { return encoded }
	return s, nil
}

func hash32(text string) uint32 {
	h := fnv.New32a()
	_, _ = h.Write([]byte(text)) // It never fails.
	return h.Sum32()
}

func typeID(prefix string) value.TypeID { return value.TypeID(hash32(prefix) | 1<<31) }

// assignIDs gives a prefix to each type, and a column to each attribute, that
// has none yet. A number is added to a name whose id is taken.
func assignIDs(entries []Entry) {
	types := map[value.TypeID]bool{}
	for _, e := range entries {
		types[typeID(e.Prefix)] = true
	}
	for i := range entries {
		e := &entries[i]
		if e.Attrs() == nil {
			continue
		}
		if e.Prefix == "" {
			stem := strings.ToLower(strings.NewReplacer("_", "", "#", "").Replace(e.Name()))
			e.Prefix = stem
			for n := 2; e.Prefix == "" || types[typeID(e.Prefix)]; n++ {
				e.Prefix = fmt.Sprint(stem, n)
			}
			types[typeID(e.Prefix)] = true
		}
		columns, taken := map[string]uint32{}, map[uint32]bool{}
		for _, id := range e.Undeclared {
			taken[id] = true
		}
		for _, a := range *e.Attrs() {
			// An attribute that was undeclared keeps its column, and so its values.
			if id := cmp.Or(e.Columns[a.Name.Text], e.Undeclared[a.Name.Text]); id != 0 {
				columns[a.Name.Text], taken[id] = id, true
			}
		}
		for _, a := range *e.Attrs() {
			if columns[a.Name.Text] == 0 {
				columns[a.Name.Text] = freeColumn(e.Prefix, a.Name.Text, taken)
			}
		}
		e.Columns = columns
	}
}

// freeColumn takes the first id for an attribute's name that is not taken.
func freeColumn(prefix, name string, taken map[uint32]bool) uint32 {
	for n := 1; ; n++ {
		if id := hash32(fmt.Sprint(prefix, "\x00", name, "\x00", n)); id != 0 && !taken[id] {
			taken[id] = true
			return id
		}
	}
}
