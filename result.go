package ramus

import (
	"iter"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/internal/model/plain"
)

// Result is what a query gives.
type Result struct {
	// Branch, Version and Manifest say where the query ended. Inside a
	// transaction they are those of the version that it builds on.
	Branch   string
	Version  uint64
	Manifest string
	// Table has the last statement's rows.
	Table
	// Changes counts what the statements did, cascades and rules included.
	Changes    Changes
	Statements []Statement
	Warnings   []string
	// Replayed is set if an [IdempotencyKey] showed that the query had already run.
	Replayed bool
}

// Table is the rows of one statement. A value is nil, a bool, an int64, a
// float64, a string, a []byte, a time.Time, a time.Duration, a []any, a
// map[string]any, an [Entity] or a [Path].
type Table struct {
	Columns []string
	// Types has, for each column, the type of its values if they all have one,
	// null apart: Bool, Int, Float, String, Bytes, Timestamp or Duration, or a
	// list such as Int[]. Otherwise it has "".
	Types []string
	Rows  [][]any
}

// Row is one row of a [Table].
type Row struct {
	Columns, Types []string
	Values         []any
}

// All returns the rows in order.
func (t *Table) All() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for _, values := range t.Rows {
			if !yield(Row{t.Columns, t.Types, values}) {
				return
			}
		}
	}
}

// Statement is what one statement of a query gave.
type Statement struct {
	// Kind names the statement, as in Match, Spawn or Merge.
	Kind string
	Table
	// Report has what the statement reports, such as a SPAWN's id or a KILL's
	// killedCount and killedIds.
	Report map[string]any
}

// Changes counts the entities that something changed.
type Changes struct {
	NodesCreated int64 `json:"nodesCreated"`
	NodesDeleted int64 `json:"nodesDeleted"`
	EdgesCreated int64 `json:"edgesCreated"`
	EdgesDeleted int64 `json:"edgesDeleted"`
	Modified     int64 `json:"modified"`
}

func (c *Changes) add(more Changes) {
	c.NodesCreated += more.NodesCreated
	c.NodesDeleted += more.NodesDeleted
	c.EdgesCreated += more.EdgesCreated
	c.EdgesDeleted += more.EdgesDeleted
	c.Modified += more.Modified
}

// MarshalJSON writes the kind, the rows if there are any, and the report, as one object.
func (s Statement) MarshalJSON() ([]byte, error) {
	out := plain.AppendField([]byte{'{'}, "kind", s.Kind)
	for _, name := range slices.Sorted(maps.Keys(s.Report)) {
		out = plain.AppendField(out, name, s.Report[name])
	}
	if s.Columns != nil {
		out = plain.AppendField(plain.AppendField(out, "columns", s.Columns), "rows", s.Rows)
	}
	return append(out, '}'), nil
}

// MarshalJSON writes the result as the command line and the server do.
func (r Result) MarshalJSON() ([]byte, error) {
	out := []byte(`{"success":true`)
	out = plain.AppendField(out, "branch", r.Branch)
	out = plain.AppendField(out, "version", r.Version)
	out = plain.AppendField(out, "manifest", r.Manifest)
	out = plain.AppendField(out, "columns", r.Columns)
	out = plain.AppendField(out, "rows", r.Rows)
	out = plain.AppendField(out, "changes", r.Changes)
	out = plain.AppendList(append(out, `,"statements":`...), r.Statements)
	out = plain.AppendField(out, "warnings", r.Warnings)
	if r.Replayed {
		out = plain.AppendField(out, "replayed", true)
	}
	return append(out, '}'), nil
}
