package graph

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Fill is the time and the seed with which a default such as now() or uuid() was
// given to the rows that a type already had. It stays in the catalog, so that a
// merge can work out each of those values again, and tell it from a later write.
// Fills sort by their times. The empty Fill is none.
type Fill string

// NewFill returns the Fill for a time, with a seed from random.
func NewFill(now time.Time, random *value.Generator) Fill {
	var seed [16]byte
	_, _ = random.Read(seed[:]) // It never fails.
	return Fill(append(binary.BigEndian.AppendUint64(nil, uint64(now.UnixMicro())), seed[:]...))
}

// Now returns what now() gives.
func (f Fill) Now() value.Value {
	return value.Number(value.Timestamp, int64(binary.BigEndian.Uint64([]byte(f[:8]))))
}

// Generator returns what uuid() draws from for one row.
func (f Fill) Generator(ref value.Ref) *value.Generator {
	return value.NewGenerator(value.Seed(f) + value.Seed(ref))
}

func keyOfFill(d *schema.Def, a *schema.Attr) string {
	return string(binary.BigEndian.AppendUint32(value.StartRef([]byte(fillKey), d.ID), a.ID))
}

// Fill returns the Fill of an attribute of d.
func (g *Graph) Fill(ctx context.Context, d *schema.Def, a *schema.Attr) (Fill, error) {
	text, err := g.catalogText(ctx, keyOfFill(d, a))
	return Fill(text), err
}

// SetFill records the Fill of an attribute of def.
func (d *Draft) SetFill(ctx context.Context, def *schema.Def, a *schema.Attr, f Fill) error {
	return d.setCatalog(ctx, keyOfFill(def, a), storage.Cell{Kind: storage.Bytes, Data: string(f)})
}

// dropFills removes the fills of the attributes that a schema lacks.
func (d *Draft) dropFills(ctx context.Context, s *schema.Schema) error {
	var dropped []string
	err := Rows(ctx, d.catalog, storage.Prefix(fillKey), func(row storage.Row) error {
		ids := []byte(row.Key()[len(fillKey):])
		def := s.ByID(value.TypeID(binary.BigEndian.Uint32(ids)))
		if def == nil || def.Column(binary.BigEndian.Uint32(ids[4:])) == nil {
			dropped = append(dropped, row.Key())
		}
		return nil
	})
	for i := 0; err == nil && i < len(dropped); i++ {
		err = d.setCatalog(ctx, dropped[i], storage.Cell{})
	}
	return err
}
