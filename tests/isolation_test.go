package tests

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const isolationSetup = `
node Account { id: Int [key], n: Int = 0, note: String?, city: String? [indexed], mail: String? [unique] }
node Team { slug: String [key] }
edge pays(from: Account, to: Account) [acyclic]
edge owns(team: Team, account: Account) [unique, account -> 0..1]
edge knows(a: Account, b: Account) { weight: Int = 0 }
constraint small_payers: pays(x, y) => x.n + y.n < 100
SPAWN Account { id = 1, n = 5, city = "Oslo" }
SPAWN Account { id = 2, n = 5, city = "Rome" }
SPAWN Account { id = 3, n = 5, mail = "three" }
SPAWN Account { id = 50, n = 5 }
SPAWN Team { slug = "x" }
SPAWN Team { slug = "y" }
LINK knows(#account_1, #account_2)`

var isolationLevels = []string{"READ COMMITTED", "SERIALIZABLE"}

// interleave runs a script on a new store, a line at a time. A line is
// "name: query", where each name is a connection, and may end in " ==> " and the
// rows or the error code that the query must give. " | " separates the outcome at
// READ COMMITTED from that at SERIALIZABLE. A bare BEGIN is at the given level.
func interleave(t *testing.T, level, script string) {
	t.Helper()
	db, conns := ramustest.Open(t, isolationSetup), map[string]*ramus.Conn{}
	for line := range strings.Lines(strings.TrimSpace(script)) {
		name, rest, _ := strings.Cut(strings.TrimSpace(line), ": ")
		text, want, _ := strings.Cut(rest, " ==> ")
		if weak, strong, differ := strings.Cut(want, " | "); differ {
			want = map[string]string{isolationLevels[0]: weak, isolationLevels[1]: strong}[level]
		}
		if conns[name] == nil {
			conns[name] = connTo(t, db.Branch(ramus.Main))
		}
		if text == "BEGIN" {
			text += " " + level
		}
		t.Log(name+":", text)
		switch {
		case want == "" || want == "ok":
			ramustest.Run(t, conns[name], text)
		case want[0] == '[':
			ramustest.Want(t, conns[name], text, want)
		default:
			_, err := conns[name].Query(t.Context(), text)
			if all := ramus.Errors(err); len(all) == 0 || all[0].Code != ramus.Code(want) || all[0].Retryable != errors.Is(ramus.Code(want), ramus.ErrTransactionConflict) {
				t.Fatalf("got %#v, want %s", all, want)
			}
		}
	}
}

