package load

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/storage"
)

// cursor moves forward through stored rows, and reads only the leaves that it stops in.
type cursor struct {
	rows *storage.Map
	span storage.Span
	// from is where reading goes on once span is used up.
	from  string
	ended bool
}

// seek passes the rows before key, and returns the next, or else the zero Row.
func (c *cursor) seek(ctx context.Context, key string) (storage.Row, error) {
	for !c.ended {
		if s := &c.span; s.Lo < s.Hi && s.Key(s.Hi-1) >= key {
			for s.Key(s.Lo) < key {
				s.Lo++
			}
			return s.Row(s.Lo), nil
		}
		c.ended = true
		err := c.rows.Scan(ctx, storage.Range{From: max(key, c.from)}, func(s storage.Span) error {
			c.span, c.from, c.ended = s, s.Key(s.Hi-1)+"\x00", false
			return graph.ErrStop
		})
		if err != nil && !errors.Is(err, graph.ErrStop) {
			return storage.Row{}, err
		}
	}
	return storage.Row{}, nil
}

// pass moves past the row that seek returned.
func (c *cursor) pass() { c.span.Lo++ }
