package storage

import (
	"errors"
	"testing"
)

// A transaction's pages may be edits to those of a version that the ref had left
// before the collection began, and that nobody holds by its end.
func TestCollectKeepsTheBaseOfAPageWrittenMeanwhile(t *testing.T) {
	ctx := t.Context()
	// A cache would hide a missing base.
	s, err := Open(ctx, Memory, Options{CacheBytes: 1})
	must(t, err)
	defer s.Close()
	old := NewMap(s.Tree(rowByRow(t, s, 1)[0]))
	unrelated := NewMap(s.Tree(Hash{}))
	_, err = unrelated.Put(ctx, "other", nil)
	must(t, err)
	publish(t, s, unrelated)

	var written Tree
	_, err = s.Collect(ctx, func(m *Marks, held []Hash) (err error) {
		if held == nil {
			_, err = old.Put(ctx, "005000", []Cell{{Column: 1, Kind: String, Data: "edited"}})
			written = publish(t, s, old)
		}
		for _, h := range held {
			err = errors.Join(err, m.KeepTree(ctx, h))
		}
		return err
	})
	must(t, err)
	must(t, s.Verifier().KeepTree(ctx, written.Root()))
}
