package index

import (
	"context"
	"crypto/sha256"
	"fmt"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// values is the ordinary index. A row has one entry with no cells, whose key is
// its values and then its ref. A row whose first value is null has none.
type values struct{ on *schema.Index }

func (x values) Entries(ctx context.Context, row *Row, out *Entries) error {
	key, _, err := AppendValues(ctx, out.Buffer(), x.on, row)
	if len(key) > 0 {
		out.Add(append(key, row.Ref...))
	}
	return err
}

func (x values) Entity(key string) value.Ref { return EntityAfterValues(x.on, key) }

func (x values) Format() (format string) {
	for _, a := range x.on.Attrs {
		_, scalar := a.Type.Scalar()
		format += fmt.Sprint(" ", scalar)
	}
	return format
}

// OrderedBytes is how much of a long value an index keeps in order. A hash of
// the whole value follows.
const OrderedBytes = 256

// AppendValue appends a value as an index on a keeps it. Values of one scalar
// type keep their order, as far as OrderedBytes. Others only keep their equality.
func AppendValue(key []byte, a *schema.Attr, v value.Value) []byte {
	if _, scalar := a.Type.Scalar(); !scalar && !v.IsNull() {
		v = value.Of(value.Bytes, string(value.AppendCanonical(nil, v)))
	}
	if text := v.Str(); len(text) > OrderedBytes {
		sum := sha256.Sum256([]byte(text))
		v = value.Of(v.Kind(), text[:OrderedBytes]+string(sum[:20]))
	}
	return value.AppendKey(key, v)
}

// AppendValues appends what a row's entry in an ordinary index starts with, and
// reports whether any value is null. It returns nil if the row has no entry.
func AppendValues(ctx context.Context, key []byte, on *schema.Index, row *Row) (_ []byte, hasNull bool, err error) {
	for i, a := range on.Attrs {
		v, err := row.Value(ctx, i)
		if err != nil || v.IsNull() && i == 0 {
			return nil, true, err
		}
		key, hasNull = AppendValue(key, a, v), hasNull || v.IsNull()
	}
	return key, hasNull, nil
}

// EntityAfterValues returns the entity that an entry of an ordinary index is for.
func EntityAfterValues(on *schema.Index, key string) value.Ref {
	for range on.Attrs {
		key = key[value.Size(key):]
	}
	return value.Ref(key)
}
