// Package index owns the trees that are derived from rows: indexes, and the
// further orders of an edge type. A kind of index says which entries a row has,
// and nothing else. [Updater] turns that into edits for every way of writing,
// and for building and verifying, so no index is ever merged or left stale.
//
// The package does not know of snapshots or drafts, and enforces no constraint.
package index

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Index is one derived tree. Each kind implements it in a file of its own, and
// has a case in [Of].
type Index interface {
	// Entries adds a row's entries to out. They must depend only on the row, on
	// Format, and on trees of the same version that are not derived, such as one
	// of centroids. No two entries may have the same key, even from different
	// rows, unless they are totals.
	Entries(ctx context.Context, row *Row, out *Entries) error
	// Entity returns the entity that the entry with a key is for, or "" for a total.
	Entity(key string) value.Ref
	// Format describes the settings that decide the entries. A change of schema
	// that changes it has the index built again.
	Format() string
}

// Of returns the index that a tree holds, or nil if the tree is not derived. It
// is called for each row, so a kind should be a struct of one pointer, which
// takes no allocation.
func Of(t *schema.Tree) Index {
	switch {
	case IsText(t):
		return text{t.Index}
	case t.Index != nil && t.Index.Kind == ast.VectorIndex:
		return vectors{t.Index}
	case t.Index != nil:
		return values{t.Index}
	case t.Position > 0:
		return order{t}
	}
	return nil
}

// Attrs returns the attributes that a derived tree reads, as the type d has them.
func Attrs(t *schema.Tree, d *schema.Def) []*schema.Attr { return Use(t, d).Attrs }

// Use returns how the index in a derived tree covers the type d. It is zero for an order of an edge type.
func Use(t *schema.Tree, d *schema.Def) schema.IndexUse {
	if i := slices.IndexFunc(d.Indexes, func(use schema.IndexUse) bool { return use.Index == t.Index }); i >= 0 {
		return d.Indexes[i]
	}
	return schema.IndexUse{}
}

// HasLabel reports whether a node has the label that an attribute stands for, given its cell.
func HasLabel(a *schema.Attr, c storage.Cell) bool {
	if c.Kind == storage.Null {
		return a.Native
	}
	return c.Num != 0
}

// Types returns the types whose rows a derived tree has entries for.
func Types(t *schema.Tree) []*schema.Def {
	if t.Index != nil {
		return t.Index.Types
	}
	return []*schema.Def{t.Def}
}

// Version is the snapshot or draft that a row belongs to.
type Version interface {
	// Value returns the value in a cell.
	Value(ctx context.Context, c storage.Cell) (value.Value, error)
	// Tree returns the rows of one of the schema's trees.
	Tree(tree int) *storage.Map
}

// Row is an entity as an index sees it.
type Row struct {
	Version Version
	Ref     value.Ref
	// Attrs holds the attributes that the index is declared on.
	Attrs []*schema.Attr
	State
}

// State is the cells of an entity. The zero State is an entity that does not exist.
type State struct {
	exists bool
	stored storage.Row
	cells  []storage.Cell
}

// Stored returns the state of a row of a tree, which may be the zero Row.
func Stored(row storage.Row) State { return State{exists: row.Exists(), stored: row} }

// Edited returns the state that an edit leaves.
func Edited(e *storage.Edit) State { return State{exists: !e.Delete, cells: e.Cells} }

func (s *State) cell(column uint32) storage.Cell {
	for i := range s.cells {
		if s.cells[i].Column == column {
			return s.cells[i]
		}
	}
	return s.stored.Cell(column)
}

// Value returns the row's value for Attrs[i].
func (r *Row) Value(ctx context.Context, i int) (value.Value, error) {
	a := r.Attrs[i]
	if a.KeyPart >= 0 {
		return r.Ref.Part(a.KeyPart), nil
	}
	return r.Version.Value(ctx, r.cell(a.ID))
}
