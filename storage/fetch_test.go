package storage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// countingBackend counts the pages that it is asked for.
type countingBackend struct {
	backend.Backend
	pages *atomic.Int64
}

func (c countingBackend) Page(ctx context.Context, h Hash) ([]byte, error) {
	c.pages.Add(1)
	return c.Backend.Page(ctx, h)
}

const tableRows = 60_000

func tableKey(n int) string { return fmt.Sprintf("%06d", n) }

// folderWithTree returns a closed store, in whose tables is a tree of tableRows rows.
func folderWithTree(t *testing.T) (dir string, root Hash) {
	dir = t.TempDir()
	s, err := Open(t.Context(), dir, Options{Create: true})
	must(t, err)
	m := NewMap(s.Tree(Hash{}))
	for n := range tableRows {
		_, err := m.Put(t.Context(), tableKey(n), []Cell{{Column: 1, Kind: String, Data: fmt.Sprintf("%040d", n)}})
		must(t, err)
	}
	root = publish(t, s, m).Root()
	must(t, s.Close())
	return dir, root
}

// openCounting opens a store, with a count of the pages that its backend is asked for.
func openCounting(t *testing.T, dir string) (*Store, *atomic.Int64) {
	s, err := Open(t.Context(), dir, Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	asked := new(atomic.Int64)
	s.backend = countingBackend{s.backend, asked}
	return s, asked
}

// scanRows reads rows from up to end, and checks them.
func scanRows(ctx context.Context, tree Tree, from, end int) error {
	n := from
	err := NewMap(tree).Scan(ctx, Range{From: tableKey(from), Through: tableKey(end - 1)}, func(s Span) error {
		for i := s.Lo; i < s.Hi; i, n = i+1, n+1 {
			if s.Key(i) != tableKey(n) || s.Row(i).Cell(1).Data != fmt.Sprintf("%040d", n) {
				return fmt.Errorf("row %d is wrong", n)
			}
		}
		return nil
	})
	if err == nil && n != end {
		err = fmt.Errorf("the scan ended at row %d", n)
	}
	return err
}

func TestColdReads(t *testing.T) {
	ctx := t.Context()
	dir, root := folderWithTree(t)
	owner, _ := openCounting(t, dir)
	pages := pagesUnder(t, owner, root)

	t.Run("a guest scans with few calls to the owner", func(t *testing.T) {
		s, asked := openCounting(t, dir)
		if s.tables == nil {
			t.Skip("this system reads no tables directly")
		}
		must(t, scanRows(ctx, s.Tree(root), 0, tableRows))
		if read := s.Stats().PagesRead; read != pages || asked.Load() > 20 {
			t.Errorf("of %d pages, %d were read, and %d came from the backend", pages, read, asked.Load())
		}
	})
	t.Run("scans that meet share their reads", func(t *testing.T) {
		s, _ := openCounting(t, dir)
		var scans sync.WaitGroup
		for part := range 4 {
			scans.Go(func() {
				if err := scanRows(ctx, s.Tree(root), part*tableRows/4, (part+1)*tableRows/4); err != nil {
					t.Error(err)
				}
			})
		}
		scans.Wait()
		if read := s.Stats().PagesRead; read > pages+pages/20 {
			t.Errorf("%d pages were read for %d", read, pages)
		}
	})
	t.Run("lookups read ahead only if they are in order", func(t *testing.T) {
		for step, ahead := range map[int]bool{50: true, 1500: false} {
			s, _ := openCounting(t, dir)
			tree := s.Tree(root)
			const lookups = 30
			for n := range lookups {
				_, err := tree.Get(ctx, tableKey(n*step))
				must(t, err)
			}
			before := s.Stats().PagesRead
			_, err := tree.Get(ctx, tableKey((lookups-1)*step+400))
			must(t, err)
			if cached := s.Stats().PagesRead == before; cached != ahead || before > 2*lookups {
				t.Errorf("lookups %d rows apart read %d pages; a later leaf was cached: %v", step, before, cached)
			}
		}
	})
	t.Run("a short scan reads only its own pages", func(t *testing.T) {
		s, _ := openCounting(t, dir)
		must(t, scanRows(ctx, s.Tree(root), 5000, 5100))
		if read := s.Stats().PagesRead; read > 6 {
			t.Errorf("%d pages were read", read)
		}
	})
	t.Run("a wrong guess is passed over", func(t *testing.T) {
		s, _ := openCounting(t, dir)
		top, err := owner.page(ctx, root)
		must(t, err)
		other, err := s.backend.Page(ctx, root)
		must(t, err)
		h := top.children[0]
		for _, guess := range [][]byte{{}, {9}, other, append([]byte{codecEdits}, h[:]...), append([]byte{codecEdits}, make([]byte, 30)...)} {
			if s.decodeGuess(ctx, h, guess) != nil {
				t.Errorf("the guess %.30q gave a page", guess)
			}
		}
		found := s.tables.Search(slices.Repeat([]Hash{root}, 100))
		defer found.Close()
		p, err := s.fetchLinked(ctx, h, found, 0)
		must(t, err)
		if hashOf(p.appendCanonical(nil)) != h {
			t.Error("a search for the root gave another page")
		}
		if leaf := (&keyScan{tree: new(s.Tree(root))}).pass(found, 0, h); leaf != nil {
			t.Error("a search for the root gave keys")
		}
	})
}

func TestAnErasedLeafIsNotReadFromATableThatWasOpen(t *testing.T) {
	ctx := t.Context()
	dir, root := folderWithTree(t)
	owner, _ := openCounting(t, dir)
	guest, _ := openCounting(t, dir)
	tree, key := guest.Tree(root), tableKey(tableRows*3/4)
	must(t, scanRows(ctx, tree, 0, tableRows/10))
	// This caches the pages above the leaf, or the guest would meet their loss first.
	_, err := tree.Get(ctx, tableKey(tableRows*3/4-300))
	must(t, err)
	must(t, owner.Exclude(ctx, func(ctx context.Context) error {
		_, err := owner.Collect(ctx, func(*Marks, []Hash) error { return nil })
		return err
	}))
	if _, err := tree.Get(ctx, key); !errors.Is(err, fault.TransactionConflict) || !errors.Is(err, backend.ErrNoPage) {
		t.Errorf("reading an erased row gave %v", err)
	}
}
