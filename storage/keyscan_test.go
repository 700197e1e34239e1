package storage

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func scannedKeys(t *testing.T, tree Tree, lo, hi int) (keys []string) {
	must(t, tree.ScanKeys(t.Context(), int64(lo), int64(hi), func(s Span) error {
		for i := s.Lo; i < s.Hi; i++ {
			keys = append(keys, strings.Clone(s.Key(i)))
		}
		return nil
	}))
	return keys
}

func TestScanKeysCachesOnlyWhatItComesBackFor(t *testing.T) {
	dir, root := folderWithTree(t)
	s, asked := openCounting(t, dir)
	expect := func(lo, hi int) {
		t.Helper()
		var want []string
		for n := max(lo, 0); n < min(hi, tableRows); n++ {
			want = append(want, tableKey(n))
		}
		if got := scannedKeys(t, s.Tree(root), lo, hi); !slices.Equal(got, want) {
			t.Fatalf("rows %d up to %d gave %d keys, which are not the %d wanted", lo, hi, len(got), len(want))
		}
	}
	expect(0, tableRows)
	once, read := s.cache.size, s.Stats().PagesRead
	expect(0, tableRows)
	if once > s.cache.size/10 || asked.Load() > read/10 {
		t.Errorf("one scan cached %d bytes and two %d, and the backend was asked for %d of %d pages", once, s.cache.size, asked.Load(), read)
	}
	read = s.Stats().PagesRead
	expect(0, tableRows)
	if again := s.Stats().PagesRead - read; again > 0 {
		t.Errorf("a third scan read %d pages", again)
	}
	for _, r := range [][2]int{{0, 0}, {0, 1}, {-5, 70}, {777, 31_001}, {tableRows - 1, tableRows + 9}, {tableRows, tableRows + 1}, {9, 3}} {
		s.coolDown()
		expect(r[0], r[1])
	}
}

func TestScanKeysSeesEditsAndUnwrittenPages(t *testing.T) {
	dir, root := folderWithTree(t)
	s, _ := openCounting(t, dir)
	want := scannedKeys(t, s.Tree(root), 0, tableRows)
	extend := func(tree Tree, mark string) *Map {
		m := NewMap(tree)
		for n := 0; n < tableRows; n += 500 {
			want = append(want, fmt.Sprint(tableKey(n), mark))
			_, err := m.Put(t.Context(), want[len(want)-1], nil)
			must(t, err)
		}
		return m
	}
	// The first round is stored as edits to other leaves, and the second is not stored.
	b := s.NewBatch()
	defer b.Close()
	tree, err := extend(publish(t, s, extend(s.Tree(root), "a")), "b").Flush(t.Context(), b)
	must(t, err)
	s.coolDown()
	slices.Sort(want)
	if got := scannedKeys(t, tree, 0, len(want)); !slices.Equal(got, want) {
		t.Errorf("got %d keys, which are not the %d wanted", len(got), len(want))
	}
	if got := scannedKeys(t, s.Tree(Hash{}), 0, 9); got != nil {
		t.Errorf("an empty tree has the keys %q", got)
	}
}
