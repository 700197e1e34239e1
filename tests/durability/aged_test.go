package durability

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/storage"
)

// agedStore has a branch named oldest, and then some more, with twenty versions for each. Every other one is merged.
func agedStore(t *testing.T, branches int) (location string) {
	steps := []step{
		query("main", `node Item { n: Int [key], stock: Int [indexed] = 0, label: String } FOR i IN range(0, 5000): SPAWN Item { n = i, label = "item number " ++ to_string(i) }`),
		query("main", `BRANCH oldest; SWITCH oldest; SPAWN Item { n = -1, label = "" }`),
	}
	change := func(branch string, times int) {
		for range times {
			steps = append(steps, query(branch, `MATCH i: Item WHERE i.n = $n SET i.stock = i.stock + 1`, ramus.Params{"n": len(steps) * 7 % 5000}))
		}
	}
	for i := range branches {
		name := fmt.Sprint("agent", i)
		steps = append(steps, fork(name))
		change("main", 10)
		change(name, 9+i%2)
		if i%2 == 0 {
			steps = append(steps, query("main", "MERGE "+name))
		}
	}
	location = faultfs.New(t).Location()
	_, err := perform(t.Context(), location, steps, nil)
	must(t, err)
	return location
}

// pagesRead counts the pages that some work reads from a store that has just been opened.
func pagesRead(t *testing.T, location string, work func(*ramus.DB) error) int64 {
	t.Helper()
	db := open(t, location)
	defer db.Close()
	must(t, work(db))
	stats, err := db.Stats(t.Context(), ramus.Main)
	must(t, err)
	return stats.IO.PagesRead
}

func errorOf[T any](_ T, err error) error { return err }

func TestWorkDoesNotGrowWithAStoresAge(t *testing.T) {
	ctx := t.Context()
	young, old := agedStore(t, 3), agedStore(t, 40)
	for _, c := range []struct {
		name string
		work func(*ramus.DB) error
	}{
		{"a query", func(db *ramus.DB) error { return errorOf(db.Query(ctx, `RETURN #item_7.stock`)) }},
		{"a short log", func(db *ramus.DB) error { return errorOf(db.Log(ctx, "main", ramus.LogOptions{Limit: 5})) }},
		{"the refs", func(db *ramus.DB) error { return errorOf(db.Refs(ctx)) }},
		{"stats", func(db *ramus.DB) error { return errorOf(db.Stats(ctx, "main")) }},
		{"the oldest branch's own log", func(db *ramus.DB) error { return errorOf(db.Log(ctx, "oldest", ramus.LogOptions{Exclude: "main"})) }},
		{"what it lacks", func(db *ramus.DB) error {
			return errorOf(db.Log(ctx, "main", ramus.LogOptions{Exclude: "oldest", Limit: 5}))
		}},
		{"its diff", func(db *ramus.DB) error {
			return errorOf(db.Diff(ctx, "main", "oldest", ramus.DiffOptions{SinceFork: true}))
		}},
		{"a reader's look at an old version", func(db *ramus.DB) error {
			v, err := db.Resolve(ctx, "oldest~1")
			if err != nil {
				return err
			}
			return errorOf(db.As(ramus.User{Name: "reader", Read: []string{"agent*"}}).Resolve(ctx, v.Manifest))
		}},
		{"deleting an old branch that was merged", func(db *ramus.DB) error { return db.DeleteBranch(ctx, "agent0", false) }},
		{"a fork", func(db *ramus.DB) error { return errorOf(db.CreateBranch(ctx, "new", "")) }},
		{"merging the oldest branch", func(db *ramus.DB) error { return errorOf(db.Merge(ctx, "oldest", "main", ramus.MergeOptions{})) }},
	} {
		// A search through history takes a few more reads each time that it doubles.
		if then, now := pagesRead(t, young, c.work), pagesRead(t, old, c.work); now > then+30 {
			t.Errorf("%s reads %d pages after 60 versions, and %d after 800", c.name, then, now)
		}
	}

	var report *ramus.CheckReport
	var shown [2][]int64
	progress := func(i int) func(done, total int64) {
		return func(done, total int64) { shown[i] = append(shown[i], 100*done/total) }
	}
	checked := pagesRead(t, old, func(db *ramus.DB) (err error) {
		report, err = db.CheckWith(ctx, ramus.CheckOptions{Progress: progress(0)})
		return err
	})
	collected := pagesRead(t, old, func(db *ramus.DB) error { return errorOf(db.GC(ctx, ramus.GCOptions{Progress: progress(1)})) })
	if most := int64(report.Pages) * 11 / 10; checked > most || collected > most {
		t.Errorf("of %d pages, check reads %d and gc %d", report.Pages, checked, collected)
	}
	for _, percents := range shown {
		if len(slices.Compact(slices.Clone(percents))) < 50 || !slices.IsSorted(percents) || percents[len(percents)-1] != 100 {
			t.Errorf("the progress was %v", percents)
		}
	}
}

