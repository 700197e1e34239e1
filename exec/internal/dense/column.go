package dense

import (
	"errors"
	"math"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/storage"
)

// column is an attribute's value for each of some entities.
type column struct {
	// vector is nil if it would be too large to keep.
	vector *batch.Vector
	origin origin
	bytes  int64
	// dropped counts the values that have gone since the column was last built afresh. Their texts are still in it.
	dropped int
}

// build makes the column of the attribute, from a relative if that is near.
func (a *Attribute) build(relative *column) (*column, int64, error) {
	e := a.of
	made, b := &column{origin: e.origin()}, &columnBuilder{rows: e.Len()}
	c := a.changesSince(relative)
	switch {
	case c == nil:
		c = &changes{has: int32(e.Len())}
	case c.none():
		made.vector, made.bytes, made.dropped = relative.vector, relative.bytes, relative.dropped
		return made, made.bytes, nil
	default:
		made.dropped = relative.dropped + int(c.had-c.kept())
		if relative.vector.Form == batch.Text {
			b.texts, b.borrowed = *relative.vector.Texts, true
		}
	}
	most := min(e.cache.Budget()/4, math.MaxInt32)
	var codes [batch.Size]int32
	var part batch.Buffer
	cursor := e.Cursor()
	err := c.each(func(s stretch) error {
		return b.keep(relative.vector.Slice(int(s.was), int(s.was+s.n)))
	}, func(lo, hi int32) error {
		for at := int(lo); at < int(hi); at += batch.Size {
			n := min(batch.Size, int(hi)-at)
			batch.Count(codes[:n], at)
			if _, err := a.fromLeaves(&cursor, codes[:n], &part); err != nil {
				return err
			}
			if err := errors.Join(b.add(&part.Vector), e.ctx.Err()); err != nil {
				return err
			}
			// Where all is read, the size so far shows early what the whole would come to.
			if b.bytes() > most || c.shared == nil && b.bytes()/int64(at+n)*int64(e.Len()) > most {
				return batch.ErrUnfit
			}
		}
		return nil
	})
	if errors.Is(err, batch.ErrUnfit) {
		return made, 0, nil
	}
	made.vector, made.bytes = b.vector(), b.bytes()
	return made, made.bytes, err
}

// changesSince returns how the attribute's values differ from a relative's, or nil if it is better to read them all.
func (a *Attribute) changesSince(relative *column) *changes {
	if relative == nil || relative.vector == nil || relative.dropped > a.of.Len()/4 {
		return nil
	}
	return a.of.changesSince(&relative.origin, func(def int, before, after storage.Row) bool {
		attr := a.attrs[def]
		return attr == nil || attr.KeyPart >= 0 || before.Cell(attr.ID) == after.Cell(attr.ID)
	})
}
