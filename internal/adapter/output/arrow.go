package output

import (
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/model/value"
)

// arrowWriter writes an Arrow IPC stream.
type arrowWriter struct {
	p       *Printer
	pending *govalue.ArrowBuilder
	stream  *ipc.Writer
}

func (w *arrowWriter) builder(columns, types []string) *govalue.ArrowBuilder {
	if w.pending == nil {
		w.pending = govalue.NewArrowBuilder(columns, types)
	}
	return w.pending
}

func (w *arrowWriter) Row(row ramus.Row) error {
	if err := w.builder(row.Columns, row.Types).Add(row.Values); err != nil || !w.pending.Full() {
		return err
	}
	return w.writeBatch()
}

// TakeRow makes the writer a [govalue.RowSink].
func (w *arrowWriter) TakeRow(columns, types []string, row []value.Value) (bool, error) {
	if added, err := w.builder(columns, types).AddValues(row); !added || !w.pending.Full() {
		return added, err
	}
	return true, w.writeBatch()
}

func (w *arrowWriter) writeBatch() error {
	batch := w.pending.Finish()
	if w.stream == nil {
		w.stream = ipc.NewWriter(w.p, ipc.WithSchema(batch.Schema()))
	}
	if batch.NumRows() == 0 {
		return nil
	}
	return w.stream.Write(batch)
}

func (w *arrowWriter) End(header *ramus.Table) error {
	w.builder(header.Columns, header.Types)
	if err := w.writeBatch(); err != nil {
		return err
	}
	return w.stream.Close()
}
