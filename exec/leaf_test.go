package exec_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/ramustest"
)

// Each query on the left sums up whole leaves. The WITH on the right makes the
// same rows come one by one.
func TestSumsByLeafAgreeWithSumsByRow(t *testing.T) {
	for _, key := range []string{`to_string(%s)`, `"a key too long for a slot " ++ to_string(%s)`} {
		db := ramustest.Open(t, strings.NewReplacer("KEY(i)", fmt.Sprintf(key, "i"), "KEY(j)", fmt.Sprintf(key, "(i * j * 7 + j) % 3000")).Replace(`
			node P { k: String [key], age: Int?, city: String?, score: Float?, mixed: Any? }
			edge knows(a: P, b: P) { since: Int? }
			FOR i IN range(0, 2999): SPAWN P {
				k = KEY(i), age = CASE WHEN i % 11 = 0 THEN null ELSE i % 90 END, score = i % 16 / 4.0,
				city = CASE WHEN i % 13 = 0 OR i > 2500 THEN null ELSE "c" ++ to_string(i % 17) END,
				mixed = CASE WHEN i % 500 = 0 THEN "x" ELSE i % 3 END }
			FOR i IN range(0, 2999): FOR j IN range(1, 5): LINK knows("p_" ++ KEY(i), "p_" ++ KEY(j)) { since = i % 7 }`))
		agree := func(q ramustest.Queryer) {
			for _, c := range [][3]string{
				{`p: P`, `p`, `p.city, COUNT(*), AVG(p.score), SUM(p.age), MIN(p.age), COUNT(DISTINCT p.age) ORDER BY p.city`},
				{`p: P WHERE p.age > 40`, `p`, `p.mixed, p.city, COUNT(p.age) ORDER BY p.mixed, p.city`},
				{`p: P`, `p`, `MAX(p.city), SUM(p.score)`},
				{`p: P`, `p`, `DISTINCT p.age ORDER BY p.age`},
				{`knows(_, _) AS e`, `e`, `e.since, COUNT(*) ORDER BY e.since`},
				{`knows(a, b), knows(b, c) WHERE a.age = 3`, `c`, `COUNT(DISTINCT c)`},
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
