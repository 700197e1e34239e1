package ramus

import (
	"cmp"
	"context"
	"io"

	"github.com/ramusdb/ramus/internal/engine/session"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/files/load"
)

// LoadOptions adjusts a load. The zero value upserts, and works out from each
// file how it is written. Each field's comment gives the flag of `ramus load`
// that sets it, which is how errors refer to it.
type LoadOptions struct {
	// Type (--type) is the type of the records that name none. The default is
	// the file's name.
	Type string
	// Mode (--mode) is "upsert" (the default), "insert" or "replace".
	Mode string
	// DryRun (--dry-run) reads and checks everything, but makes no version.
	DryRun bool
	// Stdin is what the path "-" reads.
	Stdin io.Reader
	// Rejects (--rejects FILE) receives the bad rows, each with its reason,
	// and the others are loaded. Without it, a bad row fails the load.
	Rejects io.Writer
	// RejectsFormat is "jsonl" (the default) or "csv". The command line takes
	// it from the name of the rejects file.
	RejectsFormat string
	// Progress is called now and then, never concurrently, with the work done
	// and the work in all, in no particular unit.
	Progress func(done, total int64)

	// Encoding (--encoding) is that of text with no byte-order mark, such as
	// "windows-1251" or "shift_jis".
	Encoding string
	// Delimiter (--delimiter) separates the fields of CSV: one character, "tab",
	// or "space" for any run of spaces and tabs.
	Delimiter string
	// HeaderLine (--header-line) is the line of a CSV file that names its
	// columns, counted from 1.
	HeaderLine int
	// Columns (--columns a,b,c) names the columns of CSV that has no header.
	Columns []string
	// Decimal (--decimal) is the decimal mark: "point" or "comma".
	Decimal string
	// DateOrder (--date-order) says how to read 01/02/2026: "dmy" or "mdy".
	DateOrder string
	// TimeUnit (--time-unit) is the unit of a number given for a Timestamp:
	// "s", "ms", "us" or "ns" since 1970, or "excel" for a spreadsheet's days.
	TimeUnit string
	// ListSeparator (--list-separator) separates a list's items within a
	// field. The default is ";".
	ListSeparator string
	// Nulls (--null, repeatable) are unquoted CSV fields that mean null in
	// every column, text included.
	Nulls []string
	// Verbatim (--verbatim) takes CSV fields as they are: spaces around them
	// stay, accents are not composed, and a last row of totals is data.
	Verbatim bool

	// Key (--key a,b) names the columns that key an inferred node type that has them.
	Key []string
	// Text (--text a,b) names columns to infer as String, whatever they hold.
	Text []string
	// Ignore (--ignore a,b) names columns to leave out.
	Ignore []string
	// Ends (--ends, repeatable, not split at commas) gives the node types that
	// an edge type joins, as in "works_at=Person,Company", where keys alone
	// do not tell.
	Ends []string

	// MaxDecompressed (--max-decompressed) is the most bytes that one file may
	// expand to. The default is 1 GiB or 100 times its size, whichever is more.
	MaxDecompressed int64

	// EdgeColumns (--edge-columns a,b) names the two columns with the ends of
	// edges. A file that has both is read as edges.
	EdgeColumns []string
	// CreateEnds (--create-ends) makes a node, with only its key, of each end
	// that is none. A load with no nodes to join does so unasked.
	CreateEnds bool
	// Records (--records) names the list with the records in a JSON file that
	// is one object, as in "data.users".
	Records string
}

// LoadResult is what a load gives.
type LoadResult struct {
	// Branch, Version and Manifest say where the load ended. If it changed
	// nothing, or was a dry run, that is where it began.
	Branch   string  `json:"branch"`
	Version  uint64  `json:"version"`
	Manifest string  `json:"manifest"`
	Changes  Changes `json:"changes"`
	// Schema has the declarations that were inferred, if any were.
	Schema string `json:"schema"`
	// Rows counts the rows that were accepted, whether or not they changed
	// anything, and Types counts them by type.
	Rows  int64        `json:"rows"`
	Types []LoadedType `json:"types"`
	// Rejected counts the rows that went to [LoadOptions.Rejects].
	Rejected int64    `json:"rejected"`
	DryRun   bool     `json:"dryRun"`
	Warnings []string `json:"warnings"`
}

// LoadedType counts the rows of one type in a load.
type LoadedType struct {
	Type string `json:"type"`
	Rows int64  `json:"rows"`
}

// Load is [Branch.Load] on main.
func (db *DB) Load(ctx context.Context, paths []string, o LoadOptions, options ...Option) (*LoadResult, error) {
	return db.Branch(Main).Load(ctx, paths, o, options...)
}

// Load reads nodes and edges from files, folders, or "-" for [LoadOptions.Stdin],
// and commits them as one version or not at all. It infers the types that the
// schema lacks. [Errors] lists the bad rows of a load that fails.
//
// The result is non-nil beside an error only if the load took effect, and then
// its rejected rows could not be written.
func (b *Branch) Load(ctx context.Context, paths []string, o LoadOptions, options ...Option) (_ *LoadResult, err error) {
	defer guard(&err)
	at, done, err := session.Load(ctx, b.repo, b.name, paths, load.Options(o), optionsOf(options).Write)
	if done == nil {
		return nil, err
	}
	result := &LoadResult{Branch: b.name, Version: at.Version, Manifest: at.ID.String(), Changes: Changes(done.Changes),
		Schema: done.Schema, Types: []LoadedType{}, Rejected: done.Rejected, DryRun: o.DryRun, Warnings: append([]string{}, done.Warnings...)}
	for _, t := range done.Types {
		result.Rows, result.Types = result.Rows+t.Rows, append(result.Types, LoadedType(t))
	}
	return result, err
}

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
// that is empty or missing. format is "jsonl" (the default), "csv", "parquet" or "graphml".
// [Branch.Load] makes the same graph from that folder.
func (db *DB) Export(ctx context.Context, ref, dir, format string) (_ *ExportResult, err error) {
	defer guard(&err)
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, ref, Main)
	if err != nil {
		return nil, err
	}
	format = cmp.Or(format, "jsonl")
	wrote, err := export.Write(ctx, at.Graph, dir, format)
	if err != nil {
		return nil, err
	}
	return &ExportResult{Version: at.Version, Manifest: at.Hex, Dir: dir, Format: format, Nodes: wrote.Nodes, Edges: wrote.Edges, Files: wrote.Files}, nil
}
