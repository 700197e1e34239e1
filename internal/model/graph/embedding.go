package graph

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// ModelNotes starts the name of each note that says which model made an attribute's vectors.
const ModelNotes = "embedding/"

// ModelNote returns the name of that note for an attribute.
func ModelNote(a *schema.Attr) string { return fmt.Sprintf("%s%08x", ModelNotes, a.ID) }

// Model returns the name of the model that made an attribute's vectors, or "" if none has yet.
func (g *Graph) Model(ctx context.Context, a *schema.Attr) (string, error) {
	return g.catalogText(ctx, noteKey+ModelNote(a))
}

// ModelNoted returns the type and the attribute that a model's note is about, or nil.
func ModelNoted(s *schema.Schema, note string) (*schema.Def, *schema.Attr) {
	for _, d := range s.Defs {
		for _, a := range d.Attrs {
			if a.Type.Is(value.Vector) && ModelNote(a) == note {
				return d, a
			}
		}
	}
	return nil, nil
}

// dropModelNotes forgets the models of the attributes that a schema lacks.
func (d *Draft) dropModelNotes(ctx context.Context, s *schema.Schema) error {
	notes, err := d.Notes(ctx)
	for name := range notes {
		if err != nil || !strings.HasPrefix(name, ModelNotes) {
			continue
		}
		if _, a := ModelNoted(s, name); a == nil {
			err = d.SetNote(ctx, name, "")
		}
	}
	return err
}

// dropStaleVectors makes null, among the new cells of a row, each vector that
// stays as it was while its text changes. Every write passes through here, so a
// vector never outlives its text.
func (g *Graph) dropStaleVectors(ctx context.Context, def *schema.Def, before storage.Row, cells []storage.Cell) error {
	for _, e := range def.Embeddings {
		at := slices.IndexFunc(cells, func(c storage.Cell) bool { return c.Column == e.Vector.ID })
		if at < 0 || !before.Exists() {
			continue
		}
		sameText, err := g.SameCell(ctx, before.Cell(e.Text.ID), CellIn(cells, e.Text.ID))
		if err != nil {
			return err
		}
		if sameText {
			continue
		}
		sameVector, err := g.SameCell(ctx, before.Cell(e.Vector.ID), cells[at])
		if err != nil {
			return err
		}
		if sameVector {
			cells[at] = storage.Cell{Column: e.Vector.ID}
		}
	}
	return nil
}

// CellIn returns the cell in a column, which is null if cells has none.
func CellIn(cells []storage.Cell, column uint32) storage.Cell {
	for _, c := range cells {
		if c.Column == column {
			return c
		}
	}
	return storage.Cell{Column: column}
}

// TextToEmbed returns the text of a row that lacks its vector. It is "" if the
// row has the vector, or has no text. The strings of a list become lines.
func (g *Graph) TextToEmbed(ctx context.Context, e schema.Embedding, ref value.Ref, row storage.Row) (string, error) {
	if !row.Exists() || row.Cell(e.Vector.ID).Kind != storage.Null {
		return "", nil
	}
	v, err := g.Attr(ctx, ref, row, e.Text)
	text := strings.Join(appendStrings(nil, v), "\n")
	if strings.TrimSpace(text) == "" {
		return "", err
	}
	return text, err
}

func appendStrings(texts []string, v value.Value) []string {
	if v.Kind() == value.String {
		return append(texts, v.Str())
	}
	for _, item := range v.Items() {
		texts = appendStrings(texts, item)
	}
	return texts
}
