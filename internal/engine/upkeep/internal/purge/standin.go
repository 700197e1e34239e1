package purge

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// standIn returns the value that a required attribute gets in place of its own, or
// null if its declaration accepts none. It owes nothing to the value that it
// replaces. Where values must be unique, it is made from the entity's key.
func standIn(s *schema.Schema, d *schema.Def, a *schema.Attr, entity value.Ref) value.Value {
	sum := sha256.Sum256([]byte(entity))
	word := fmt.Sprintf("purged-%x", sum[:5])
	number := int64(binary.BigEndian.Uint32(sum[:])) + 1<<32
	candidates := []value.Value{
		value.NewString(word), value.NewString(word + "@purged.invalid"), value.NewString("https://purged.invalid/" + word),
		value.NewString(fmt.Sprintf("00000000-0000-0000-0000-%x", sum[:6])), value.NewString(fmt.Sprintf("+000%d", number)),
		value.Of(value.Bytes, word), value.NewInt(-number), value.NewInt(number), value.NewFloat(float64(-number)),
	}
	unique := func(use schema.IndexUse) bool { return use.Unique && slices.Contains(use.Attrs, a) }
	if !slices.ContainsFunc(d.Indexes, unique) {
		plain := []value.Value{
			value.NewString(mark), value.NewInt(0), value.NewFloat(0), value.NewBool(false), value.Number(value.Timestamp, 0),
			value.Number(value.Duration, 0), value.Of(value.Bytes, ""), value.NewList(nil), value.NewMap(nil),
		}
		rare := []value.Value{
			value.NewString("1970-01-01"), value.NewString("1970-01-01T00:00Z"), value.NewString("0.0.0.0"), value.NewString("::"), value.NewString(""),
		}
		candidates = slices.Concat(plain, candidates[:6], rare)
	}
	for _, v := range candidates {
		if _, err := s.Accept(d, a, v, schema.Lossless); err == nil && a.Type.Has(v.Kind()) {
			return v
		}
	}
	return value.Value{}
}