// Each head is checked against the last that was sound, so more of them must cost far less than the first.
func TestCheckingMoreHeadsCostsTheirDifferences(t *testing.T) {
	db := ramustest.Open(t, library, docs(0, 1500), `edge cites(a: Doc, b: Doc); MATCH d: Doc WHERE d.n > 0 LINK cites(d, d)`)
	allocations := func() float64 {
		return testing.AllocsPerRun(1, func() { must(t, errorOf(db.Check(t.Context()))) })
	}
	alone := allocations()
	for i := range 20 {
		change := []string{`SET #doc_%d { body = "other words", place = [1, 2, 3, 4] }`, `KILL #doc_%d`, `LINK cites(#doc_0, #doc_%d)`, `node Extra%d {}`, `SET #doc_0.extra%d = 1`}[i%5]
		ramustest.Run(t, db, fmt.Sprintf(`BRANCH b%d; SWITCH b%[1]d; `, i)+fmt.Sprintf(change, 1+i))
	}
	if together := allocations(); together > 4*alone {
		t.Errorf("a check allocates %.0f times for one head, and %.0f for 21", alone, together)
	}
}

// Here main is sound, and is checked first. Each fault is in rows that a branch shares with it, or in an index alone.
func TestCheckFindsFaultsThatNoChangedRowShows(t *testing.T) {
	sound := imageOf(t, []step{query("main", library+`
		type Small = Int [0..100]
		node Team { k: Int [key], size: Small = 50, name: String = "same" }
		node Squad : Team {}
		edge has(team: Team, doc: Doc)
		PUT Team { k = 1 }; PUT Squad { k = 2 }; `+docs(0, 9)+`; LINK has(#team_1, #doc_1); LINK has(#squad_2, #doc_1)`)})
	// redeclare edits the schema's text, and leaves the rows alone.
	redeclare := func(old, text string) func(forger) {
		return func(f forger) {
			if !strings.Contains(f.Schema.Encoded(), old) {
				f.t.Fatalf("%s has no %s", f.Schema.Encoded(), old)
			}
			next, err := schema.Decode(strings.Replace(f.Schema.Encoded(), old, text, 1))
			must(f.t, err)
			must(f.t, f.SetSchema(f.t.Context(), next))
		}
	}
	dropEntry := func(index int) func(forger) {
		return func(f forger) {
			tree, last := f.Tree(f.Schema.SearchIndexes[index].Tree), ""
			must(f.t, graph.Rows(f.t.Context(), tree, storage.Range{}, func(row storage.Row) error {
				last = row.Key()
				return nil
			}))
			must(f.t, tree.Delete(f.t.Context(), last))
		}
	}
	for _, c := range []struct {
		want   string
		change func(forger)
	}{
		{"index doc_words lacks doc_", dropEntry(0)},
		{"index doc_places lacks a total", dropEntry(1)},
		{"index doc_words has a wrong entry for a total", func(f forger) { f.setUnindexed("doc_1", "body", value.NewString("fox")) }},
		{"size_max", redeclare("0..100", "0..10")},
		{"squad_2", redeclare("size: Small", "size: Int [0..10]")},
		{"Team.name must be unique", redeclare("name: String", "name: String [unique]")},
		{"has_squad_2__doc_1", redeclare("Squad : Team {", "Squad {")},
		{"has_doc_max", redeclare("doc: Doc)", "doc: Doc) [doc -\\u003e 0..1]")},
	} {
		t.Run(c.want, func(t *testing.T) { wantFound(t, sound, c.want, c.change) })
	}
}
