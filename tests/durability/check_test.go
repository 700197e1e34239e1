package durability

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/index"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// forger writes to a draft as a faulty engine might: with sound pages, and no checks.
type forger struct {
	*graph.Draft
	t *testing.T
}

// forge publishes what change does to main's head, as a version of its own on each of two new branches.
func forge(t *testing.T, s *storage.Store, change func(forger)) {
	ctx, batch := t.Context(), s.NewBatch()
	defer batch.Close()
	head, err := branch.Names{Store: s}.Resolve(ctx, ramus.Main, ramus.Main)
	must(t, err)
	g, err := graph.Open(ctx, s.Tree(head.Root), schema.Decode)
	must(t, err)
	draft := graph.NewDraft(g, batch)
	change(forger{draft, t})
	g, err = draft.Flush(ctx)
	must(t, err)
	for _, name := range []string{"one", "two"} {
		next, err := manifest.New(ctx, s, batch, g.Root(), manifest.Meta{Time: time.Now(), Message: name}, head)
		must(t, err)
		must(t, manifest.Publish(ctx, batch, branch.RefName(name), nil, next, ""))
	}
}

func (f forger) find(id string) (*schema.Def, value.Ref, storage.Row) {
	ref, err := f.Schema.ParseID(id)
	must(f.t, err)
	row, err := f.Row(f.t.Context(), ref)
	must(f.t, err)
	return f.Schema.ByID(ref.Type()), ref, row
}

func (f forger) set(id, attribute string, v value.Value) {
	def, ref, row := f.find(id)
	_, err := f.Put(f.t.Context(), def, ref, row, graph.With(row, graph.CellOf(def.Attr(attribute).ID, v)))
	must(f.t, err)
}

func (f forger) remove(id string) {
	def, ref, row := f.find(id)
	must(f.t, f.Delete(f.t.Context(), def, ref, row))
}

// drop removes an edge from the tree of one position.
func (f forger) drop(id string, position int) {
	def, ref, _ := f.find(id)
	must(f.t, f.Tree(def.Trees[position]).Delete(f.t.Context(), string(index.AppendEdgeKey(nil, ref, position))))
}

// setUnindexed is set, with the indexes left as they were.
func (f forger) setUnindexed(id, attribute string, v value.Value) {
	def, ref, row := f.find(id)
	_, err := f.Tree(def.Trees[0]).Put(f.t.Context(), string(ref), graph.With(row, graph.CellOf(def.Attr(attribute).ID, v)))
	must(f.t, err)
}

func TestCheckFindsWhatAFaultyEngineWrote(t *testing.T) {
	sound := imageOf(t, []step{query("main", `
		node P { k: Int [key], name: String [unique], age: Int [0..150, indexed] = 30, boss: Bool = false }
		edge knows(a: P, b: P) [unique, acyclic] { since: Int = 1 }
		node Car { k: Int [key] }
		edge owns(owner: P, car: Car) [unique, car -> 1]
		constraint grown: p: P WHERE p.boss => p.age >= 18
		PUT P FROM [{ k = 1, name = "a", boss = true }, { k = 2, name = "b" }, { k = 3, name = "c" }]
		PUT Car { k = 1 }; LINK owns(#p_1, #car_1); LINK knows(#p_1, #p_2); LINK knows(#p_2, #p_3)`)})
	for _, c := range []struct {
		want   string
		change func(forger)
	}{
		{"lacks p_2", func(f forger) { f.setUnindexed("p_2", "age", value.NewInt(31)) }},
		{"has a stray entry for p_2", func(f forger) { f.setUnindexed("p_2", "age", value.Value{}) }},
		{"the order of knows by b lacks knows_p_1__p_2", func(f forger) { f.drop("knows_p_1__p_2", 1) }},
		{"the order of knows by b has a stray entry for knows_p_1__p_2", func(f forger) { f.drop("knows_p_1__p_2", 0) }},
		{"the order of knows by b has a wrong entry for knows_p_1__p_2", func(f forger) {
			def, ref, row := f.find("knows_p_1__p_2")
			_, err := f.Tree(def.Trees[1]).Put(f.t.Context(), string(index.AppendEdgeKey(nil, ref, 1)), row.AppendCells(nil))
			must(f.t, err)
		}},
		{"links to p_3, which does not exist", func(f forger) { f.remove("p_3") }},
		{"P.name must be unique", func(f forger) { f.set("p_2", "name", value.NewString("a")) }},
		{"p_age_max", func(f forger) { f.set("p_2", "age", value.NewInt(200)) }},
		{"expected Bool", func(f forger) { f.set("p_2", "boss", value.NewString("yes")) }},
		{"grown", func(f forger) { f.set("p_1", "age", value.NewInt(3)) }},
		{"car_1", func(f forger) { f.remove("owns_p_1__car_1") }},
		{"knows_acyclic", func(f forger) { f.set("knows_p_3__p_1", "since", value.NewInt(1)) }},
	} {
		t.Run(c.want, func(t *testing.T) { wantFound(t, sound, c.want, c.change) })
	}
}

