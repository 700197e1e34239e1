package exec_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/files/load"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

const checkedSetup = `
	node P { k: Int [key], name: String? [unique], age: Int [0..150, indexed] = 30, boss: Bool = false }
	node Car { k: Int [key] }
	edge knows(a: P, b: P) [unique, acyclic]
	edge owns(owner: P, car: Car) [unique, car -> 1]
	edge likes(who: P, what: any)
	node Toy { k: Int [key] }
	constraint grown: p: P WHERE p.boss => p.age >= 18
	PUT P FROM [{ k = 1, name = "a", boss = true }, { k = 2, name = "b" }, { k = 3 }]
	PUT Car { k = 1 }; PUT Toy { k = 1 }
	LINK owns(#p_1, #car_1); LINK knows(#p_1, #p_2); LINK knows(#p_2, #p_3); LINK likes(#p_1, #toy_1)`

// drafter writes a draft with no engine above it.
type drafter struct {
	*graph.Draft
	t     *testing.T
	store *storage.Store
}

// newDrafter returns an untouched draft of a stored graph.
func newDrafter(t *testing.T) *drafter {
	store, err := storage.Open(t.Context(), storage.Memory, storage.Options{Create: true})
	d := &drafter{t: t, store: store}
	d.must(err)
	t.Cleanup(func() { _ = store.Close() })
	d.Draft = graph.NewDraft(d.open(storage.Hash{}), store.NewBatch())
	d.run(checkedSetup)
	return d.on(d.commit())
}

func (d *drafter) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d *drafter) on(g *graph.Graph) *drafter {
	return &drafter{graph.NewDraft(g, d.store.NewBatch()), d.t, d.store}
}

func (d *drafter) open(root storage.Hash) *graph.Graph {
	g, err := graph.Open(d.t.Context(), d.store.Tree(root), schema.Decode)
	d.must(err)
	return g
}

func (d *drafter) keep(root storage.Hash) error {
	return d.Batch().Write(d.t.Context(), storage.Move{Name: fmt.Sprint("kept/", time.Now().UnixNano(), root), New: root})
}

func (d *drafter) commit() *graph.Graph {
	d.t.Helper()
	d.must(d.check())
	g, err := d.Flush(d.t.Context())
	d.must(err)
	d.must(d.keep(g.Root()))
	return d.open(g.Root())
}

func (d *drafter) session() *exec.Session {
	return exec.NewSession(d.t.Context(), exec.Config{Draft: d.Draft, Bindings: &exec.Bindings{}, MemoryLimit: 1 << 30})
}

func (d *drafter) run(format string, args ...any) {
	d.t.Helper()
	script, err := exec.Prepare(fmt.Sprintf(format, args...))
	d.must(err)
	s := d.session()
	for _, st := range script.Statements {
		d.must(s.Run(st, &exec.Outcome{}, func(*exec.Outcome, []value.Value) error { return nil }))
	}
}

func (d *drafter) addPeople(from, to int) {
	d.t.Helper()
	d.run(`FOR i IN range(%d, %d): SPAWN P { k = i, boss = true }`, from, to)
}

func (d *drafter) check() error {
	_, err := exec.Check(d.t.Context(), exec.SubjectOf(d.Draft), exec.Rows|exec.Commit, 1<<20, nil)
	return err
}

func (d *drafter) refused(want string) {
	d.t.Helper()
	// A failure is not recorded as a pass.
	for range 2 {
		if err := d.check(); err == nil || !strings.Contains(err.Error(), want) {
			d.t.Fatalf("got %v, want an error with %q", err, want)
		}
	}
}

func (d *drafter) find(id string) (*schema.Def, value.Ref, storage.Row) {
	ref, err := d.Schema.ParseID(id)
	d.must(err)
	row, err := d.Row(d.t.Context(), ref)
	d.must(err)
	return d.Schema.ByID(ref.Type()), ref, row
}

func (d *drafter) set(id, attribute string, v value.Value) {
	def, ref, row := d.find(id)
	var cells []storage.Cell
	if attribute != "" {
		cells = graph.With(row, graph.CellOf(def.Attr(attribute).ID, v))
	}
	_, err := d.Put(d.t.Context(), def, ref, row, cells)
	d.must(err)
}

