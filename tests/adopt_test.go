package tests

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const (
	planSchema = `type Slug = String node Owner { name: String [key] } node Task { slug: Slug [key], days: Int = 1 }
		edge needs(task: Task, on: Task) [unique] edge owns(owner: Owner, task: Task)`
	planTasks = `MATCH t: Task RETURN t._id, t.days ORDER BY t.slug`
	planNeeds = `MATCH (a)-[n:needs]->(b) RETURN a.slug + '>' + b.slug AS link, n.why ORDER BY link`
)

// openPlan returns an open store with the branches "declares" and "writes", forked after setup.
func openPlan(t *testing.T, setup ...string) (db *ramus.DB, declares, writes *ramus.Branch) {
	db = ramustest.OpenAt(t, t.TempDir(), ramus.Options{Open: true, Create: true})
	for _, text := range append(setup, "BRANCH declares; BRANCH writes") {
		ramustest.Run(t, db, text)
	}
	return db, db.Branch("declares"), db.Branch("writes")
}

func TestADeclarationAdoptsTheRowsThatWritesMade(t *testing.T) {
	db, _, _ := openPlan(t, `CREATE (a:Task:Urgent {slug: 'a', days: 2.0, note: 'n'})-[:needs {why: 'w'}]->(b:Task {slug: 'b'}), (:Tag)-[:on]->(a), (a)-[:on]->(a)`)
	ramustest.Run(t, db, `node Seen { n: Int } trigger seen on put Task { SPAWN Seen { n = 1 } }`)
	ramustest.Fails(t, db, `node Task { note: String [key] }`, fault.ConstraintViolation, "task_", "does not fit node Task")
	ramustest.Fails(t, db, `node Task { slug: Int [key] }`, fault.TypeMismatch, "does not fit")
	ramustest.Fails(t, db, `edge needs(a: Task, b: Task, c: Task)`, fault.InvalidInput, "2 targets")
	ramustest.Run(t, db, planSchema)
	ramustest.Want(t, db, planTasks, `[["task_a",2],["task_b",1]]`)
	ramustest.Want(t, db, planNeeds, `[["a>b","w"]]`)
	ramustest.Want(t, db, `MATCH (x)-[:on]->(t:Urgent) RETURN t.note, count(x)`, `[["n",2]]`)
	ramustest.Want(t, db, `RETURN COUNT(s: Seen)`, `[[0]]`)
	ramustest.Fails(t, db, `node Task { days: Int [key] }`, fault.AlreadyExists)
	wantSound(t, db)
}

func wantSound(t *testing.T, db *ramus.DB) {
	t.Helper()
	if report, err := db.Check(t.Context()); err != nil || len(report.Problems) > 0 {
		t.Errorf("check: %v, %v", report, err)
	}
}

func TestAMergeGivesADeclarationToTheSideThatOnlyWrote(t *testing.T) {
	long := strings.Repeat("long ", 1000)
	for _, way := range [][2]string{{"declares", "writes"}, {"writes", "declares"}} {
		for _, rebase := range []bool{false, true} {
			db, declares, writes := openPlan(t, `CREATE (:Task {slug: 'old'})-[:needs]->(:Task {slug: 'gone'})`)
			ramustest.Run(t, declares, planSchema+` LINK needs(SPAWN Task { slug = "d", days = 4 }, #task_old)`)
			ramustest.Run(t, writes, `MATCH (g:Task {slug: 'gone'}) DETACH DELETE g`)
			ramustest.Run(t, writes, fmt.Sprintf(`MATCH (o:Task {slug: 'old'}) SET o.days = 7
				CREATE (:Owner {name: 'Cy'})-[:owns]->(:Task {slug: 'w', text: '%s'})-[:needs {why: 'w'}]->(o)`, long))
			var err error
			if rebase {
				_, err = db.Rebase(t.Context(), way[1], ramus.RebaseOptions{Onto: way[0]})
			} else {
				_, err = db.Merge(t.Context(), way[0], way[1], ramus.MergeOptions{})
			}
			if err != nil {
				t.Fatalf("%v, rebase %v: %v", way, rebase, err)
			}
			merged := db.Branch(way[1])
			ramustest.Want(t, merged, planTasks, `[["task_d",4],["task_old",7],["task_w",1]]`)
			ramustest.Want(t, merged, planNeeds, `[["d>old",null],["w>old","w"]]`)
			ramustest.Want(t, merged, `MATCH owns(#owner_Cy, t) RETURN length(t.text)`, `[[5000]]`)
			wantSound(t, db)
		}
	}
}

func TestASideThatStillOnlyWritesMergesAgain(t *testing.T) {
	db, declares, writes := openPlan(t)
	ramustest.Run(t, declares, planSchema+` SPAWN Task { slug = "both" }`)
	for _, step := range [][2]string{
		{`CREATE (:Owner {name: 'Cy'})-[:owns]->(:Task {slug: 'w'})-[:needs]->(:Task {slug: 'both'})`, `[["task_both",1],["task_w",1]]`},
		{`MATCH (t:Task {slug: 'w'}) SET t.days = 3`, `[["task_both",1],["task_w",3]]`},
	} {
		ramustest.Run(t, writes, step[0])
		ramustest.Run(t, db, `MERGE writes INTO declares`)
		ramustest.Want(t, declares, planTasks, step[1])
		ramustest.Want(t, declares, `RETURN COUNT(owns(_, _)), COUNT(needs(_, _))`, `[[1,1]]`)
	}
	wantSound(t, db)
}

func TestRowsThatFitNoDeclarationAreNamedWithTheConflict(t *testing.T) {
	db, declares, writes := openPlan(t)
	ramustest.Run(t, declares, planSchema)
	ramustest.Run(t, writes, `CREATE (:Task {title: 'no slug'})`)
	result, err := db.Merge(t.Context(), "declares", "writes", ramus.MergeOptions{})
	ramustest.WantError(t, err, fault.MergeConflicts)
	if got := fmt.Sprint(result.Warnings); !strings.Contains(got, "task_") || !strings.Contains(got, "slug") {
		t.Errorf("the warnings are %s", got)
	}
}

func TestRevertTakesADeclarationBack(t *testing.T) {
	db, _, _ := openPlan(t, `CREATE (:Task {slug: 'a'})-[:needs]->(:Task {slug: 'b'})`)
	before := ramustest.Rows(t, db, planTasks)
	ramustest.Run(t, db, planSchema)
	if _, err := db.Revert(t.Context(), ramus.Main, ramus.Main, ramus.MergeOptions{}); err != nil {
		t.Fatal(err)
	}
	ramustest.Want(t, db, planTasks, before)
	ramustest.Want(t, db, planNeeds, `[["a>b",null]]`)
	wantSound(t, db)
}
