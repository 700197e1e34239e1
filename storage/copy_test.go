package storage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

func copyTrees(t *testing.T, source, target *Store, roots ...Hash) *Copier {
	t.Helper()
	c := NewCopier(source, target)
	t.Cleanup(c.Close)
	must(t, c.Trees(t.Context(), roots))
	must(t, c.Flush(t.Context()))
	return c
}

// pagesUnder reads the trees from the backend, and counts their pages.
func pagesUnder(t *testing.T, s *Store, roots ...Hash) int64 {
	t.Helper()
	v := s.Verifier()
	for _, root := range roots {
		must(t, v.KeepTree(t.Context(), root))
	}
	return int64(v.Len())
}

// rowByRow stores a large tree, and then versions of it that each change one row.
func rowByRow(t *testing.T, s *Store, versions int) (roots []Hash) {
	m := NewMap(s.Tree(Hash{}))
	put := func(row, value int) {
		_, err := m.Put(t.Context(), fmt.Sprintf("%06d", row), []Cell{{Column: 1, Kind: String, Data: fmt.Sprintf("%040d", value)}})
		must(t, err)
	}
	for row := range 10_000 {
		put(row, row)
	}
	for version := range versions {
		put(version*977%10_000, -1)
		tree := publish(t, s, m)
		roots, m = append(roots, tree.Root()), NewMap(tree)
	}
	return roots
}

// orderly fails a test that writes a page before one that it reaches.
type orderly struct {
	backend.Backend
	t      *testing.T
	source *Store
}

func (o orderly) Write(ctx context.Context, w backend.Write) (existed []bool, err error) {
	for _, one := range w.Pages {
		p, err := o.source.page(ctx, one.Hash)
		must(o.t, err)
		if stored, err := o.Hold(ctx, appendChildren(nil, p, func(Hash) bool { return true })); !stored {
			o.t.Errorf("page %s comes before its children: %v", one.Hash, err)
		}
		had, err := o.Backend.Write(ctx, backend.Write{Pages: []backend.Page{one}})
		must(o.t, err)
		existed = append(existed, had...)
	}
	return existed, nil
}

func TestCopySendsEachMissingPageOnceAndChildrenFirst(t *testing.T) {
	for seed := range uint64(8) {
		w, source, target := newWorld(seed), memoryStore(t), memoryStore(t)
		target.backend = orderly{target.backend, t, source}
		var roots []Hash
		for m := NewMap(source.Tree(Hash{})); len(roots) < 6; {
			w.change(t, m, model{})
			tree := publish(t, source, m)
			roots, m = append(roots, tree.Root()), NewMap(tree)
		}
		// A catalog that comes before the tree that it links to.
		catalog := NewMap(source.Tree(Hash{}))
		if last := roots[5]; !last.IsZero() {
			_, err := catalog.Put(t.Context(), "tree", []Cell{{Column: 1, Kind: Link, Data: string(last[:])}})
			must(t, err)
			roots = slices.Insert(roots, 5, publish(t, source, catalog).Root())
		}
		source.coolDown()
		sent := int64(0)
		for _, n := range []int{2, len(roots), len(roots)} {
			sent += copyTrees(t, source, target, roots[:n]...).Pages
			if want := pagesUnder(t, target, roots[:n]...); sent != want {
				t.Fatalf("seed %d: %d pages were sent for trees of %d", seed, sent, want)
			}
		}
	}
}

func TestCopyOfOneRowChangesIsSmall(t *testing.T) {
	source, target := memoryStore(t), memoryStore(t)
	roots := rowByRow(t, source, 100)
	if got, had := copyTrees(t, source, target, roots[:99]...).Bytes, source.Stats().BytesWritten; got > had*5/4 {
		t.Errorf("the copy takes %d bytes, and the original %d", got, had)
	}
	source.coolDown()
	before := source.Stats().PagesRead
	c := copyTrees(t, source, target, roots...)
	if read := source.Stats().PagesRead - before; c.Pages == 0 || c.Pages > 3 || read != c.Pages {
		t.Errorf("one more row read %d pages and sent %d", read, c.Pages)
	}
	pagesUnder(t, target, roots...)
}

