package ramus

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/merge"
)

// DiffOptions narrows a diff.
type DiffOptions struct {
	// SinceFork compares with the merge base of the two versions, instead of the
	// first. That shows only what the second has changed.
	SinceFork bool
	// Types, if not empty, keeps only the rows of these types and their subtypes.
	Types []string
	// Offset and Limit pick a page of the rows. A Limit of 0 is all.
	Offset, Limit int
	// StatOnly leaves out the rows.
	StatOnly bool
}

// Diff is the difference between two versions.
type Diff struct {
	// From and To are manifest ids.
	From   string         `json:"from"`
	To     string         `json:"to"`
	Schema []SchemaChange `json:"schema"`
	// Rows is in order of type, as declared, and then of key.
	Rows []RowChange `json:"rows"`
	// Stats and Total count all the rows that differ, not only the page.
	Stats []TypeStat `json:"stats"`
	Total int        `json:"total"`
}

// SchemaChange is a declaration that differs.
type SchemaChange struct {
	// Op is "added", "removed" or "modified".
	Op string `json:"op"`
	// Kind is "node", "edge", "type", "index", "constraint", "rule" or "trigger".
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Before string `json:"before,omitempty"`
	After  string `json:"after,omitempty"`
}

// RowChange is an entity that differs, as each version's own schema has it.
type RowChange struct {
	// Op is "added", "removed" or "modified".
	Op     string  `json:"op"`
	Type   string  `json:"type"`
	Entity string  `json:"entity"`
	Before *Entity `json:"before"`
	After  *Entity `json:"after"`
	// Attributes names those that differ, in a modified row.
	Attributes []string `json:"attributes,omitempty"`
}

// TypeStat counts the rows of one type that differ.
type TypeStat struct {
	Type     string `json:"type"`
	Added    int    `json:"added"`
	Removed  int    `json:"removed"`
	Modified int    `json:"modified"`
}

// Diff compares the versions that two refs name. Its cost follows the size of the difference.
func (db *DB) Diff(ctx context.Context, from, to string, options DiffOptions) (_ *Diff, err error) {
	defer guard(&err)
	if options.Limit < 0 || options.Offset < 0 {
		return nil, fault.New(fault.InvalidInput, "the limit and the offset cannot be negative, got %d and %d", options.Limit, options.Offset)
	}
	p := db.pins()
	defer p.release()
	a, err := p.at(ctx, from, Main)
	if err != nil {
		return nil, err
	}
	b, err := p.at(ctx, to, Main)
	if err != nil {
		return nil, err
	}
	before, id := a.graph, a.id
	if options.SinceFork {
		batch := db.store.NewBatch()
		defer batch.Close()
		div, err := db.compare(ctx, a.Manifest, b.Manifest)
		var base merge.Base
		if err == nil {
			base, err = p.base(ctx, batch, div.Bases)
		}
		if err != nil {
			return nil, err
		}
		before, id = base.Graph, div.Bases[0].ID.String()
	}
	d, err := db.diff(ctx, before, b.graph, options)
	if err == nil {
		d.From, d.To = id, b.id
	}
	return d, err
}

// Show returns the version that a ref names, and how it differs from its first parent.
func (db *DB) Show(ctx context.Context, ref string, options DiffOptions) (Version, *Diff, error) {
	v, err := db.Resolve(ctx, ref)
	if err != nil {
		return v, nil, err
	}
	options.SinceFork = false
	d, err := db.Diff(ctx, append(slices.Clip(v.Parents), v.Manifest)[0], v.Manifest, options)
	return v, d, err
}

func schemaChanges(from, to *schema.Schema) []SchemaChange {
	changes := []SchemaChange{}
	for _, c := range merge.DiffSchemas(from, to) {
		changes = append(changes, SchemaChange{string(c.Op), c.Kind, c.Name, c.Before, c.After})
	}
	return changes
}

func (e *engine) diff(ctx context.Context, from, to *graph.Graph, options DiffOptions) (*Diff, error) {
	d := &Diff{Schema: schemaChanges(from.Schema, to.Schema), Rows: []RowChange{}, Stats: []TypeStat{}}
	types, err := chosenTypes(from.Schema, to.Schema, options.Types)
	room, reader := e.options.MemoryLimit, changeReader{from: from, to: to}
	for i := 0; err == nil && i < len(types); i++ {
		stat := TypeStat{Type: types[i].Name}
		counts := map[merge.Op]*int{merge.Added: &stat.Added, merge.Removed: &stat.Removed, merge.Modified: &stat.Modified}
		err = graph.Diff(ctx, from, to, types[i].ID, func(c graph.Change) error {
			*counts[merge.OpOf(c.Before.Exists(), c.After.Exists())]++
			if d.Total++; options.StatOnly || d.Total <= options.Offset || options.Limit > 0 && len(d.Rows) >= options.Limit {
				return nil
			}
			r, size, err := reader.read(ctx, c)
			if room -= int64(size); room < 0 {
				return fault.New(fault.LimitExceeded, "the diff needs more than %d MiB of memory; ask for its statistics, one type or one page", e.options.MemoryLimit>>20)
			}
			if len(d.Rows) == cap(d.Rows) {
				d.Rows = slices.Grow(d.Rows, len(d.Rows))
			}
			d.Rows = append(d.Rows, r)
			return err
		})
		if stat.Added+stat.Removed+stat.Modified > 0 {
			d.Stats = append(d.Stats, stat)
		}
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

// chosenTypes returns the types of either schema that names select, or all for none.
func chosenTypes(from, to *schema.Schema, names []string) ([]*schema.Def, error) {
	types := graph.Types(from, to)
	if len(names) == 0 {
		return types, nil
	}
	var chosen []*schema.Def
	for _, name := range names {
		d := cmp.Or(to.Def(name), from.Def(name))
		if d == nil {
			_, err := to.Lookup(ast.Name{Text: name}, "")
			return nil, err
		}
		chosen = append(chosen, d.Family...)
	}
	return slices.DeleteFunc(types, func(d *schema.Def) bool { return !schema.EntityOf(chosen).Admits(d.ID) }), nil
}
