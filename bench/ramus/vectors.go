package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// bindVectors binds the operations whose names start with "vectors-".
func (e *engine) bindVectors(ctx context.Context, op string, args worker.Args) (worker.Call, error) {
	if op == "vectors-load" {
		return worker.Action(func() error { return e.loadVectors(ctx, args.Text("stem")) }), nil
	}
	vector, err := dataset.DecodeVector(args.Text("vector"))
	rows := args.List("rows")
	for _, row := range rows {
		floats, rowErr := dataset.DecodeVector(row.Text("embedding"))
		row["embedding"], err = floats, errors.Join(err, rowErr)
	}
	if err != nil {
		return nil, err
	}
	if op == "vectors-put" {
		return query(ctx, e.db.Branch(args.Text("branch")), op, ramus.Params{"rows": rows})
	}
	return query(ctx, e.db, op, ramus.Params{"vector": vector})
}

// loadVectors loads by way of an Arrow file, since Ramus does not read NumPy's.
func (e *engine) loadVectors(ctx context.Context, stem string) error {
	schema := fmt.Sprintf("node Item { id: Int [key], bucket: Int, embedding: Vector(%d) }", dataset.Dims)
	if _, err := e.db.Query(ctx, schema); err != nil {
		return err
	}
	path := stem + ".arrow"
	defer os.Remove(path)
	if err := writeArrow(path, stem); err != nil {
		return err
	}
	_, err := e.db.Load(ctx, []string{path}, ramus.LoadOptions{Type: "Item"})
	return err
}

func writeArrow(path, stem string) error {
	floats, err := dataset.ReadVectors(stem)
	if err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var w *ipc.Writer
	table := ramus.Table{Columns: []string{"id", "bucket", "embedding"}, Types: []string{"Int", "Int", fmt.Sprintf("Vector(%d)", dataset.Dims)}}
	for id := int64(0); len(floats) > 0; {
		for table.Rows = nil; len(floats) > 0 && len(table.Rows) < 4096; id++ {
			table.Rows, floats = append(table.Rows, []any{id, id % dataset.Buckets, floats[:dataset.Dims]}), floats[dataset.Dims:]
		}
		batch, err := table.Arrow()
		if err != nil {
			return err
		}
		if w == nil {
			w = ipc.NewWriter(file, ipc.WithSchema(batch.Schema()))
		}
		if err := w.Write(batch); err != nil {
			return err
		}
	}
	return w.Close()
}
