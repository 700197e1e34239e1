// Package export writes a snapshot as a folder of files, from which a load
// makes the same graph. It owns that folder's layout and its spelling of values.
package export

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// The files that every export has, beside one for each type with rows.
const (
	SchemaFile      = "schema.mew"
	DescriptionFile = "ramus-export.json"
)

// Layout is the version of the folder's layout.
const Layout = 1

// Description is what DescriptionFile holds: what the schema's text cannot say.
type Description struct {
	Layout int `json:"layout"`
	// Types has the ids that types and attributes have kept through renames.
	Types map[string]TypeIDs `json:"types"`
	// Notes has the texts that are kept with the graph, such as its migrations.
	Notes map[string]string `json:"notes,omitempty"`
}

// TypeIDs is a type's prefix, and the column of each attribute that it declares.
type TypeIDs struct {
	Prefix  string            `json:"prefix"`
	Columns map[string]uint32 `json:"columns,omitempty"`
	// Undeclared has those of the attributes and labels that an open type has been given.
	Undeclared map[string]uint32 `json:"undeclared,omitempty"`
}

// Result says what was written.
type Result struct {
	Nodes, Edges int64
	Files        []string
}

// column is one column of a type's file.
type column struct {
	name string
	typ  schema.Type
}

// table writes the rows of one type.
type table interface {
	add(row []value.Value) error
	close() error
}

var formats = map[string]func(io.Writer, []column) (table, error){"jsonl": newLines, "csv": newCSV, "parquet": newParquet}

// Write exports g into dir, which must be empty or missing. If it fails, it
// leaves no file there.
func Write(ctx context.Context, g *graph.Graph, dir, format string) (_ *Result, err error) {
	if formats[format] == nil && format != "graphml" {
		return nil, fault.New(fault.InvalidInput, "an export's format is jsonl, csv, parquet or graphml, not %q", format)
	}
	entries, err := os.ReadDir(dir)
	if len(entries) > 0 {
		return nil, fault.New(fault.AlreadyExists, "%s is not empty; export into a new folder", dir)
	}
	e := exporter{graph: g, format: format, names: map[string]bool{}}
	created := errors.Is(err, fs.ErrNotExist)
	// Until all are whole, the files are in a hidden folder, which a load passes over.
	err = os.MkdirAll(dir, 0o777)
	if err == nil {
		e.dir, err = os.MkdirTemp(dir, ".partial-")
	}
	if err == nil {
		err = e.all(ctx)
	}
	for i := 0; err == nil && i < len(e.Files); i++ {
		err = os.Rename(filepath.Join(e.dir, e.Files[i]), filepath.Join(dir, e.Files[i]))
	}
	_ = os.RemoveAll(e.dir)
	if err == nil {
		return &e.Result, nil
	}
	for _, name := range e.Files {
		_ = os.Remove(filepath.Join(dir, name))
	}
	if created {
		_ = os.Remove(dir)
	}
	if fault.List(err)[0].Code == fault.Internal {
		err = fault.New(fault.InvalidInput, "cannot export to %s: %w", dir, err)
	}
	return nil, err
}

type exporter struct {
	Result
	graph       *graph.Graph
	dir, format string
	// names holds, in lower case, the stems that are taken.
	names map[string]bool
}

func (e *exporter) all(ctx context.Context) error {
	s := e.graph.Schema
	var filled []*schema.Def
	for _, d := range s.Defs {
		n, err := e.graph.Len(ctx, d)
		if err != nil {
			return err
		}
		if n > 0 {
			filled = append(filled, d)
		}
		if d.IsEdge() {
			e.Edges += n
		} else {
			e.Nodes += n
		}
	}
	if err := e.tables(ctx, filled); err != nil {
		return err
	}
	notes, err := e.graph.Notes(ctx)
	if err != nil {
		return err
	}
	description := Description{Layout: Layout, Types: map[string]TypeIDs{}, Notes: notes}
	for _, entry := range s.Entries() {
		if entry.Prefix != "" {
			description.Types[entry.Name()] = TypeIDs{entry.Prefix, entry.Columns, entry.Undeclared}
		}
	}
	err = e.file(SchemaFile, func(out io.Writer) error {
		_, err := io.WriteString(out, s.Text())
		return err
	})
	if err != nil {
		return err
	}
	return e.file(DescriptionFile, func(out io.Writer) error {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(description)
	})
}

// tables writes the rows of some types.
func (e *exporter) tables(ctx context.Context, defs []*schema.Def) error {
	if e.format == "graphml" {
		return e.file(graphMLFile, func(out io.Writer) error { return e.graphML(ctx, defs, out) })
	}
	for _, d := range defs {
		err := e.file(e.fileName(d), func(out io.Writer) error {
			t, err := formats[e.format](out, columnsOf(d))
			if err != nil {
				return err
			}
			return e.rows(ctx, d, t)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// fileName returns a name that is safe, and unique where case is ignored. The
// rows name their type themselves.
func (e *exporter) fileName(d *schema.Def) string {
	const longest = 50
	letters := []rune(d.Name)
	stem := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return '_'
	}, string(letters[:min(len(letters), longest)]))
	name := stem
	for n := 2; e.names[strings.ToLower(name)]; n++ {
		name = fmt.Sprintf("%s-%d", stem, n)
	}
	e.names[strings.ToLower(name)] = true
	return name + "." + e.format
}

func (e *exporter) file(name string, write func(io.Writer) error) error {
	file, err := os.Create(filepath.Join(e.dir, name))
	if err != nil {
		return err
	}
	defer file.Close()
	e.Files = append(e.Files, name)
	out := bufio.NewWriterSize(file, 256<<10)
	if err := cmp.Or(write(out), out.Flush()); err != nil {
		return err
	}
	return file.Sync()
}

func columnsOf(d *schema.Def) []column {
	text := schema.Of(value.String)
	columns := []column{{"_id", text}, {"_type", text}}
	for _, p := range d.Positions {
		columns = append(columns, column{p.Name, p.Type})
		if p.Type.Has(value.Entity) {
			columns[len(columns)-1].typ = text
		}
	}
	for _, a := range d.Attrs {
		columns = append(columns, column{a.Name, a.Type})
	}
	return columns
}

func (e *exporter) rows(ctx context.Context, d *schema.Def, t table) error {
	s := e.graph.Schema
	var row []value.Value
	err := e.graph.Each(ctx, d, func(ref value.Ref, stored storage.Row) error {
		row = append(row[:0], value.NewString(s.ID(ref)), value.NewString(d.Name))
		for _, target := range graph.Targets(d, ref) {
			if target.Kind() == value.Entity {
				target = value.NewString(s.ID(target.Ref()))
			}
			row = append(row, target)
		}
		for _, a := range d.Attrs {
			v, err := e.graph.Attr(ctx, ref, stored, a)
			if err != nil {
				return err
			}
			row = append(row, v)
		}
		return t.add(row)
	})
	if err != nil {
		return err
	}
	return t.close()
}
