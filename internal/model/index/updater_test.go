package index

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// wordList is a kind of index that uses all of the interface: a row has an entry
// with cells for each of its words, and adds their number to a total.
type wordList struct{}

func (wordList) Entries(ctx context.Context, row *Row, out *Entries) error {
	v, err := row.Value(ctx, 0)
	all, counts := strings.Fields(v.Str()), map[string]int64{}
	for _, word := range all {
		counts[word]++
	}
	for word, n := range counts {
		out.Add(fmt.Append(out.Buffer(), word, " ", row.Ref), storage.Cell{Column: 1, Kind: storage.Int, Num: n}, storage.Cell{Column: 2, Kind: storage.String, Data: all[0]})
	}
	out.AddTotal([]byte("total"), int64(len(all)))
	return err
}

func (wordList) Entity(string) value.Ref { return "" }

func (wordList) Format() string { return "" }

type texts struct{ Version }

func (texts) Value(_ context.Context, c storage.Cell) (value.Value, error) {
	return value.NewString(c.Data), nil
}

var body = []*schema.Attr{{ID: 1, KeyPart: -1, Type: schema.Type{Kinds: schema.KindsOf(value.String)}}}

func textState(text string) State {
	return Edited(&storage.Edit{Cells: []storage.Cell{{Column: 1, Kind: storage.String, Data: text}}, Delete: text == ""})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Equal entries give equal roots, so each way of keeping an index is an oracle for the others.
func TestSingleEditsSortedEditsAndARebuildAgree(t *testing.T) {
	ctx, random := t.Context(), rand.New(rand.NewPCG(1, 1))
	store, err := storage.Open(ctx, storage.Memory, storage.Options{Create: true})
	must(t, err)
	defer store.Close()
	batch, pool := store.NewBatch(), extsort.NewPool(1)
	defer batch.Close()
	defer pool.Close()
	apply := func(s *Sorter, to storage.Tree) storage.Tree {
		edits, err := s.Edits(ctx, storage.NewMap(to))
		must(t, err)
		to, err = to.Apply(ctx, batch, edits)
		must(t, err)
		return to
	}
	var u Updater
	empty, rows := batch.Tree(storage.Hash{}), make([]string, 200)
	single, bulk := storage.NewMap(empty), empty
	for round := range 6 {
		changes, all, total := NewSorter(pool), NewSorter(pool), 0
		for i, old := range rows {
			// The last round removes every row.
			rows[i] = ""
			if round < 5 && random.IntN(4) == 0 {
				rows[i] = old
			}
			for n := random.IntN(5); round < 5 && n > 0; n-- {
				rows[i] += fmt.Sprint(" w", random.IntN(6))
			}
			total += len(strings.Fields(rows[i]))
			ref := value.Ref(fmt.Sprint(i))
			u.Start(texts{}, ref, textState(old), textState(rows[i]))
			must(t, u.Update(ctx, 0, wordList{}, body, func(_ int, e *Edit) error {
				edit, err := e.For(ctx, single)
				must(t, err)
				if edit.Delete {
					err = single.Delete(ctx, edit.Key)
				} else {
					_, err = single.Put(ctx, edit.Key, edit.Cells)
				}
				must(t, err)
				return changes.Add(e)
			}))
			u.Start(texts{}, ref, State{}, textState(rows[i]))
			must(t, u.Update(ctx, 0, wordList{}, body, func(_ int, e *Edit) error { return all.Add(e) }))
		}
		flushed, err := single.Flush(ctx, batch)
		must(t, err)
		bulk = apply(changes, bulk)
		if rebuilt := apply(all, empty); flushed.Root() != rebuilt.Root() || bulk.Root() != rebuilt.Root() || rebuilt.Root().IsZero() != (round == 5) {
			t.Fatalf("round %d: one by one %v, in bulk %v, rebuilt %v", round, flushed.Root(), bulk.Root(), rebuilt.Root())
		}
		row, err := bulk.Get(ctx, "total")
		must(t, err)
		if got := row.Cell(TotalColumn).Num; got != int64(total) {
			t.Errorf("round %d: the total is %d, want %d", round, got, total)
		}
	}
}

func TestARowTakesNoAllocation(t *testing.T) {
	ctx, pool := t.Context(), extsort.NewPool(1<<30)
	defer pool.Close()
	s := &schema.Schema{Trees: []schema.Tree{{}, {Position: 1}, {Index: &schema.Index{Attrs: body, Tree: 2}}}}
	d := &schema.Def{Trees: []int{0, 1}, Indexes: []schema.IndexUse{{Index: s.Trees[2].Index, Attrs: body}}}
	ref, states := value.NewRef(1, value.NewInt(1), value.NewInt(2)), []State{{}, textState("a"), textState("b"), {}}
	var u Updater
	var v Version = texts{}
	sorter, edits := NewSorter(pool), 0
	allocations := testing.AllocsPerRun(999, func() {
		for i := range states[1:] {
			u.Start(v, ref, states[i], states[i+1])
			must(t, u.UpdateAll(ctx, s, d, func(_ int, e *Edit) error {
				edits++
				return sorter.Add(e)
			}))
		}
	})
	if allocations > 0 || edits != 6000 {
		t.Errorf("got %v allocations for each row, and %d edits", allocations, edits)
	}
}
