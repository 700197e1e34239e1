package dense

import (
	"cmp"
	"math"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// refs is the refs of some nodes, in order.
type refs struct {
	data    string
	offsets []uint32
}

func (r *refs) Len() int             { return len(r.offsets) - 1 }
func (r *refs) At(code int32) string { return r.data[r.offsets[code]:r.offsets[code+1]] }

// refList is refs that are being gathered, in at most so many bytes.
type refList struct {
	data    []byte
	offsets []uint32
	most    int64
	// largest is at least each key, and is math.MaxInt unless all are small whole numbers.
	largest int
}

func (l *refList) add(ref string) {
	key, small := value.Ref(ref).SmallNumber()
	l.largest = max(l.largest, key)
	if !small {
		l.largest = math.MaxInt
	}
	l.data = append(l.data, ref...)
	l.offsets = append(l.offsets, uint32(len(l.data)))
}

func (l *refList) fits() error {
	if int64(len(l.data)) > l.most {
		return batch.ErrUnfit
	}
	return nil
}

// readAll gathers the refs of e from its trees.
func (l *refList) readAll(e *Entities) error {
	for i := range e.defs {
		err := e.tree(i).Scan(e.ctx, storage.Range{}, func(s storage.Span) error {
			if l.data == nil {
				l.data = make([]byte, 0, e.Len()*min(32, len(s.Key(s.Hi-1))+2))
			}
			for row := s.Lo; row < s.Hi; row++ {
				l.add(s.Key(row))
			}
			return cmp.Or(l.fits(), e.ctx.Err())
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// follow gathers the refs of e from a relative, and reads only the new ones.
func (l *refList) follow(e *Entities, relative *numbering, c *changes) error {
	const refBytes = 32
	l.data, l.largest = make([]byte, 0, len(relative.refs.data)+refBytes*int(c.has-c.kept())), relative.largest
	cursor := e.Cursor()
	return c.each(func(s stretch) error {
		offsets := relative.refs.offsets[s.was : s.was+s.n+1]
		shift := uint32(len(l.data)) - offsets[0]
		l.data = append(l.data, relative.refs.data[offsets[0]:offsets[s.n]]...)
		for _, offset := range offsets[1:] {
			l.offsets = append(l.offsets, offset+shift)
		}
		return l.fits()
	}, func(lo, hi int32) error {
		for code := lo; code < hi; code++ {
			row, err := cursor.Row(code)
			if err != nil {
				return err
			}
			l.add(row.Key())
		}
		return l.fits()
	})
}
