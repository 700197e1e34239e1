package exec_test

import (
	"flag"
	"fmt"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var costEdges = flag.Int("edges", 60_000, "the size of the graph whose pages TestCost counts")

const townSchema = `
node Person { id: Int [key], email: String [unique], age: Int, city: Int, popular: Bool = false }
node City { id: Int [key], name: String }
edge knows(a: Person, b: Person) [unique, no_self, a -> 0..50] { weight: Int = 1 }
edge lives(person: Person, city: City) [unique, person -> 0..1]
edge reports(junior: Person, senior: Person) [unique, acyclic]`

// fillTown adds people who each know ten others.
func fillTown(t testing.TB, db *ramus.DB, people int) {
	ramustest.Run(t, db, townSchema+`
		PUT City FROM { FOR i IN range(0, 99) RETURN i AS id, "city " ++ to_string(i) AS name }`)
	const step = 20_000
	for _, text := range []string{
		`PUT Person FROM { FOR i IN range($from, $to) RETURN i AS id, to_string(i) ++ "@example.org" AS email, 18 + i * 7 % 60 AS age, i % 100 AS city }
		 PUT lives FROM { FOR i IN range($from, $to) RETURN i AS person, i % 100 AS city }`,
		`PUT knows FROM { FOR i IN range($from, $to) FOR j IN range(1, 10) RETURN i AS a, (i + 1 + (i * 31 + j * j * 977) % ($people - 1)) % $people AS b, j AS weight }
		 PUT reports FROM { FOR i IN range(max($from, 1), $to) RETURN i AS junior, i / 8 AS senior }`,
	} {
		for from := 0; from < people; from += step {
			ramustest.Run(t, db, text, ramus.Params{"from": from, "to": min(from+step, people) - 1, "people": people})
		}
	}
}

// coldIO runs a query on a store that has just been opened, and returns what it asked of it.
func coldIO(t *testing.T, dir, text string) ramus.IOStats {
	db, err := ramus.Open(dir, ramus.Options{})
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, text)
	// Stats counts before it reads anything itself.
	stats, err := db.Stats(t.Context(), ramus.Main)
	if err != nil || db.Close() != nil {
		t.Fatal(err)
	}
	return stats.IO
}

// TestCost counts pages. The bounds are the same for any size of graph.
func TestCost(t *testing.T) {
	dir := t.TempDir()
	db, err := ramus.Open(dir, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	fillTown(t, db, *costEdges/10)
	ramustest.Run(t, db, `
		constraint close_in_age: knows(a, b) => abs(a.age - b.age) < 100
		constraint settled: p: Person WHERE p.age > 80 => EXISTS(lives(p, c) WHERE c.name != "")
		rule fame: p: Person WHERE NOT p.popular AND COUNT(knows(p, _)) > 10 => SET p.popular = true`)
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	const few, neighbourhood = 20, 100
	whole := coldIO(t, dir, `MATCH x: Person | knows RETURN COUNT(x.weight), COUNT(x.age)`).PagesRead
	if t.Logf("a scan reads %d pages", whole); whole < 2*neighbourhood {
		t.Fatal("the graph is too small to tell a scan from a lookup")
	}
	for _, c := range []struct {
		text          string
		read, written int64
	}{
		{`MATCH p: Person WHERE p.id = 5000 RETURN p`, few, 0},
		{`MATCH p: Person WHERE p.email = "5000@example.org" RETURN p`, few, 0},
		{`MATCH p: Person WHERE p.email STARTS WITH "5000@" RETURN p`, few, 0},
		{`MATCH p: Person WHERE p.id >= 5000 AND p.id < 5010 RETURN p`, few, 0},
		{`MATCH p: Person WHERE p.id IN [1, 5000] RETURN p`, few, 0},
		{`MATCH knows(_, _) RETURN COUNT(*)`, few, 0},
		{`MATCH p: Person RETURN p LIMIT 3`, few, 0},
		{`MATCH knows(b, c), knows(a, b) WHERE a.id = 5000 RETURN COUNT(DISTINCT c)`, neighbourhood, 0},
		{`LINK knows(#person_5000, #person_4999)`, neighbourhood, 30},
		{`ASSERT SOME { MATCH p: Person WHERE p.id = 5000 AND p.popular }`, few, 0},
		{`SET #person_3000 { age = 90, email = "new@example.org" }`, neighbourhood, 30},
		{`SPAWN p: Person { id = -1, email = "first@example.org", age = 90, city = 1 }; LINK lives(p, #city_1)`, neighbourhood, 30},
		{`LINK reports(#person_4000, #person_3999)`, neighbourhood, 30},
		{`UNLINK knows(#person_5000, #person_4999)`, neighbourhood, 30},
		{`KILL #person_4001`, 2 * neighbourhood, neighbourhood},
		{`ALTER NODE Person ADD nick: String?`, few, 5},
		{`ALTER EDGE knows ADD since: Timestamp?, RENAME weight TO strength`, few, 5},
		{`ALTER NODE Person RENAME age TO years, RENAME email TO address`, few, 5},
		{`RENAME NODE Person TO Human; RENAME EDGE knows TO met`, few, 5},
	} {
		io := coldIO(t, dir, c.text)
		report := t.Logf
		if io.PagesRead > c.read || io.PagesWritten > c.written {
			report = t.Errorf
		}
		report("%d pages read (at most %d) and %d written (%d): %s", io.PagesRead, c.read, io.PagesWritten, c.written, c.text)
	}
}

func TestLongCascade(t *testing.T) {
	db := ramustest.Open(t, `
		node Link { n: Int [key] }
		edge next(a: Link, b: Link) [unique, acyclic, on_kill_source: cascade]
		PUT Link FROM range(1, 100000)
		PUT next FROM { FOR i IN range(2, 100000) RETURN i - 1 AS a, i AS b }`)
	ramustest.Want(t, db, `MATCH next+(#link_1, x) RETURN COUNT(*)`, `[[99999]]`)
	ramustest.Want(t, db, `WALK FROM #link_1 TO #link_100000 FOLLOW next RETURN length(path)`, `[[99999]]`)
	ramustest.Fails(t, db, `LINK next(#link_100000, #link_1)`, ramus.ErrConstraintViolation, "next_acyclic")
	result := ramustest.Run(t, db, `KILL #link_1`)
	if got := fmt.Sprint(result.Statements[0].Report); got != "map[cascadeCount:99999 killedCount:1 killedIds:[link_1] unlinkedEdges:99999]" {
		t.Errorf("KILL reported %s", got)
	}
	ramustest.Want(t, db, `MATCH x: Link | next RETURN COUNT(*)`, `[[0]]`)
}
