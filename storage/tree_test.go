package storage

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func memoryStore(t testing.TB) *Store {
	t.Helper()
	s, err := Open(t.Context(), Memory, Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// coolDown empties the cache, so that reads decode what the backend holds.
func (s *Store) coolDown() { s.cache = newCache(s.cache.budget) }

// model is the plain map that a tree must agree with.
type model map[string][]Cell

// world draws keys and rows. Long keys make deep trees out of few rows.
type world struct {
	*rand.Rand
	keys, padding int
	// serial keys are consecutive numbers.
	serial bool
}

func newWorld(seed uint64) world {
	r := rand.New(rand.NewPCG(seed, 0))
	return world{r, []int{20, 600, 4000}[r.IntN(3)], []int{0, 6, 300}[r.IntN(3)], seed%3 == 0}
}

func (w world) key() string {
	n := w.IntN(w.keys)
	if w.serial {
		return w.serialKey(n)
	}
	return fmt.Sprintf("%c%s%x", "\x00a\xff"[n%3], strings.Repeat("-", w.padding*(n%2)), n)
}

func (w world) serialKey(n int) string {
	return strings.Repeat("-", w.padding) + string([]byte{byte(n >> 8), byte(n), 0})
}

// update gives some rows new values of the same size, which leaves every page its keys.
func (w world) update(t *testing.T, m *Map, want model) {
	keys := slices.Sorted(maps.Keys(want))
	for range min(len(keys), []int{1, 9, 1500}[w.IntN(3)]) {
		key := keys[w.IntN(len(keys))]
		cells := slices.Clone(want[key])
		for i, c := range cells {
			if c.Kind.numeric() {
				cells[i].Num = int64(w.IntN(2))
			} else {
				cells[i].Data = strings.Repeat("yz"[w.IntN(2):][:1], len(c.Data))
			}
		}
		want[key] = cells
		_, err := m.Put(t.Context(), key, slices.Clone(cells))
		must(t, err)
	}
}

func (w world) cells() []Cell {
	var cells []Cell
	if w.IntN(10) > 0 {
		cells = append(cells, Cell{Column: 1, Kind: Int, Num: int64(w.Uint64()) >> w.IntN(64)})
	}
	switch w.IntN(20) {
	case 0:
		cells = append(cells, Cell{Column: 2, Kind: Float, Num: w.Int64()})
	case 1:
		cells = append(cells, Cell{Column: 2, Kind: String, Data: strings.Repeat("x", largeValue-1+w.IntN(4))})
	case 2, 3, 4, 5, 6:
		cells = append(cells, Cell{Column: 2, Kind: String, Data: strings.Repeat("y", w.IntN(3))})
	}
	return cells
}

// change makes the same random changes to m and want.
func (w world) change(t *testing.T, m *Map, want model) {
	if w.serial && len(want) == 0 {
		for n := range w.keys {
			want[w.serialKey(n)] = w.cells()
			_, err := m.Put(t.Context(), w.serialKey(n), slices.Clone(want[w.serialKey(n)]))
			must(t, err)
		}
		return
	}
	if w.IntN(2) == 0 {
		if w.update(t, m, want); w.IntN(2) == 0 {
			return
		}
	}
	if w.IntN(6) == 0 {
		r := Range{w.key(), w.key()}
		for key := range want {
			if r.Contains(key) {
				delete(want, key)
				must(t, m.Delete(t.Context(), key))
			}
		}
	}
	for range []int{1, 5, w.keys}[w.IntN(3)] {
		key := w.key()
		if w.IntN(4) == 0 {
			delete(want, key)
			must(t, m.Delete(t.Context(), key))
			continue
		}
		want[key] = w.cells()
		_, err := m.Put(t.Context(), key, slices.Clone(want[key]))
		must(t, err)
	}
}

// publish stores m's rows, and returns the stored tree.
func publish(t testing.TB, s *Store, m *Map) Tree {
	t.Helper()
	b := s.NewBatch()
	defer b.Close()
	tree, err := m.Flush(t.Context(), b)
	must(t, err)
	ref, err := s.Ref(t.Context(), "r")
	must(t, err)
	must(t, b.Write(t.Context(), Move{Name: "r", Old: ref.Hash, New: tree.Root()}))
	return s.Tree(tree.Root())
}

func cellsOf(t *testing.T, tree *Tree, row Row) []Cell {
	cells := row.AppendCells(nil)
	for i := range cells {
		if row.Cell(cells[i].Column) != cells[i] {
			t.Fatalf("Cell and AppendCells disagree at %q", row.Key())
		}
		var err error
		cells[i], err = tree.Load(t.Context(), cells[i])
		must(t, err)
	}
	return cells
}

func (w world) compare(t *testing.T, m *Map, want model) {
	sorted := slices.Sorted(maps.Keys(want))
	key := w.key()
	for _, r := range []Range{{}, {w.key(), w.key()}, Prefix(key[:w.IntN(len(key)+1)]), Prefix(key), {From: key}} {
		var got []string
		must(t, m.Scan(t.Context(), r, func(s Span) error {
			for i := s.Lo; i < s.Hi; i++ {
				got = append(got, s.Key(i))
				if cells := cellsOf(t, m.Tree(), s.Row(i)); !slices.Equal(cells, want[s.Key(i)]) {
					t.Fatalf("row %q is %v, want %v", s.Key(i), cells, want[s.Key(i)])
				}
			}
			return nil
		}))
		inRange := slices.DeleteFunc(slices.Clone(sorted), func(k string) bool {
			return k < r.From || k > r.Through && !strings.HasPrefix(k, r.Through)
		})
		count, err := m.Count(t.Context(), r)
		must(t, err)
		if !slices.Equal(got, inRange) || count != int64(len(inRange)) {
			t.Fatalf("range %q: scanned %d, counted %d, want %d", r, len(got), count, len(inRange))
		}
	}
	for range 50 {
		key := w.key()
		row, err := m.Get(t.Context(), key)
		must(t, err)
		if cells, ok := want[key]; row.Exists() != ok || !slices.Equal(cellsOf(t, m.Tree(), row), cells) {
			t.Fatalf("Get(%q) is wrong", key)
		}
	}
	if n := w.IntN(len(sorted) + 1); !m.Edited() {
		row, err := m.Tree().At(t.Context(), int64(n))
		must(t, err)
		if row.Exists() != (n < len(sorted)) || row.Exists() && row.Key() != sorted[n] {
			t.Fatalf("At(%d) is wrong", n)
		}
	}
}

// eachHistory runs step after each of several rounds of random changes.
func eachHistory(t *testing.T, step func(t *testing.T, w world, s *Store, before, after Tree, was, now model)) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, s, want := newWorld(seed), memoryStore(t), model{}
			tree := s.Tree(Hash{})
			for range 10 {
				m, was := NewMap(tree), maps.Clone(want)
				w.change(t, m, want)
				next := publish(t, s, m)
				if w.IntN(2) == 0 {
					s.coolDown()
				}
				step(t, w, s, tree, next, was, want)
				tree = next
			}
		})
	}
}

