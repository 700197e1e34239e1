package output

import (
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// csvWriter writes RFC 4180. It does without encoding/csv, which cannot tell
// empty text, written "", from null, written as nothing.
type csvWriter struct {
	p       *Printer
	started bool
}

func (w *csvWriter) Row(row ramus.Row) error {
	w.start(row.Columns)
	return w.record(row.Values)
}

func (w *csvWriter) End(header *ramus.Table) error {
	w.start(header.Columns)
	return nil
}

func (w *csvWriter) start(columns []string) {
	if w.started || len(columns) == 0 {
		return
	}
	w.started = true
	names := make([]any, len(columns))
	for i, name := range columns {
		names[i] = name
	}
	_ = w.record(names) // The printer keeps the failure for the next write.
}

func (w *csvWriter) record(values []any) error {
	line := w.p.AvailableBuffer()
	for i, v := range values {
		if i > 0 {
			line = append(line, ',')
		}
		if v == nil {
			continue
		}
		text := csvText(v)
		if w.p.IsTerminal() {
			text = Safe(text)
		}
		// A spreadsheet may also split at semicolons and tabs.
		if text == "" || strings.ContainsAny(text, "\",;\t\r\n") {
			text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
		}
		line = append(line, text...)
	}
	_, err := w.p.Write(append(line, '\n'))
	return err
}

func csvText(v any) string {
	switch v := v.(type) {
	case string:
		return export.Guard(v)
	case []byte:
		return export.Guard(literal(v))
	case []any, []float32, map[string]any, ramus.Entity, ramus.Path:
		return string(govalue.AppendJSON(nil, v))
	}
	return literal(v)
}
