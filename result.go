package ramus

import (
	"iter"
	"maps"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/ramusdb/ramus/internal/engine/session"
	"github.com/ramusdb/ramus/internal/model/govalue"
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

func resultOf(r session.Result, err error) (*Result, error) {
	if err != nil && r.Last.Kind == "" {
		return nil, publicError(err)
	}
	// One allocation serves the usual result, which has one statement.
	out := &struct {
		Result
		first [1]Statement
	}{Result: Result{Branch: r.Branch, Version: r.Version, Manifest: r.Manifest, Changes: Changes(r.Changes), Warnings: r.Warnings, Replayed: r.Repeated}}
	out.Statements = out.first[:0]
	add := func(s *session.Statement) {
		out.Table = Table{s.Columns, s.Types, s.Rows}
		out.Statements = append(out.Statements, Statement{s.Kind, out.Table, s.Report})
	}
	for i := range r.Earlier {
		add(&r.Earlier[i])
	}
	if r.Last.Kind != "" {
		add(&r.Last)
	}
	return &out.Result, publicError(err)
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

// Scan copies the row's values to dest, which has a pointer for each column, as
// in database/sql. A number converts to any type that holds it, a list to a
// slice, an [Entity] to a string (its id), and an Entity or a map to a struct or
// a map. Null needs a pointer, a slice, a map, an interface or a sql.Scanner.
//
// Or dest is one pointer to a struct, and each column fills the field of its
// name: the one in the field's ramus tag, or else the field's own, whatever the
// case and the underscores. The column s.name also fills Name. A column without
// a field is an error, except that a lone column of entities or maps fills the
// struct itself, and then attributes without a field are passed over.
func (r Row) Scan(dest ...any) error {
	return scanner.Row(r.Columns, r.Values, dest)
}

// Scan replaces the slice that dest points at with an item for each row. The
// items are structs or pointers to structs, filled as by [Row.Scan], or else
// the values of the table's only column. After an error the slice is unchanged.
func (t *Table) Scan(dest any) error {
	return scanner.Rows(t.Columns, t.Rows, dest)
}

// Arrow returns the rows as one Arrow record batch. The Types become boolean,
// int64, float64, utf8, binary, timestamp[us, UTC], duration[us] and lists of
// those. Any other column, such as one of entities, holds JSON text and is
// marked as the extension type arrow.json.
//
// The batch is in Go's memory, so releasing it is optional.
func (t *Table) Arrow() (arrow.RecordBatch, error) {
	b := govalue.NewArrowBuilder(t.Columns, t.Types)
	if err := b.Add(t.Rows...); err != nil {
		return nil, err
	}
	return b.Finish(), nil
}

// Batches gathers rows, as they arrive, into record batches like those of
// [Table.Arrow], of up to 8,192 rows. No rows give no batch.
//
//	for batch, err := range ramus.Batches(db.Rows(ctx, query)) {
func Batches(rows iter.Seq2[Row, error]) iter.Seq2[arrow.RecordBatch, error] {
	return func(yield func(arrow.RecordBatch, error) bool) {
		var b *govalue.ArrowBuilder
		for row, err := range rows {
			if err == nil {
				if b == nil {
					b = govalue.NewArrowBuilder(row.Columns, row.Types)
				}
				err = b.Add(row.Values)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if b.Full() && !yield(b.Finish(), nil) {
				return
			}
		}
		if b != nil && !b.Empty() {
			yield(b.Finish(), nil)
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

// MarshalJSON writes the kind, the rows if there are any, and the report, as one object.
func (s Statement) MarshalJSON() ([]byte, error) {
	out := govalue.AppendField([]byte{'{'}, "kind", s.Kind)
	for _, name := range slices.Sorted(maps.Keys(s.Report)) {
		out = govalue.AppendField(out, name, s.Report[name])
	}
	if s.Columns != nil {
		out = govalue.AppendField(govalue.AppendField(out, "columns", s.Columns), "rows", s.Rows)
	}
	return append(out, '}'), nil
}

// MarshalJSON writes the result as the command line and the server do.
func (r Result) MarshalJSON() ([]byte, error) {
	out := []byte(`{"success":true`)
	out = govalue.AppendField(out, "branch", r.Branch)
	out = govalue.AppendField(out, "version", r.Version)
	out = govalue.AppendField(out, "manifest", r.Manifest)
	out = govalue.AppendField(out, "columns", r.Columns)
	out = govalue.AppendField(out, "rows", r.Rows)
	out = govalue.AppendField(out, "changes", r.Changes)
	out = govalue.AppendList(append(out, `,"statements":`...), r.Statements)
	out = govalue.AppendField(out, "warnings", r.Warnings)
	if r.Replayed {
		out = govalue.AppendField(out, "replayed", true)
	}
	return append(out, '}'), nil
}