func (d *drafter) remove(id string) {
	def, ref, row := d.find(id)
	d.must(d.Delete(d.t.Context(), def, ref, row))
}

// alter sets the schema that a statement would give, without touching the rows.
func (d *drafter) alter(statement string) {
	empty := d.on(d.open(storage.Hash{}))
	empty.must(empty.SetSchema(d.t.Context(), d.Schema))
	empty.run("%s", statement)
	d.must(d.SetSchema(d.t.Context(), empty.Schema))
}

func (d *drafter) spill(savepoints ...*graph.Savepoint) {
	old := d.Batch()
	d.must(d.Spill(d.t.Context(), d.store.NewBatch(), savepoints, nil, d.keep))
	old.Close()
}

// catchUp moves the draft onto head, as a transaction does.
func (d *drafter) catchUp(head *graph.Graph) {
	ours, err := d.Flush(d.t.Context())
	d.must(err)
	merged, err := merge.Merge(d.t.Context(), merge.Input{Base: merge.Base{Graph: d.Base}, Ours: ours, Theirs: head, Batch: d.Batch(), Level: exec.Rows, MemoryLimit: 1 << 30})
	d.must(err)
	if len(merged.Conflicts) > 0 {
		d.t.Fatal(merged.Conflicts)
	}
	merged.Draft.Continue(d.Draft, head)
	d.Draft = merged.Draft
}

func TestADraftWrittenBehindTheStatementsIsRefused(t *testing.T) {
	faults := map[string]func(*drafter){
		"p_age_max":                  func(d *drafter) { d.set("p_2", "age", value.NewInt(200)) },
		"P.name must be unique":      func(d *drafter) { d.set("p_2", "name", value.NewString("a")) },
		"p_3, which does not exist":  func(d *drafter) { d.remove("p_3") },
		"p_77, which does not exist": func(d *drafter) { d.set("knows_p_1__p_77", "", value.Value{}) },
		"knows_acyclic":              func(d *drafter) { d.set("knows_p_3__p_1", "", value.Value{}) },
		"car_1 must be the car":      func(d *drafter) { d.remove("owns_p_1__car_1") },
		"grown":                      func(d *drafter) { d.set("p_1", "age", value.NewInt(3)) },
		"P.age must be unique":       func(d *drafter) { d.alter("CREATE UNIQUE INDEX ON P(age)") },
		"Toy.must":                   func(d *drafter) { d.alter("ALTER NODE Toy ADD must: Int [required]") },
		"young":                      func(d *drafter) { d.alter("constraint young: p: P => p.age < 18") },
		"likes_p_1":                  func(d *drafter) { d.alter("DROP NODE Toy") },
	}
	afterwards := map[string]func(*drafter){
		"nothing":     func(*drafter) {},
		"a statement": func(d *drafter) { d.run(`PUT P { k = 6, age = 66 }`) },
		"a spill":     func(d *drafter) { d.spill() },
		"a new base": func(d *drafter) {
			other := d.on(d.Base)
			other.run(`PUT P { k = 6, age = 66 }`)
			d.catchUp(other.commit())
		},
	}
	start := newDrafter(t)
	for want, fault := range faults {
		for name, then := range afterwards {
			t.Run(want+", then "+name, func(t *testing.T) {
				d := start.on(start.Base)
				d.t = t
				d.run(`PUT P { k = 5, age = 55 }`)
				d.must(d.check())
				sound := d.Save()
				fault(d)
				then(d)
				d.refused(want)
				d.Draft = sound.Restore()
				d.must(d.check())
				fault(d)
				d.refused(want)
			})
		}
	}
}

