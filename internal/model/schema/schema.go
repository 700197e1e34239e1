// Package schema owns the catalog of declarations: it resolves them into types,
// attributes and indexes, checks single values against them, and turns refs
// into ids and back. It never sees rows, and does not evaluate expressions.
package schema

import (
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Schema is a resolved set of declarations. It never changes.
type Schema struct {
	// Defs holds the node and edge types in declared order.
	Defs []*Def
	// Indexes holds the ordinary indexes, and SearchIndexes those for text and vectors.
	Indexes, SearchIndexes []*Index

	Constraints []*ast.ConstraintDecl
	Rules       []*ast.RuleDecl
	Triggers    []*ast.TriggerDecl
	Queries     []*ast.QueryDecl
	// Trees describes each tree of rows. A tree is known by its place here.
	Trees []Tree

	// Open is set if writes may use any labels, relationship types and attributes.
	// Grows is set if they may do any of that, because the store or a type is open.
	Open, Grows bool

	// labels has, for each label that nodes may gain or lose, its attribute in each type.
	labels map[string][]*Attr

	entries  []Entry
	byName   map[string]*Def
	byPrefix map[string]*Def
	byID     map[value.TypeID]*Def
	aliases  map[string]*shape
	encoded  func() string

	// Compiled is for the executor to keep what it derives from the schema.
	Compiled struct {
		sync.Once
		Value any
	}
}

// Def is a node type or an edge type.
type Def struct {
	Name string
	// Prefix starts the id of each entity. It is the type's identity: it
	// survives renames, and ID is derived from it.
	Prefix   string
	ID       value.TypeID
	Doc      string
	Abstract bool
	Sealed   bool
	// Open is set if the type accepts attributes that it does not declare.
	Open bool
	// IsAbsent is set for a type that [Schema.Absent] made, which is in no schema.
	IsAbsent bool
	Parents  []*Def
	// Family is the type itself, then every type that descends from it.
	Family []*Def

	// Attrs has the inherited attributes first, and the undeclared ones last.
	Attrs []*Attr
	// LabelAttrs lists those of them that stand for labels.
	LabelAttrs []*Attr
	// Key is empty if the type's entities get generated ids.
	Key []*Attr
	// KeyOwner is the type that declares Key. A key is unique in its Family.
	KeyOwner *Def

	// Trees holds a node type's one tree, or for each position of an edge type
	// the tree that is ordered by it. An abstract type has none.
	Trees []int
	// Indexes lists those of every kind that cover the type, with its own attributes.
	Indexes []IndexUse
	// Embeddings lists the vectors that are made from the type's texts.
	Embeddings []Embedding
	// Incoming lists the positions at which an entity of the type can stand.
	Incoming []*Position

	Edge

	attrs map[string]*Attr
	// undeclared counts the undeclared attributes.
	undeclared int
	entry      *Entry
}

// Edge is the part of a Def that only edge types have.
type Edge struct {
	Positions                          []*Position
	Unique, Symmetric, NoSelf, Acyclic bool
}

// OnKill says what killing an edge's target does.
type OnKill uint8

// What on_kill_source and on_kill_target can be.
const (
	Unlink OnKill = iota
	Cascade
	Prevent
)

// Position is one place in an edge's signature.
type Position struct {
	Edge  *Def
	Index int
	Name  string
	Type  Type
	// Min and Max bound the edges that one target has here. Max is Unbounded
	// if there is no limit.
	Min, Max int64
	OnKill   OnKill

	shape *shape
}

// Unbounded is the Max of a position with no upper limit.
const Unbounded = 1<<63 - 1

// Attr is an attribute as one type has it.
type Attr struct {
	Name string
	// ID names the attribute's column. It survives renames.
	ID uint32
	// Index is the attribute's place among its type's.
	Index int
	// Owner is the type that first declares the attribute.
	Owner *Def
	Doc   string
	// Type includes null only if the attribute may be set to null.
	Type     Type
	Required bool
	Readonly bool
	// Merge settles the attribute when both sides of a merge changed it.
	Merge Strategy
	// KeyPart is the attribute's place in the key, or -1.
	KeyPart int
	Default ast.Expr
	// Decl is the nearest declaration of the attribute.
	Decl *ast.AttrDecl
	// Undeclared is set for an attribute that a write gave an open type.
	Undeclared bool
	// Label is the label that the attribute stands for, if it does, and LabelIndex its
	// index. Native is set if the nodes of the type have the label unless they lose it.
	Label      string
	LabelIndex *Index
	Native     bool

	checks []check
	embed  *ast.Var
	// mergeOwner is the type whose declaration gave Merge.
	mergeOwner *Def
}

// Index is a tree that finds entities by their attributes. It covers a type and
// its subtypes.
type Index struct {
	Kind   ast.IndexKind
	Name   string
	On     *Def
	Attrs  []*Attr
	Unique bool
	// Types lists the types that it covers: On's family, and those whose nodes may
	// gain On's label.
	Types []*Def
	// Declared is false for an index that comes from an attribute's modifier.
	Declared bool
	Tree     int
	// Centroids is the tree that has a vector index's centroids.
	Centroids int
	SearchSettings
}

// IndexUse is an index, and its attributes as one covered type has them.
type IndexUse struct {
	*Index
	Attrs []*Attr
	// Label, if it is not nil, leaves out the nodes that do not have its label.
	Label *Attr
}

// Tree describes one tree of rows.
type Tree struct {
	// Name is the tree's key in the catalog. It survives renames.
	Name string
	// Def is the type whose entities the tree holds, or nil for an index. For an
	// edge type, Position is the position that the tree is ordered by. A tree of
	// centroids has neither Def nor Index.
	Def      *Def
	Position int
	Index    *Index
}

// Empty returns the schema of a new store.
var Empty = sync.OnceValue(func() *Schema {
	s, _ := Resolve(nil) // Nothing can be wrong with no declarations.
	return s
})

// Def returns the type with a name, or nil.
func (s *Schema) Def(name string) *Def { return s.byName[name] }

// ByID returns the type with an id, or nil.
func (s *Schema) ByID(id value.TypeID) *Def {
	if len(s.Defs) > 8 {
		return s.byID[id]
	}
	for _, d := range s.Defs {
		if d.ID == id {
			return d
		}
	}
	return nil
}

// Lookup returns the type with a name, which must be of the kind asked for:
// ast.KindNode, ast.KindEdge, or "" for either.
func (s *Schema) Lookup(name ast.Name, kind ast.Kind) (*Def, error) {
	d := s.byName[name.Text]
	if d != nil && (kind == "" || d.Kind() == kind) {
		return d, nil
	}
	want := map[ast.Kind]string{"": "type", ast.KindNode: "node type", ast.KindEdge: "edge type"}[kind]
	switch {
	case d != nil && d.IsEdge():
		return nil, fault.At(name.Pos, fault.TypeMismatch, "%s is an edge type, and a node type is needed here", d.Name)
	case d != nil:
		return nil, fault.At(name.Pos, fault.TypeMismatch, "%s is a node type, and an edge type is needed here", d.Name)
	case s.aliases[name.Text] != nil:
		return nil, fault.At(name.Pos, fault.TypeMismatch, "%s is an alias, and one %s is needed here", name.Text, want)
	}
	var names []string
	for _, d := range s.Defs {
		if kind == "" || d.Kind() == kind {
			names = append(names, d.Name)
		}
	}
	hint := fault.Suggest(name.Text, names)
	if len(s.Defs) == 0 {
		hint = "; the schema is empty, so declare types first, as in `node Person { name: String [key] }`, or run `ALTER STORE OPEN` to write without them"
	}
	return nil, fault.At(name.Pos, fault.UnknownName, "there is no %s %q%s", want, name.Text, hint)
}

// IsEdge reports whether d is an edge type.
func (d *Def) IsEdge() bool { return len(d.Positions) > 0 }

// Kind returns ast.KindNode or ast.KindEdge.
func (d *Def) Kind() ast.Kind { return KindOf(d.entry.Decl) }

// Decl returns the type's declaration.
func (d *Def) Decl() ast.Decl { return d.entry.Decl }

// Is reports whether d is other or descends from it.
func (d *Def) Is(other *Def) bool { return slices.Contains(other.Family, d) }

// Attr returns the attribute with a name, or nil.
func (d *Def) Attr(name string) *Attr { return d.attrs[name] }

// Column returns the attribute with an id, or nil.
func (d *Def) Column(id uint32) *Attr {
	for _, a := range d.Attrs {
		if a.ID == id {
			return a
		}
	}
	return nil
}

// Position returns the position with a name, or nil.
func (d *Def) Position(name string) *Position {
	for _, p := range d.Positions {
		if p.Name == name {
			return p
		}
	}
	return nil
}

// NoAttr returns the error for an attribute that none of defs has.
func NoAttr(owner string, defs []*Def, name ast.Name) error {
	return fault.At(name.Pos, fault.UnknownName, "%s has no attribute %q%s", owner, name.Text, SuggestAttr(defs, name.Text))
}

// SuggestAttr is [fault.Suggest] among the attributes and positions of defs.
func SuggestAttr(defs []*Def, name string) string {
	var names []string
	for _, d := range defs {
		for _, a := range d.Attrs {
			if a.Label == "" {
				names = append(names, a.Name)
			}
		}
		for _, p := range d.Positions {
			names = append(names, p.Name)
		}
	}
	return fault.Suggest(name, names)
}