func TestTreeAgreesWithSortedMap(t *testing.T) {
	eachHistory(t, func(t *testing.T, w world, _ *Store, _, tree Tree, _, want model) {
		m := NewMap(tree)
		w.compare(t, m, want)
		edited := maps.Clone(want)
		w.change(t, m, edited)
		saved := m.Clone()
		w.change(t, m, maps.Clone(edited))
		w.compare(t, saved, edited)
	})
}

func TestEqualRowsGiveEqualRoots(t *testing.T) {
	eachHistory(t, func(t *testing.T, _ world, s *Store, _, tree Tree, _, want model) {
		m := NewMap(s.Tree(Hash{}))
		for key, cells := range want {
			_, err := m.Put(t.Context(), key, slices.Clone(cells))
			must(t, err)
		}
		fresh, err := m.Flush(t.Context(), s.NewBatch())
		must(t, err)
		if fresh.Root() != tree.Root() {
			t.Fatalf("%d rows have root %s after edits, and %s when built at once", len(want), tree.Root(), fresh.Root())
		}
	})
}

func TestDiffAgreesWithNaiveDiff(t *testing.T) {
	eachHistory(t, func(t *testing.T, _ world, _ *Store, from, to Tree, was, now model) {
		type change struct {
			Key           string
			Had, Has      bool
			Before, After []Cell
		}
		both := maps.Clone(was)
		maps.Copy(both, now)
		var got, want []change
		for _, key := range slices.Sorted(maps.Keys(both)) {
			before, had := was[key]
			after, has := now[key]
			if had != has || !slices.Equal(before, after) {
				want = append(want, change{key, had, has, before, after})
			}
		}
		must(t, Diff(t.Context(), from, to, func(before, after Row) error {
			c := change{"", before.Exists(), after.Exists(), cellsOf(t, &from, before), cellsOf(t, &to, after)}
			if c.Had {
				c.Key = before.Key()
			} else {
				c.Key = after.Key()
			}
			got = append(got, c)
			return nil
		}))
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %d changes, want %d", len(got), len(want))
		}
	})
}

