package output

import (
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// Format is a way to write rows.
type Format string

// The formats.
const (
	Table   Format = "table"
	JSON    Format = "json"
	JSONL   Format = "jsonl"
	CSV     Format = "csv"
	Arrow   Format = "arrow"
	Dot     Format = "dot"
	Mermaid Format = "mermaid"
	SVG     Format = "svg"
)

// Formats returns every format.
func Formats() []Format { return []Format{Table, JSON, JSONL, CSV, Arrow, Dot, Mermaid, SVG} }

// RowWriter writes the rows of one statement as they arrive.
type RowWriter interface {
	Row(ramus.Row) error
	// End writes what is held back. The header, whose rows are not used, names
	// the columns in case no row did.
	End(header *ramus.Table) error
}

// Rows returns a writer for any format but JSON, which holds a whole result.
func (p *Printer) Rows(format Format) RowWriter {
	switch format {
	case JSONL:
		return &jsonlWriter{p: p}
	case CSV:
		return &csvWriter{p: p}
	case Arrow:
		return &arrowWriter{p: p}
	case Dot:
		return &drawing{p: p, render: (*Printer).dot}
	case Mermaid:
		return &drawing{p: p, render: (*Printer).mermaid}
	case SVG:
		return &drawing{p: p, render: (*Printer).svg}
	}
	return &tableWriter{p: p, count: true}
}

// WriteTable gives w the rows of t, and ends it.
func WriteTable(w RowWriter, t *ramus.Table) error {
	for row := range t.All() {
		if err := w.Row(row); err != nil {
			return err
		}
	}
	return w.End(t)
}

// jsonlWriter writes an object for each row.
type jsonlWriter struct{ p *Printer }

func (w *jsonlWriter) Row(row ramus.Row) error {
	line := append(w.p.AvailableBuffer(), '{')
	for i, v := range row.Values {
		line = govalue.AppendField(line, row.Columns[i], v)
	}
	_, err := w.p.Write(append(line, '}', '\n'))
	return err
}

func (w *jsonlWriter) End(*ramus.Table) error { return nil }

// TableOf returns a table with a row for each item. Columns lists the names, with
// spaces between, and after each a colon and its type, if it has one.
func TableOf[T any](columns string, items []T, row func(T) []any) *ramus.Table {
	table := &ramus.Table{}
	for _, item := range items {
		table.Rows = append(table.Rows, row(item))
	}
	for column := range strings.FieldsSeq(columns) {
		name, typeName, _ := strings.Cut(column, ":")
		table.Columns, table.Types = append(table.Columns, name), append(table.Types, typeName)
	}
	return table
}
