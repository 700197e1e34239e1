package exec_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestPatternOrderLeavesPlanAlone(t *testing.T) {
	db := ramustest.Open(t)
	fillTown(t, db, 2000)
	for _, c := range []struct{ pattern, where, first string }{
		{"a: Person; knows(a, b); knows(b, c); c: Person", "a.id = 7", "KeyLookup"},
		{"knows(a, b); knows(b, c); lives(c, t)", `c.email = "7@example.org"`, "IndexScan"},
		{"knows(a, b); lives(a, t); lives(b, t); t: City", `t.name = "city 7"`, "Scan"},
		{"knows(a, b); reports+(b, c); lives(c, t)", "a.id IN [1, 2]", "KeyScan"},
		{"knows(#person_7, b); knows(b, c); reports(c, d); d: Person", "d.age > 30", "Value"},
	} {
		elements, random := strings.Split(c.pattern, "; "), rand.New(rand.NewPCG(1, 0))
		var first string
		for range 24 {
			text := "EXPLAIN MATCH " + strings.Join(elements, ", ") + " WHERE " + c.where + " RETURN COUNT(*)"
			if first == "" {
				first = ramustest.Rows(t, db, text)
			}
			if ramustest.Want(t, db, text, first); !strings.HasPrefix(first, `[["`+c.first+`"`) {
				t.Fatalf("%s\nstarts with no %s: %s", text, c.first, first)
			}
			random.Shuffle(len(elements), func(i, j int) { elements[i], elements[j] = elements[j], elements[i] })
		}
	}
}

func TestProfileCountsRows(t *testing.T) {
	db := ramustest.Open(t, `CREATE NODE N { n: Int [key], odd: Bool } FROM { FOR i IN range(1, 10) RETURN i AS n, i % 2 = 1 AS odd }`)
	result := ramustest.Run(t, db, `PROFILE MATCH x: N WHERE x.odd RETURN x.n ORDER BY x.n DESC LIMIT 2`)
	if got := strings.Join(result.Columns, " "); got != "operator detail estimate rows time" {
		t.Errorf("the columns are %s", got)
	}
	want := map[any]int64{"Scan": 10, "Filter": 5, "Limit": 2}
	for _, row := range result.Rows {
		if n, ok := want[row[0]]; ok && n == row[3] {
			delete(want, row[0])
		}
	}
	if len(want) > 0 {
		t.Errorf("the profile %v lacks %v", result.Rows, want)
	}
}