// numbered builds and stores a tree of n rows with every kind of cell.
func numbered(t testing.TB, s *Store, n int) Tree {
	t.Helper()
	i := 0
	b := s.NewBatch()
	defer b.Close()
	tree, err := s.Tree(Hash{}).Apply(t.Context(), b, func() (*Edit, error) {
		if i++; i > n {
			return nil, nil
		}
		cells := []Cell{{Column: 7, Kind: Int, Num: int64(i * i)}, {Column: 3, Kind: String, Data: fmt.Sprint("name ", i)}}
		if kind := Kind(i % 50); kind.numeric() {
			cells = append(cells, Cell{Column: 9, Kind: kind, Num: int64(i)})
		} else if kind < Link {
			cells = append(cells, Cell{Column: 9, Kind: kind, Data: strings.Repeat("z", i%1100)})
		}
		return &Edit{Key: fmt.Sprintf("%08d", i), Cells: cells}, nil
	})
	must(t, err)
	must(t, b.Write(t.Context(), Move{Name: "r", New: tree.Root()}))
	return s.Tree(tree.Root())
}

// A change to this hash is a change of the storage format, and needs a new
// format version and a migration.
func TestRootHashIsPinned(t *testing.T) {
	const want = "de2d009c0422a90e795694eede1eed6f09e1b148"
	if got := numbered(t, memoryStore(t), 20000).Root().String(); got != want {
		t.Fatalf("root is %s, want %s", got, want)
	}
}

func TestSmallChangesCostLittle(t *testing.T) {
	s := memoryStore(t)
	first := numbered(t, s, 200000)
	top, err := first.top(t.Context())
	must(t, err)
	height := int64(top.level + 1)

	const commits = 200
	tree, start := first, s.Stats()
	for i := range commits {
		m := NewMap(tree)
		_, err := m.Put(t.Context(), "00100000", []Cell{{Column: 7, Kind: Int, Num: int64(i)}})
		must(t, err)
		tree = publish(t, s, m)
	}
	if each := (s.Stats().BytesWritten - start.BytesWritten) / commits; each > 1000 {
		t.Errorf("a one-row change stores %d bytes", each)
	}

	s.coolDown()
	start, changes := s.Stats(), 0
	must(t, Diff(t.Context(), first, tree, func(_, _ Row) error { changes++; return nil }))
	if read := s.Stats().PagesRead - start.PagesRead; changes != 1 || read > 2*height+2 {
		t.Errorf("diff found %d changes by reading %d pages of a tree %d high", changes, read, height)
	}
}

// Going back to an earlier state must not store its pages as edits to pages
// that are themselves edits to them.
func TestReturningToOldRowsKeepsPagesReadable(t *testing.T) {
	s := memoryStore(t)
	tree := numbered(t, s, 2000)
	for i := range 3 * maxChain {
		m := NewMap(tree)
		_, err := m.Put(t.Context(), "00000500", []Cell{{Column: 7, Kind: Int, Num: int64(i % 3)}})
		must(t, err)
		tree = publish(t, s, m)
		s.coolDown()
		must(t, s.Verifier().KeepTree(t.Context(), tree.Root()))
	}
}

func FuzzDecodePage(f *testing.F) {
	s := memoryStore(f)
	numbered(f, s, 300)
	for _, p := range s.cache.clock {
		f.Add(p.appendCanonical(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := decodePage(Hash{}, data)
		if err == nil && string(p.appendCanonical(nil)) != string(data) {
			t.Fatal("the page's parts do not give its encoding")
		}
		if err != nil || p.typ != leafPage {
			return
		}
		again := concat([]Span{{page: p, Hi: p.keys.len()}}, nil)
		for i := range p.keys.len() {
			if at := again.keys.search(p.keys.at(i)); at != i || !slices.Equal(Row{page: p, i: i}.AppendCells(nil), Row{page: again, i: i}.AppendCells(nil)) {
				t.Fatalf("row %d does not survive encoding", i)
			}
		}
	})
}
