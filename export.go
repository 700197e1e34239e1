package ramus

import (
	"cmp"
	"context"

	"github.com/ramusdb/ramus/internal/files/export"
)

// ExportResult is what an export wrote.
type ExportResult struct {
	// Version and Manifest are those of the version that was exported.
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	Dir      string `json:"dir"`
	Format   string `json:"format"`
	Nodes    int64  `json:"nodes"`
	Edges    int64  `json:"edges"`
	// Files has the names, within Dir, of all that was written.
	Files []string `json:"files"`
}

// Export writes the version that a ref names, with its schema, into a folder
// that is empty or missing. format is "jsonl" (the default), "csv" or "parquet".
// [Branch.Load] makes the same graph from that folder.
func (db *DB) Export(ctx context.Context, ref, dir, format string) (_ *ExportResult, err error) {
	defer guard(&err)
	pinned := db.pins()
	defer pinned.release()
	at, err := pinned.at(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	format = cmp.Or(format, "jsonl")
	wrote, err := export.Write(ctx, at.graph, dir, format)
	if err != nil {
		return nil, err
	}
	version := versionOf(at.Manifest)
	return &ExportResult{Version: version.Version, Manifest: version.Manifest, Dir: dir, Format: format,
		Nodes: wrote.Nodes, Edges: wrote.Edges, Files: wrote.Files}, nil
}