func collectUnheld(t *testing.T, s *Store) int64 {
	c, err := s.Collect(t.Context(), func(m *Marks, held []Hash) (err error) {
		for _, h := range held {
			err = errors.Join(err, m.KeepTree(t.Context(), h))
		}
		return err
	})
	must(t, err)
	return c.PagesKept
}

func TestCopyHoldsItsPagesUntilClosed(t *testing.T) {
	source, target := memoryStore(t), memoryStore(t)
	roots := rowByRow(t, source, 2)
	copyTrees(t, source, target, roots[0]).Close()
	c := copyTrees(t, source, target, roots[1])
	if pins := target.pins.list(); !slices.Equal(pins, roots[1:]) {
		t.Errorf("the copy pins %d pages, want only the root", len(pins))
	}
	if kept, want := collectUnheld(t, target), pagesUnder(t, source, roots[1]); kept != want {
		t.Errorf("gc kept %d pages of %d", kept, want)
	}
	pagesUnder(t, target, roots[1])
	c.Close()
	if kept := collectUnheld(t, target) + collectUnheld(t, source); kept != 0 {
		t.Errorf("%d pages are still held", kept)
	}
	if c := copyTrees(t, source, target, roots...); c.Pages != 0 {
		t.Errorf("%d pages were sent of trees that the source has lost", c.Pages)
	}
}

type garbling struct {
	backend.Backend
	victim Hash
}

func (g garbling) Page(ctx context.Context, h Hash) ([]byte, error) {
	stored, err := g.Backend.Page(ctx, h)
	if h == g.victim {
		stored[len(stored)-1] ^= 1
	}
	return stored, err
}

func TestCopyRefusesADamagedPage(t *testing.T) {
	source, target := memoryStore(t), memoryStore(t)
	root := rowByRow(t, source, 1)[0]
	victim := source.cache.get(root).children[0]
	source.backend = garbling{source.backend, victim}
	source.coolDown()
	c := NewCopier(source, target)
	defer c.Close()
	if err := c.Trees(t.Context(), []Hash{root}); !errors.Is(err, fault.Corrupt) || !strings.Contains(err.Error(), victim.String()) {
		t.Fatalf("got %v, want the damaged page named", err)
	}
}

func TestAdopt(t *testing.T) {
	t.Run("Memory", func(t *testing.T) { testAdopt(t, memoryStore(t)) })
	t.Run("S3", func(t *testing.T) {
		server := s3test.Start(t)
		s3test.Use(t, server.URL)
		s, err := Open(t.Context(), server.Location(), Options{Create: true})
		must(t, err)
		defer s.Close()
		testAdopt(t, s)
	})
}

func testAdopt(t *testing.T, target *Store) {
	ctx, source := t.Context(), memoryStore(t)
	// Each letter is a move to a new page, and each dash a deletion.
	names := []string{"a", "a-a", "a-a-a", "aa", "aa-a", "aa-aa", strings.Repeat("a", 150)}
	logOf := func(s *Store, name string) []LogEntry {
		log, err := s.Log(ctx, name, math.MaxInt64, math.MaxInt)
		must(t, err)
		for i := range log {
			log[i].ID = 0
		}
		return log
	}
	for _, name := range names {
		var at Hash
		for i, step := range name {
			b, move := source.NewBatch(), Move{Name: name, Old: at, Version: uint64(i), Time: int64(10 * (i + 1)), Reason: fmt.Sprint(i)}
			if step == 'a' {
				move.New = b.AddRecord(Record{Data: fmt.Sprint(name, i)})
			}
			must(t, b.Write(ctx, move))
			at = move.New
		}
		c := NewCopier(source, target)
		must(t, errors.Join(c.Records(ctx, []Hash{at}), c.Flush(ctx), target.Adopt(ctx, name, logOf(source, name))))
		c.Close()
		if got, want := logOf(target, name), logOf(source, name); !slices.Equal(got, want) {
			t.Errorf("the log of %s is %v, want %v", name, got, want)
		}
	}
	got, err := target.Refs(ctx, "")
	must(t, err)
	if want, err := source.Refs(ctx, ""); err != nil || !slices.Equal(got, want) {
		t.Errorf("the refs are %v, want %v, %v", got, want, err)
	}
}