// wantFound forges a change to a sound store, of which a check must say something, and blame only the forged versions.
func wantFound(t *testing.T, sound image, want string, change func(forger)) {
	location := sound.disk(t).Location()
	withStore(t, location, func(s *storage.Store) { forge(t, s, change) })
	db := open(t, location)
	defer db.Close()
	report, err := db.Check(t.Context())
	ramustest.WantError(t, err, ramus.ErrCorrupt)
	if !slices.ContainsFunc(report.Problems, func(p ramus.Problem) bool { return strings.Contains(p.Message, want) }) {
		t.Errorf("the problems are %q", report.Problems)
	}
	wantNamed(t, db, "one", "two")
}

// An older release let a rename break a trigger. Such a store stays usable, and can be mended.
func TestCheckFindsABrokenTrigger(t *testing.T) {
	location := imageOf(t, []step{query("main", `
		node N { k: Int [key], a: Int? }; node Log { k: Int [key], a: Int? }
		trigger copy on put N { PUT Log FROM _new }; SPAWN N { k = 1, a = 1 }`)}).disk(t).Location()
	withStore(t, location, func(s *storage.Store) {
		forge(t, s, func(f forger) {
			entries, err := exec.Relabel(t.Context(), f.Graph, exec.Labels{Attrs: map[uint32]string{f.Schema.Def("N").Attr("a").ID: "z"}})
			must(t, err)
			renamed, err := schema.Resolve(entries)
			must(t, err)
			must(t, f.SetSchema(t.Context(), renamed))
		})
	})
	db := open(t, location)
	defer db.Close()
	report, err := db.Check(t.Context())
	ramustest.WantError(t, err, ramus.ErrCorrupt)
	if len(report.Problems) != 1 || !strings.Contains(report.Problems[0].Message, `trigger copy cannot run: the rows of N have "z"`) {
		t.Errorf("the problems are %q", report.Problems)
	}
	one, two := db.Branch("one"), db.Branch("two")
	ramustest.Want(t, one, "MATCH n: N RETURN n.z", "[[1]]")
	ramustest.Run(t, one, "node Other {}; RENAME NODE Log TO Copy")
	ramustest.Run(t, two, "node Another {}; MERGE one")
	ramustest.Run(t, one, "ALTER NODE Copy RENAME a TO z; SPAWN N { k = 2, z = 2 }")
	ramustest.Run(t, two, "DROP TRIGGER copy; SPAWN N { k = 2, z = 2 }")
	_, err = db.Check(t.Context())
	must(t, err)
}

func wantNamed(t *testing.T, db *ramus.DB, refs ...string) {
	t.Helper()
	var want []string
	for _, ref := range refs {
		v, err := db.Resolve(t.Context(), ref)
		must(t, err)
		want = append(want, label(v))
	}
	slices.Sort(want)
	if got, err := named(t, db); !slices.Equal(got, want) {
		t.Errorf("the check names %v, want %v: %v", got, want, err)
	}
}

func TestCheckNamesExactlyTheVersionsWithALostValue(t *testing.T) {
	ctx, location := t.Context(), faultfs.New(t).Location()
	_, err := perform(ctx, location, []step{
		query("main", `node N { k: Int [key], v: String? }`),
		query("main", `PUT N { k = 1, v = $v }`, ramus.Params{"v": noise(0, 5000)}),
		query("main", `PUT N { k = 2 }`),
		query("main", `SET #n_1.v = "short"`),
	}, nil)
	must(t, err)
	withStore(t, location, func(s *storage.Store) {
		m, err := branch.Names{Store: s}.Resolve(ctx, "main@2", ramus.Main)
		must(t, err)
		g, err := graph.Open(ctx, s.Tree(m.Root), schema.Decode)
		must(t, err)
		def, _, row := forger{graph.NewDraft(g, s.NewBatch()), t}.find("n_1")
		removePage(t, s, storage.Hash([]byte(row.Cell(def.Attr("v").ID).Data)))
	})
	db := open(t, location)
	defer db.Close()
	wantNamed(t, db, "main@2", "main@3")
	ramustest.Fails(t, db, `AS OF main@3 RETURN #n_1.v`, ramus.ErrCorrupt, "missing")
	ramustest.Want(t, db, `RETURN #n_1.v`, `[["short"]]`)
	must(t, db.Close())
	_, err = ramus.Clone(ctx, location, t.TempDir(), ramus.Options{})
	ramustest.WantError(t, err, ramus.ErrCorrupt, "missing")
}

// What is left of a damaged head may be all that there is of its rows.
func TestAHeadWithoutItsRootIsCorruptAndStopsGC(t *testing.T) {
	ctx, location := t.Context(), imageOf(t, workload[:3]).disk(t).Location()
	withStore(t, location, func(s *storage.Store) {
		m, err := branch.Names{Store: s}.Resolve(ctx, ramus.Main, ramus.Main)
		must(t, err)
		removePage(t, s, m.Root)
	})
	db := open(t, location)
	defer db.Close()
	wantNamed(t, db, "main")
	ramustest.Fails(t, db, `MATCH a: Account RETURN a`, ramus.ErrCorrupt)
	_, err := db.At(ctx, "main")
	ramustest.WantError(t, err, ramus.ErrCorrupt)
	_, err = db.GC(ctx, ramus.GCOptions{})
	ramustest.WantError(t, err, ramus.ErrCorrupt)
}