func connTo(t testing.TB, b *ramus.Branch) *ramus.Conn {
	t.Helper()
	c, err := b.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func interleaveAll(t *testing.T, scripts map[string]string) {
	for name, script := range scripts {
		for _, level := range isolationLevels {
			t.Run(name+"/"+level, func(t *testing.T) { interleave(t, level, script) })
		}
	}
}

func TestIsolationOfReads(t *testing.T) {
	interleaveAll(t, map[string]string{
		"no dirty read": `
			a: BEGIN
			b: BEGIN
			a: SET #account_1.n = 6; SPAWN Account { id = 9 }; UNLINK knows(#account_1, _)
			a: RETURN #account_1.n, COUNT(x: Account), COUNT(knows(_, _)) ==> [[6,5,0]]
			b: RETURN #account_1.n, COUNT(x: Account), COUNT(knows(_, _)) ==> [[5,4,1]]
			c: RETURN #account_1.n, COUNT(x: Account), COUNT(knows(_, _)) ==> [[5,4,1]]
			a: ROLLBACK
			b: RETURN #account_1.n ==> [[5]]
			b: COMMIT`,
		"no intermediate read": `
			a: BEGIN
			b: BEGIN
			a: SET #account_1.n = 101; SET #account_1.n = 11
			b: RETURN #account_1.n ==> [[5]]
			a: COMMIT
			b: RETURN #account_1.n ==> [[11]] | [[5]]
			b: COMMIT`,
		"own writes stay through a catch-up": `
			a: BEGIN
			a: SET #account_1.n = 6; KILL #account_50
			b: SET #account_2.n = 7; SPAWN Account { id = 4, city = "Oslo" }
			a: MATCH x: Account RETURN x.id, x.n ==> [[1,6],[2,7],[3,5],[4,0]] | [[1,6],[2,5],[3,5]]
			a: MATCH x: Account WHERE x.city = "Oslo" RETURN x.id ==> [[1],[4]] | [[1]]
			b: MATCH x: Account RETURN x.id, x.n ==> [[1,5],[2,7],[3,5],[4,0],[50,5]]`,
		"a transaction that wrote nothing commits": `
			a: BEGIN
			a: MATCH x: Account WHERE x.n > 1000 SET x.n = 0
			a: SAVEPOINT s; SET #account_1.n = 9; ROLLBACK TO s
			b: SET #account_1.n = 6; node Other {}
			a: COMMIT`,
	})
}

func TestNoLostUpdate(t *testing.T) {
	interleaveAll(t, map[string]string{
		"equal values": `
			a: BEGIN
			b: BEGIN
			a: SET #account_1.n = 6
			b: SET #account_1.n = 6
			a: COMMIT
			b: COMMIT ==> TransactionConflict
			b: SET #account_1.n = #account_1.n + 1 RETURNING n ==> [[7]]`,
		"the value that was there": `
			a: BEGIN
			a: SET #account_1.n = 5
			b: SET #account_1.n = 6
			a: COMMIT ==> TransactionConflict`,
		"found by the next statement": `
			a: BEGIN
			a: SET #account_1.n = 6
			b: SET #account_1.n = 6
			a: RETURN 1 ==> TransactionConflict | [[1]]
			a: COMMIT ==> TransactionConflict`,
		"the other commits between the read and the write": `
			a: BEGIN
			a: MATCH x: Account WHERE x.id = 1 RETURN x.n ==> [[5]]
			b: SET #account_1.n = 6
			a: RETURN #account_2.n ==> [[5]]
			a: SET #account_1.n = 6 ==> TransactionConflict | ok
			a: COMMIT ==> TransactionConflict`,
		"read as a whole entity": `
			a: BEGIN
			a: INSPECT #account_1
			b: SET #account_1.n = 6
			a: UPSERT Account { id = 1, n = 6 }; COMMIT ==> TransactionConflict`,
		"read as absent": `
			a: BEGIN
			a: MATCH x: Account WHERE x.id = 9 RETURN x.n ==> []
			b: PUT Account { id = 9, n = 1 }
			a: PUT Account { id = 9, n = 1 }; COMMIT ==> TransactionConflict`,
		"read again before the write": `
			a: BEGIN
			a: RETURN #account_1.n ==> [[5]]
			b: SET #account_1.n = 6
			a: RETURN #account_1.n ==> [[6]] | [[5]]
			a: SET #account_1.n = 7; COMMIT ==> ok | TransactionConflict`,
		"read by the write itself": `
			a: BEGIN
			a: RETURN #account_1.n ==> [[5]]
			b: SET #account_1.n = 6
			a: SET #account_1.n = #account_1.n + 1; COMMIT ==> ok | TransactionConflict
			a: RETURN #account_1.n ==> [[7]] | [[6]]`,
		"another attribute was read": `
			a: BEGIN
			a: RETURN #account_1.city
			b: SET #account_1.n = 6
			a: SET #account_1.n = 0; COMMIT ==> ok | TransactionConflict`,
		"the same insert": `
			a: BEGIN
			a: PUT Account { id = 9, n = 1 }
			b: PUT Account { id = 9, n = 1 }
			a: COMMIT ==> TransactionConflict`,
		"the same removal": `
			a: BEGIN
			a: KILL #account_50
			b: KILL #account_50
			a: COMMIT ==> TransactionConflict`,
		"an update of what the other removed": `
			a: BEGIN
			a: SET #account_50.n = 5
			b: KILL #account_50
			a: COMMIT ==> TransactionConflict`,
		"a removal of what the other updated": `
			a: BEGIN
			a: REMOVE Account { id = 50 }
			b: SET #account_50.n = 6
			a: COMMIT ==> TransactionConflict`,
		"an edge's attribute": `
			a: BEGIN
			a: MATCH knows(_, _) AS k SET k.weight = k.weight + 1
			b: MATCH knows(_, _) AS k SET k.weight = k.weight + 1
			a: COMMIT ==> TransactionConflict`,
	})
}

func TestWriteSkew(t *testing.T) {
	interleaveAll(t, map[string]string{"each empties the other's reserve": `
		a: BEGIN
		b: BEGIN
		a: RETURN #account_1.n + #account_2.n ==> [[10]]
		b: RETURN #account_1.n + #account_2.n ==> [[10]]
		a: SET #account_1.n = -5
		b: SET #account_2.n = -5
		a: COMMIT
		b: COMMIT ==> ok | TransactionConflict
		b: RETURN #account_1.n + #account_2.n ==> [[-10]] | [[0]]`})
}

// Each read is followed by a write that it must notice, and one that it must not.
func TestPhantoms(t *testing.T) {
	const elsewhere = `SPAWN Team { slug = "z" }`
	for _, c := range []struct{ read, inside, outside string }{
		{`MATCH x: Account WHERE x.id = 9 RETURN x`, `SPAWN Account { id = 9 }`, `SPAWN Account { id = 8 }`},
		{`MATCH x: Account WHERE x.id IN [9, 11] RETURN x`, `SPAWN Account { id = 11 }`, `SPAWN Account { id = 10 }`},
		{`INSPECT #account_9`, `SPAWN Account { id = 9 }`, `SPAWN Account { id = 8 }`},
		{`MATCH x: Account WHERE x.id >= 10 AND x.id <= 20 RETURN x`, `SPAWN Account { id = 20 }`, `SPAWN Account { id = 21 }`},
		{`MATCH x: Account WHERE x.id > 10 RETURN COUNT(*)`, `KILL #account_50`, `SPAWN Account { id = 9 }`},
		{`MATCH x: Account RETURN COUNT(*)`, `SPAWN Account { id = 9 }`, elsewhere},
		{`RETURN COUNT(x: Account)`, `SPAWN Account { id = 9 }`, elsewhere},
		{`MATCH x: Account RETURN MAX(x.id)`, `SPAWN Account { id = 99 }`, elsewhere},
		{`MATCH x: Account RETURN SUM(x.n)`, `SET #account_3.n = 6`, elsewhere},
		{`MATCH x: Account RETURN x.id ORDER BY x.id LIMIT 1`, `SPAWN Account { id = 0 }`, elsewhere},
		{`MATCH x: Account WHERE x.note = "late" RETURN x`, `SET #account_3.note = "late"`, elsewhere},
		{`MATCH x: Account WHERE x.city = "Lima" RETURN x`, `SET #account_3.city = "Lima"`, `SET #account_3.city = "Lund"`},
		{`MATCH x: Account WHERE x.city = "Oslo" RETURN COUNT(*)`, `SET #account_1.city = null`, `SET #account_2.city = null`},
		{`MATCH x: Account WHERE x.city = "Oslo" RETURN x.n`, `SET #account_1.n = 6`, `SET #account_2.n = 6`},
		{`MATCH x: Account WHERE x.mail = "m" RETURN x`, `SPAWN Account { id = 9, mail = "m" }`, `SPAWN Account { id = 9, mail = "n" }`},
		{`MATCH knows(#account_3, y) RETURN y`, `LINK knows(#account_3, #account_1)`, `LINK knows(#account_1, #account_3)`},
		{`MATCH knows(y, #account_3) RETURN y`, `LINK knows(#account_1, #account_3)`, `LINK knows(#account_3, #account_1)`},
		{`RETURN COUNT(knows(#account_1, _))`, `UNLINK knows(#account_1, _)`, `LINK knows(#account_2, #account_1)`},
		{`RETURN EXISTS(knows(#account_2, #account_3))`, `LINK knows(#account_2, #account_3)`, `LINK knows(#account_1, #account_50)`},
		{`MATCH knows(_, #account_2) AS k RETURN k.weight`, `MATCH knows(_, _) AS k SET k.weight = 1`, elsewhere},
		{`MATCH knows(_, _) RETURN COUNT(*)`, `LINK knows(#account_2, #account_3)`, elsewhere},
		{`MATCH knows+(#account_1, y) RETURN y.id`, `LINK knows(#account_2, #account_3)`, `LINK knows(#account_3, #account_50)`},
		{`WALK FROM #account_1 FOLLOW knows RETURN NODES`, `LINK knows(#account_2, #account_3)`, `LINK knows(#account_3, #account_50)`},
		{`ASSERT NONE { MATCH x: Account WHERE x.id = 9 }`, `SPAWN Account { id = 9 }`, `SPAWN Account { id = 8 }`},
		{`MATCH x: Account WHERE x.city = "Lima" SET x.n = 1`, `SET #account_3.city = "Lima"`, elsewhere},
		{`REMOVE Account { id = 9 }`, `SPAWN Account { id = 9 }`, `SPAWN Account { id = 8 }`},
		{`LINK IF NOT EXISTS knows(#account_2, #account_3)`, `LINK knows(#account_2, #account_3)`, elsewhere},
		{`UPSERT Account { id = 3, note = "x" } RETURNING n`, `SET #account_3.n = 6`, elsewhere},
		{`SHOW STATISTICS`, `SPAWN Account { id = 9 }`, `RETURN 1`},
		{`SHOW TRIGGERS`, `trigger t on put Account { ASSERT NONE { MATCH t: Team WHERE t.slug = "q" } }`, `RETURN 1`},
		// What a failure tells the caller has been read too.
		{`SPAWN Account { id = 50 } ==> AlreadyExists`, `KILL #account_50`, elsewhere},
		{`SET #account_9.n = 1 ==> NotFound`, `SPAWN Account { id = 9 }`, elsewhere},
		{`LINK knows(#account_1, #account_9) ==> NotFound`, `SPAWN Account { id = 9 }`, elsewhere},
		{`SPAWN Account { id = 9, mail = "three" } ==> ConstraintViolation`, `SET #account_3.mail = null`, elsewhere},
	} {
		for write, outcome := range map[string]string{c.inside: "TransactionConflict", c.outside: "ok"} {
			t.Run(c.read+"/"+write, func(t *testing.T) {
				interleave(t, "SERIALIZABLE", fmt.Sprintf(`
					a: BEGIN
					a: SAVEPOINT s
					a: %s
					a: ROLLBACK TO s; SPAWN Team { slug = "own" }
					b: %s
					a: COMMIT ==> %s`, c.read, write, outcome))
			})
		}
	}
}

func TestNoConflictOnDifferentRows(t *testing.T) {
	interleaveAll(t, map[string]string{
		"neighbouring rows": `
			a: BEGIN
			b: BEGIN
			a: MATCH x: Account WHERE x.id = 1 SET x.n = x.n + 1, x.city = "Bern" RETURN x.n
			b: MATCH x: Account WHERE x.id = 2 SET x.n = x.n + 2, x.city = "Bern" RETURN x.n
			a: SPAWN Account { id = 7, mail = "a" }; LINK knows(#account_1, #account_7); KILL #account_3
			b: SPAWN Account { id = 8, mail = "b" }; LINK knows(#account_2, #account_8); KILL #account_50
			a: COMMIT
			b: COMMIT
			c: MATCH x: Account RETURN x.id, x.n, COUNT(knows(x, _)) ==> [[1,6,2],[2,7,1],[7,0,0],[8,0,0]]
			c: MATCH x: Account WHERE x.city = "Bern" RETURN x.id ==> [[1],[2]]`,
		"edges to one node": `
			a: BEGIN
			a: LINK knows(#account_3, #account_1)
			b: LINK knows(#account_50, #account_1); SET #account_1.n = 6
			a: COMMIT`,
		"different attributes of one row": `
			a: BEGIN
			a: UPSERT Account { id = 1, note = "a" }
			b: SET #account_1.n = 6
			a: COMMIT
			a: RETURN #account_1.n, #account_1.note ==> [[6,"a"]]`,
	})
}

func TestEnsureGuardsRowsUntilCommit(t *testing.T) {
	interleaveAll(t, map[string]string{
		"a changed row": `
			a: BEGIN
			a: ENSURE Account { id = 1, n = 5 }; SET #account_2.n = 6
			b: SET #account_1.note = "x"
			a: COMMIT ==> TransactionConflict
			a: RETURN #account_2.n ==> [[5]]`,
		"a key that appears": `
			a: BEGIN
			a: ENSURE NOT Account { id = 9 }
			b: SPAWN Account { id = 9 }
			a: SET #account_2.n = 6; COMMIT ==> TransactionConflict`,
		"an edge that appears": `
			a: BEGIN
			a: ENSURE NOT owns { team = #team_x, account = #account_1 }
			b: LINK owns(#team_x, #account_1)
			a: SET #account_2.n = 6; COMMIT ==> TransactionConflict`,
		"with no write": `
			a: BEGIN
			a: ENSURE Account { id = 50 }; SAVEPOINT s; ROLLBACK TO s
			b: KILL #account_50
			a: COMMIT ==> TransactionConflict`,
		"other rows": `
			a: BEGIN
			a: ENSURE Account { id = 1 }; ENSURE NOT Account { id = 9 }; SET #account_1.n = 6
			b: SPAWN Account { id = 8 }; SET #account_2.n = 6
			a: RETURN 1; COMMIT`,
		"a change from before the ENSURE": `
			a: BEGIN
			a: SET #account_2.n = 6
			b: SET #account_1.n = 6
			a: ENSURE Account { id = 1, n = 6 }; COMMIT ==> ok | AssertionFailed`,
		"undone by a savepoint": `
			a: BEGIN
			a: SAVEPOINT s; ENSURE Account { id = 1 }; ROLLBACK TO s
			b: SET #account_1.n = 6
			a: SET #account_2.n = 6; COMMIT ==> ok | TransactionConflict`,
	})
}
