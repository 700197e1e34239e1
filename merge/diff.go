package merge

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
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
		if textOf(before) != textOf(after) {
			changes = append(changes, SchemaChange{OpOf(before != nil, after != nil), strings.ToLower(string(schema.KindOf(some.Decl))), some.Name(), textOf(before), textOf(after)})
		}
	}
	return changes
}

// textOf returns the text of a declaration, or "" for nil.
func textOf(e *schema.Entry) string {
	if e == nil {
		return ""
	}
	return e.Text()
}

// Changed names the attributes that differ in a row that two snapshots both
// have. was and d are its type in each.
func Changed(was, d *schema.Def, c graph.Change) (names []string) {
	for _, a := range d.Attrs {
		switch {
		case c.Before.Cell(a.ID) == c.After.Cell(a.ID):
		case a.Label == "":
			names = append(names, a.Name)
		case !slices.Contains(names, schema.LabelsAttr):
			names = append(names, schema.LabelsAttr)
		}
	}
	for i := 0; was != d && i < len(was.Attrs); i++ {
		if old := was.Attrs[i]; d.Column(old.ID) == nil && d.Attr(old.Name) == nil && c.Before.Cell(old.ID).Kind != storage.Null {
			names = append(names, old.Name)
		}
	}
	return names
}
