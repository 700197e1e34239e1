package storage

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

func TestSeekingAgreesWithLookingUp(t *testing.T) {
	var rowsFound, spansFound int
	eachHistory(t, func(t *testing.T, w world, _ *Store, _, tree Tree, _, _ model) {
		m, keys := NewMap(tree), make([]string, 1+w.IntN(MaxSeek))
		for i := range keys {
			if keys[i] = w.key(); w.IntN(3) == 0 {
				keys[i] = keys[i][:len(keys[i])-1]
			}
		}
		if w.IntN(2) == 0 {
			slices.Sort(keys)
		}
		// The first round may find the cache cold, and the second finds it warm.
		for round := range 2 {
			var rows [MaxSeek]Row
			var spans [MaxSeek]Span
			m.SeekRows(keys, []uint32{1, 2}, rows[:])
			m.SeekSpans(keys, spans[:])
			for i, key := range keys {
				want, err := m.Get(t.Context(), key)
				if must(t, err); rows[i] != want && (rows[i].Exists() || round > 0) {
					t.Fatalf("SeekRows is wrong for %q", key)
				}
				var scanned, sought []Row
				must(t, m.Scan(t.Context(), Prefix(key), func(s Span) error { scanned = appendRows(scanned, s); return nil }))
				if sought = appendRows(sought, spans[i]); spans[i].Found() && !slices.Equal(sought, scanned) {
					t.Fatalf("SeekSpans found %d rows under %q, and a scan %d", len(sought), key, len(scanned))
				}
				if spansFound += len(sought); rows[i].Exists() {
					rowsFound++
				}
			}
		}
	})
	if rowsFound < 100 || spansFound < 100 {
		t.Errorf("only %d rows, and %d in spans, were found", rowsFound, spansFound)
	}
}

func appendRows(rows []Row, s Span) []Row {
	for i := s.Lo; i < s.Hi; i++ {
		rows = append(rows, s.Row(i))
	}
	return rows
}

func TestFetchReadsWhatLookupsNeed(t *testing.T) {
	s := memoryStore(t)
	m := NewMap(numbered(t, s, 100000))
	s.coolDown()
	_, err := m.Len(t.Context())
	must(t, err)
	var keys []string
	for i := 1; i <= 50; i++ {
		keys = append(keys, fmt.Sprintf("%08d", i*1999))
	}
	m.Fetch(t.Context(), keys)
	before := s.Stats().PagesRead
	for _, key := range keys {
		_, err := m.Get(t.Context(), key)
		must(t, err)
	}
	if read := s.Stats().PagesRead - before; read > 0 || before > 4*int64(len(keys)) {
		t.Errorf("%d pages were read up to the fetch, and %d after", before, read)
	}
}

func TestResemblingChangesNoRoot(t *testing.T) {
	taken := 0
	eachHistory(t, func(t *testing.T, w world, s *Store, from, to Tree, was, _ model) {
		// Ours has changes of its own, and then those of the step.
		ours := NewMap(from)
		w.update(t, ours, maps.Clone(was))
		must(t, Diff(t.Context(), from, to, func(before, after Row) error {
			if !after.Exists() {
				return ours.Delete(t.Context(), before.Key())
			}
			_, err := ours.Put(t.Context(), after.Key(), after.AppendCells(nil))
			return err
		}))
		plainBatch, hintedBatch, hinted := s.NewBatch(), s.NewBatch(), ours.Clone()
		hinted.Resemble(to)
		want, err := ours.Flush(t.Context(), plainBatch)
		must(t, err)
		got, err := hinted.Flush(t.Context(), hintedBatch)
		if must(t, err); got.Root() != want.Root() {
			t.Fatalf("the root is %s, and %s with no hint", got.Root(), want.Root())
		}
		taken += len(plainBatch.pending) - len(hintedBatch.pending)
	})
	if taken < 100 {
		t.Errorf("only %d pages were taken over", taken)
	}
}

func TestResemblingTakesOverInnerPages(t *testing.T) {
	s := memoryStore(t)
	base := numbered(t, s, 100000)
	edited := func(rows ...int) *Map {
		m := NewMap(base)
		for _, row := range rows {
			must(t, m.Delete(t.Context(), fmt.Sprintf("%08d", row)))
		}
		return m
	}
	theirBatch, aloneBatch, ourBatch := s.NewBatch(), s.NewBatch(), s.NewBatch()
	theirs, err := edited(30000, 60000, 90000).Flush(t.Context(), theirBatch)
	must(t, err)
	must(t, theirBatch.Write(t.Context(), Move{Name: "theirs", New: theirs.Root()}))

	_, err = edited(100).Flush(t.Context(), aloneBatch)
	must(t, err)
	merged := edited(100, 30000, 60000, 90000)
	merged.Resemble(theirs)
	_, err = merged.Flush(t.Context(), ourBatch)
	must(t, err)
	if got, want := len(ourBatch.pending), len(aloneBatch.pending); got != want {
		t.Errorf("the merge made %d pages, and its one edit of its own needs %d", got, want)
	}
}

func TestSearchingKeysOfOneWidth(t *testing.T) {
	stored := []string{"ab\x00\x00", "ab\x00\x01", "ab\x01\x00", "ac\x00\x00", "ac\xff\xff"}
	k := newKeys([]byte(strings.Join(stored, "")), []int32{0, 4, 8, 12, 16, 20})
	for _, whole := range stored {
		for _, key := range []string{"", whole[:1], whole[:2], whole[:3], whole, whole + "\x00"} {
			want, wantFound := slices.BinarySearch(stored, key)
			if got, found := k.find(key, true); got != want || found != wantFound {
				t.Errorf("find(%q) = %d, %t, want %d, %t", key, got, found, want, wantFound)
			}
		}
	}
}
