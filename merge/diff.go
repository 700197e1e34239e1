package merge

import (
	"cmp"
	"context"
	"strings"

	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/schema"
	"github.com/ramusdb/ramus/internal/value"
	"github.com/ramusdb/ramus/storage"
)

// Op says how something differs between two snapshots.
type Op string

// The ways to differ. Their names appear in JSON and never change.
const (
	Added    Op = "added"
	Removed  Op = "removed"
	Modified Op = "modified"
)

// OpOf returns the Op of something that was there before, or after, or both.
func OpOf(before, after bool) Op {
	switch {
	case !before:
		return Added
	case !after:
		return Removed
	}
	return Modified
}

// SchemaChange is a declaration that differs, with its text in each schema.
type SchemaChange struct {
	Op            Op
	Kind, Name    string
	Before, After string
}

// DiffSchemas lists the declarations that differ, in the order of to, and then those that are removed.
func DiffSchemas(from, to *schema.Schema) (changes []SchemaChange) {
	if from.Encoded() == to.Encoded() {
		return nil
	}
	for _, versions := range align([3][]schema.Entry{nil, to.Entries(), from.Entries()}, (*schema.Entry).Identity) {
		before, after := versions[Theirs], versions[Ours]
		some := cmp.Or(after, before)
		c := SchemaChange{Op: OpOf(before != nil, after != nil), Kind: strings.ToLower(string(schema.KindOf(some.Decl))), Name: some.Name()}
		if before != nil {
			c.Before = before.Text()
		}
		if after != nil {
			c.After = after.Text()
		}
		if c.Before != c.After {
			changes = append(changes, c)
		}
	}
	return changes
}

// RowChange is an entity that differs, as each snapshot's own schema has it.
type RowChange struct {
	Op           Op
	Type, Entity string
	// Before and After are Records, or null.
	Before, After value.Value
	// Attributes names those that differ, if the entity is in both.
	Attributes []string
}

// Describe reads both rows of a change between two snapshots.
func Describe(ctx context.Context, from, to *graph.Graph, c graph.Change) (r RowChange, err error) {
	holder := to
	if r.Op = OpOf(c.Before.Exists(), c.After.Exists()); r.Op == Removed {
		holder = from
	}
	r.Type, r.Entity = holder.Schema.TypeName(c.Ref), holder.Schema.ID(c.Ref)
	if r.Op != Added {
		r.Before, err = from.Record(ctx, c.Ref, c.Before)
	}
	if r.Op != Removed && err == nil {
		r.After, err = to.Record(ctx, c.Ref, c.After)
	}
	if r.Op != Modified {
		return r, err
	}
	was, d := from.Schema.ByID(c.Ref.Type()), to.Schema.ByID(c.Ref.Type())
	for _, a := range d.Attrs {
		if c.Before.Cell(a.ID) != c.After.Cell(a.ID) {
			r.Attributes = append(r.Attributes, a.Name)
		}
	}
	for i := 0; was != d && i < len(was.Attrs); i++ {
		if old := was.Attrs[i]; d.Column(old.ID) == nil && d.Attr(old.Name) == nil && c.Before.Cell(old.ID).Kind != storage.Null {
			r.Attributes = append(r.Attributes, old.Name)
		}
	}
	return r, err
}
