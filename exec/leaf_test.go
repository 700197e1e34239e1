package exec_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// Each query on the left sums up whole leaves. The WITH on the right makes the
// same rows come one by one.
func TestSumsByLeafAgreeWithSumsByRow(t *testing.T) {
	for key, keyType := range map[string]string{
		`to_string(%s)`: "String", `"over two words " ++ to_string(%s)`: "String", `"a key too long for a slot " ++ to_string(%s)`: "String",
		// These are negative, small enough for a bitmap, and too large for one.
		`((%s) - 500) * 9000`: "Int", `%s`: "Int",
	} {
		db := ramustest.Open(t, strings.NewReplacer("TYPE", keyType, "KEY(i)", fmt.Sprintf(key, "i"), "KEY(j)", fmt.Sprintf(key, "(i * j * 7 + j) % 3000")).Replace(`
			node P { k: TYPE [key], age: Int?, city: String?, score: Float?, mixed: Any? }
			edge knows(a: P, b: P) { since: Int? }
			edge met(a: P, b: P) [unique]
			FOR i IN range(0, 2999): SPAWN P {
				k = KEY(i), age = CASE WHEN i % 11 = 0 THEN null ELSE i % 90 END, score = i % 16 / 4.0,
				city = CASE WHEN i % 13 = 0 OR i > 2500 THEN null ELSE "c" ++ to_string(i % 17) END,
				mixed = CASE WHEN i % 500 = 0 THEN "x" ELSE i % 3 END }
			FOR i IN range(0, 2999): FOR j IN range(1, 5): LINK knows("p_" ++ to_string(KEY(i)), "p_" ++ to_string(KEY(j))) { since = i % 7 }
			MATCH knows(a, b) WITH DISTINCT a, b LINK met(a, b)`))
		agree := func(q ramustest.Queryer) {
			for _, c := range [][3]string{
				{`p: P`, `p`, `p.city, COUNT(*), AVG(p.score), SUM(p.age), MIN(p.age), COUNT(DISTINCT p.age) ORDER BY p.city`},
				{`p: P WHERE p.age > 40`, `p`, `p.mixed, p.city, COUNT(p.age) ORDER BY p.mixed, p.city`},
				{`p: P`, `p`, `MAX(p.city), SUM(p.score)`},
				{`p: P`, `p`, `DISTINCT p.age ORDER BY p.age`},
				{`knows(_, _) AS e`, `e`, `e.since, COUNT(*) ORDER BY e.since`},
				{`knows(a, b), knows(b, c) WHERE a.age = 3`, `c`, `COUNT(DISTINCT c)`},
				{`met(a, b), met(c, b) WHERE a.age = 3`, `c`, `COUNT(DISTINCT c)`},
				{`met(a, b) WHERE a.age < 60 AND b.age > 30`, `a`, `COUNT(*)`},
				{`knows(a, b)`, `b`, `COUNT(DISTINCT b)`},
				{`knows(a, b) WHERE a.age < 60 AND b.age > 30`, `a`, `COUNT(*)`},
				{`knows(a, b) WHERE a.age < 60 AND b.age > 30 AND b.city != "c3"`, `a`, `a.city, COUNT(*) ORDER BY a.city`},
			} {
				want := ramustest.Rows(t, q, "MATCH "+c[0]+" WITH "+c[1]+" RETURN "+c[2])
				if ramustest.Want(t, q, "MATCH "+c[0]+" RETURN "+c[2], want); want == "[]" || want == "[[0]]" {
					t.Errorf("%s has nothing to sum up", c[0])
				}
			}
		}
		agree(db)
		err := db.Update(t.Context(), func(tx *ramus.Tx) error {
			ramustest.Run(t, tx, `MATCH p: P WHERE p.age = 50 SET p.age = 3, p.city = "new"; MATCH p: P WHERE p.age = 70 KILL p`)
			agree(tx)
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

// Nodes of two types can have the same key, and are still two.
func TestDistinctNodesOfSeveralTypes(t *testing.T) {
	db := ramustest.Open(t, `
		node A { k: Int [key] }
		node B { k: Int [key] }
		edge to(from: A, to: A | B) [unique]
		FOR i IN range(0, 99): SPAWN A { k = i }
		FOR i IN range(0, 99): SPAWN B { k = i }
		MATCH a: A, b: B WHERE b.k < 70 LINK to(a, b)
		MATCH a: A, b: A WHERE b.k >= 60 LINK to(a, b)`)
	ramustest.Want(t, db, `MATCH to(_, x) RETURN COUNT(DISTINCT x)`, `[[110]]`)
	ramustest.Want(t, db, `MATCH to(_, x) WHERE x.k >= 65 RETURN COUNT(*)`, `[[4000]]`)
}

// A plain comparison is tested a column at a time. Inside CASE it is tested row by row.
func TestComparisonsByColumnAgreeWithThoseByRow(t *testing.T) {
	floats := []any{math.Inf(-1), -math.MaxFloat64, -1.5, -math.SmallestNonzeroFloat64, math.Copysign(0, -1), 0.0,
		math.SmallestNonzeroFloat64, 1.5, math.MaxFloat64, math.Inf(1), math.NaN(), math.Copysign(math.NaN(), -1)}
	ints := []any{int64(math.MinInt64), int64(math.MinInt64 + 1), -1, 0, 1, int64(math.MaxInt64 - 1), int64(math.MaxInt64)}
	for kind, values := range map[string][]any{"Float": floats, "Int": ints} {
		db := ramustest.Open(t, `node N { k: Int [key], odd: Bool, x: `+kind+` }`)
		for i, v := range append(values, values...) {
			ramustest.Run(t, db, `SPAWN N { k = $k, odd = $k % 2 = 1, x = $x }`, ramus.Params{"k": i, "x": v})
		}
		for _, op := range []string{"=", "!=", "<", "<=", ">", ">="} {
			for _, with := range values {
				for _, first := range []string{"", "n.odd = true AND "} {
					params := ramus.Params{"x": with}
					want := ramustest.Rows(t, db, "MATCH n: N WHERE "+first+"CASE WHEN n.x "+op+" $x THEN true ELSE false END RETURN n.k", params)
					ramustest.Want(t, db, "MATCH n: N WHERE "+first+"n.x "+op+" $x RETURN n.k", want, params)
				}
			}
		}
	}
}