func TestNoCheckRunsTwice(t *testing.T) {
	d := newDrafter(t)
	counts := exec.CountChecks(t)
	want := func(what string, rows, commits int) {
		t.Helper()
		d.must(d.check())
		d.must(d.check())
		if *counts != (exec.CheckCounts{Rows: rows, Commits: commits}) {
			t.Errorf("%s: got %+v, want %d rows and %d commits", what, *counts, rows, commits)
		}
		*counts = exec.CheckCounts{}
	}
	want("nothing", 0, 0)
	d.run(`PUT P FROM [{ k = 4 }, { k = 5 }]; PUT P { k = 6 }`)
	want("statements", 3, 1)
	saved := d.Save()
	d.set("p_4", "age", value.NewInt(4))
	want("one more row", 1, 1)
	d.Draft = saved.Restore()
	want("a savepoint", 0, 0)
	d.spill()
	want("a spill", 0, 0)

	other := d.on(d.Base)
	other.set("p_2", "age", value.NewInt(22))
	head := other.commit()
	want("another draft", 1, 1)
	d.catchUp(head)
	want("a new base", 1, 1)

	for _, rows := range []int{10, 2000} {
		text := "k\n"
		for k := range rows {
			text += fmt.Sprintln(k)
		}
		path := filepath.Join(t.TempDir(), "Fresh.csv")
		d.must(os.WriteFile(path, []byte(text), 0o600))
		files, err := load.Open(t.Context(), []string{path}, load.Options{})
		d.must(err)
		d = d.on(head)
		_, err = files.Run(t.Context(), d.session(), 1<<30)
		files.Close()
		d.must(err)
		want("a load", rows, 1)
	}
}

func TestASpilledDraftGoesOn(t *testing.T) {
	d := newDrafter(t)
	plain := d.on(d.Base)
	var savepoints []*graph.Savepoint
	var roots []storage.Hash
	for i, text := range []string{
		`node Log { k: Int [key] }; trigger logged on put Car { PUT Log { k = 1 } }`,
		`rule aging: p: P WHERE p.age = 99 => SET p.age = 100`,
		`FOR i IN range(10, 3000): SPAWN P { k = i, boss = true }`,
		`SET #p_10.name = "ten"; KILL #p_3; LINK knows(#p_10, #p_11)`,
		`SET #p_10.name = "x"; KILL #p_11`,
		`SET #p_12.age = 99`,
		`PUT Car { k = 2 }; LINK owns(#p_12, #car_2)`,
	} {
		d.run("%s", text)
		plain.run("%s", text)
		g, err := plain.Flush(t.Context())
		d.must(err)
		savepoints, roots = append(savepoints, new(d.Save())), append(roots, g.Root())
		if i == 4 || i == 6 {
			before := d.Size()
			d.spill(savepoints...)
			if before == 0 || d.Size() != 0 || d.Edited() || len(d.Journal) > 0 || d.Untouched() {
				t.Fatalf("the size went from %d to %d, with %d changes left", before, d.Size(), len(d.Journal))
			}
		}
	}
	got, err := d.Count(t.Context())
	d.must(err)
	if want, _ := plain.Count(t.Context()); got != want || got.NodesCreated < 2000 {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if _, _, row := d.find("log_1"); !row.Exists() {
		t.Error("the trigger did not run")
	}
	for i := len(savepoints) - 1; i >= 0; i-- {
		d.Draft = savepoints[i].Restore()
		if d.Size() != 0 || d.Edited() || len(d.Journal) > 0 {
			t.Errorf("savepoint %d is still in memory", i)
		}
		if d.commit().Root() != roots[i] {
			t.Errorf("savepoint %d has other rows", i)
		}
	}
}

func TestCommitChecksFollowASpilledChange(t *testing.T) {
	d := newDrafter(t)
	d.addPeople(10, 30000)
	d = d.on(d.commit())
	d.run(`constraint acquainted: p: P WHERE p.boss => EXISTS(knows(p, _)) OR p.age > 0`)
	d = d.on(d.commit())
	d.addPeople(40000, 55000)
	// All at once, their candidates take more memory than check allows.
	d.refused("1 MiB of memory")
	d.spill()
	sound := d.Save()
	d.must(d.check())
	for statement, want := range map[string]string{`SET #p_54000.age = 3`: "grown", `PUT Car { k = 2 }`: "car_2 must be the car"} {
		d.Draft = sound.Restore()
		d.run("%s", statement)
		d.spill()
		d.refused(want)
	}

	// A row of Base that breaks a constraint shows whether the check looks beyond the change.
	d = d.on(d.Base)
	d.set("p_20", "age", value.NewInt(3))
	broken, err := d.Flush(t.Context())
	d.must(err)
	d.must(d.keep(broken.Root()))
	d = d.on(broken)
	d.addPeople(40000, 40010)
	d.spill()
	d.must(d.check())
}
