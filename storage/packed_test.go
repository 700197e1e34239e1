package storage

import (
	"fmt"
	"strings"
	"testing"
)

func TestPackedLeavesAreTheSamePages(t *testing.T) {
	const rows = 120_000
	build := func(c chunker) Tree {
		w, n := newWorld(1), 0
		tree, err := c.batch.Tree(Hash{}).apply(t.Context(), c, func() (*Edit, error) {
			n++
			if n > rows {
				return nil, nil
			}
			cells := w.cells()
			if n%9000 > 100 {
				// Most leaves have no large value, so they can be packed.
				for i := range cells {
					cells[i].Data = cells[i].Data[:min(len(cells[i].Data), 40)]
				}
			}
			return &Edit{Key: fmt.Sprint(strings.Repeat("k", 20), 1e6+n), Cells: cells}, nil
		})
		must(t, err)
		return tree
	}
	plain := memoryStore(t).NewBatch()
	want := build(chunker{batch: plain, limit: 1 << 40})

	s := memoryStore(t)
	b := s.NewBatch()
	b.bulk.Store(true)
	got := build(chunker{batch: b, limit: 1 << 40})
	compressed := 0
	for _, p := range b.pending {
		if p.packed != nil && p.packed[0] == codecSnappy {
			compressed++
		}
	}
	if got.Root() != want.Root() || compressed < len(b.pending)/2 {
		t.Fatalf("the root is %s, not %s, with %d of %d pages compressed", got.Root(), want.Root(), compressed, len(b.pending))
	}
	compare := func(tree Tree, step int64) {
		for n := int64(0); n < rows; n += step {
			a, err := want.At(t.Context(), n)
			must(t, err)
			b, err := tree.At(t.Context(), n)
			must(t, err)
			if !a.Same(b) {
				t.Fatalf("row %d differs", n)
			}
		}
	}
	// This unpacks some of the leaves, and the write stores the others as they are.
	compare(got, 1000)
	must(t, b.Write(t.Context(), Move{Name: "r", New: got.Root()}))
	if b.Size() != 0 {
		t.Errorf("the batch still counts %d bytes", b.Size())
	}
	compare(s.Tree(got.Root()), 7)
	s.coolDown()
	compare(s.Tree(got.Root()), 7)
}

func TestTheSnappyCodecIsPinned(t *testing.T) {
	// This is a literal of two bytes, and a copy of eight from two bytes back.
	got, err := expand(nil, []byte("\x03\x0a\x04ab\x11\x02"))
	if err != nil || string(got) != "ababababab" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestDamagedCompressionIsAnError(t *testing.T) {
	stored := compressedForm([]byte(strings.Repeat("\x01leaf", 100)))
	for _, bad := range [][]byte{nil, {codecSnappy}, stored[:len(stored)-1], {codecSnappy, 0xFF, 0xFF, 0xFF, 0x7F}, {codecSnappy + 1, 0}} {
		if _, err := expand(nil, bad); err == nil {
			t.Errorf("%x was read", bad)
		}
	}
}
