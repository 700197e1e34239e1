package output

import (
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/ramusdb/ramus"
)

const arrowBatchRows = 8192

// arrowWriter writes an Arrow IPC stream.
type arrowWriter struct {
	p       *Printer
	pending ramus.Table
	stream  *ipc.Writer
}

func (w *arrowWriter) Row(row ramus.Row) error {
	w.pending = ramus.Table{Columns: row.Columns, Types: row.Types, Rows: append(w.pending.Rows, row.Values)}
	if len(w.pending.Rows) < arrowBatchRows {
		return nil
	}
	return w.writeBatch()
}

func (w *arrowWriter) writeBatch() error {
	batch, err := w.pending.Arrow()
	if err != nil {
		return err
	}
	if w.stream == nil {
		w.stream = ipc.NewWriter(w.p, ipc.WithSchema(batch.Schema()))
	}
	w.pending.Rows = w.pending.Rows[:0]
	if batch.NumRows() == 0 {
		return nil
	}
	return w.stream.Write(batch)
}

func (w *arrowWriter) End(header *ramus.Table) error {
	if w.pending.Columns == nil {
		w.pending.Columns, w.pending.Types = header.Columns, header.Types
	}
	if err := w.writeBatch(); err != nil {
		return err
	}
	return w.stream.Close()
}
