package graph

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// IndexedBytes is how much of a long value an index keeps in order. A hash of
// the whole value follows.
const IndexedBytes = 256

// AppendIndexed appends a value as an index on a keeps it. Values of one scalar
// type keep their order, as far as IndexedBytes. Others only keep their equality.
func AppendIndexed(key []byte, a *schema.Attr, v value.Value) []byte {
	if _, scalar := a.Type.Scalar(); !scalar && !v.IsNull() {
		v = value.Of(value.Bytes, string(value.AppendCanonical(nil, v)))
	}
	if text := v.Str(); len(text) > IndexedBytes {
		sum := sha256.Sum256([]byte(text))
		v = value.Of(v.Kind(), text[:IndexedBytes]+string(sum[:20]))
	}
	return value.AppendKey(key, v)
}

// IndexKey returns the values of an entity's row as an index keeps them, and
// whether any is null. A row whose first value is null, like no row, has no key.
func (g *Graph) IndexKey(ctx context.Context, use schema.IndexUse, ref value.Ref, row storage.Row) (key string, hasNull bool, err error) {
	if !row.Exists() {
		return "", true, nil
	}
	out := make([]byte, 0, 64)
	for i, a := range use.Attrs {
		v, err := g.Attr(ctx, ref, row, a)
		if err != nil || v.IsNull() && i == 0 {
			return "", true, err
		}
		out, hasNull = AppendIndexed(out, use.Index.Attrs[i], v), hasNull || v.IsNull()
	}
	return string(out), hasNull, nil
}

// Indexed returns the entity that an entry of an index is for.
func Indexed(index *schema.Index, entry string) value.Ref {
	for range index.Attrs {
		entry = entry[value.Size(entry):]
	}
	return value.Ref(entry)
}

// UseOf returns an index as a type that it covers has it.
func UseOf(d *schema.Def, index *schema.Index) schema.IndexUse {
	return d.Indexes[slices.IndexFunc(d.Indexes, func(u schema.IndexUse) bool { return u.Index == index })]
}

// indexLayout describes all that decides an index's entries for g's rows.
func (g *Graph) indexLayout(index *schema.Index) string {
	var parts []string
	for _, d := range index.On.Family {
		if mine := g.Schema.ByID(d.ID); mine == nil || mine.Abstract {
			continue
		}
		part := d.Prefix
		for i, a := range UseOf(d, index).Attrs {
			_, scalar := index.Attrs[i].Type.Scalar()
			part += fmt.Sprint(" ", a.ID, a.KeyPart, scalar)
		}
		parts = append(parts, part)
	}
	slices.Sort(parts)
	return strings.Join(parts, ",")
}

// indexEntries returns, in order, the entries that an index should have.
func (g *Graph) indexEntries(ctx context.Context, index *schema.Index) ([]string, error) {
	var entries []string
	for _, d := range index.On.Family {
		use := UseOf(d, index)
		err := g.Each(ctx, d, func(ref value.Ref, row storage.Row) error {
			key, _, err := g.IndexKey(ctx, use, ref, row)
			if key != "" {
				entries = append(entries, key+string(ref))
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	slices.Sort(entries)
	return entries, nil
}

// treeOfKeys builds, in b, a tree of sorted keys with no cells.
func treeOfKeys(ctx context.Context, b *storage.Batch, keys []string) (storage.Tree, error) {
	var edit storage.Edit
	return b.Tree(storage.Hash{}).Apply(ctx, b, func() (*storage.Edit, error) {
		if len(keys) == 0 {
			return nil, nil
		}
		edit.Key, keys = keys[0], keys[1:]
		return &edit, nil
	})
}
