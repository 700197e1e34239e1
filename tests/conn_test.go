package tests

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const (
	itemSchema = `node Item { k: Int [key], n: Int [>= 0] = 0 }`
	itemKeys   = `MATCH i: Item RETURN i.k`
)

func headVersion(t testing.TB, db *ramus.DB, ref string) ramus.Version {
	t.Helper()
	v, err := db.Resolve(t.Context(), ref)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func hiddenBranchesOf(t testing.TB, db *ramus.DB) (hidden []ramus.BranchInfo) {
	t.Helper()
	all, err := db.Branches(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range all {
		if b.Hidden {
			hidden = append(hidden, b)
		}
	}
	return hidden
}

// awaitReaping waits until no transaction has a hidden branch.
func awaitReaping(t *testing.T, db *ramus.DB) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); len(hiddenBranchesOf(t, db)) > 0; time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("a hidden branch is still there")
		}
	}
}

func TestFailureStatesOfAConnection(t *testing.T) {
	const none = "\nb: RETURN COUNT(x: Account) ==> [[4]]"
	interleaveAll(t, map[string]string{
		"no transaction": `
			a: COMMIT ==> TransactionState
			a: ROLLBACK ==> TransactionState
			a: SAVEPOINT s ==> TransactionState
			a: ROLLBACK TO s ==> TransactionState
			a: RELEASE s ==> TransactionState
			a: SET #account_1.n = 6`,
		"the tail never commits alone": `
			a: BEGIN
			a: SPAWN Account { id = 8 }
			a: SPAWN Account { id = 1 }; SPAWN Account { id = 9 } ==> AlreadyExists
			a: SPAWN Account { id = 9 } ==> TransactionState
			a: BEGIN ==> TransactionState
			a: SAVEPOINT s ==> TransactionState
			a: BRANCH other ==> TransactionState
			a: RETURN COUNT(x: Account) ==> [[4]]
			a: COMMIT ==> AlreadyExists
			a: SET #account_1.n = 6` + none,
		"a syntax error fails it too": `
			a: BEGIN
			a: SPAWN Account { id = 8 }
			a: SPAWN { ==> SyntaxError
			a: SPAWN Account { id = 9 }; COMMIT ==> TransactionState
			a: SET #account_1.n = 6` + none,
		"so does a missing parameter beside its BEGIN": `
			a: BEGIN; SPAWN Account { id = $id } ==> MissingParameter
			a: SPAWN Account { id = 9 } ==> TransactionState
			a: ROLLBACK` + none,
		"the failed query held the end": `
			a: BEGIN; SPAWN Account { id = 8 }; RETURN 1 / 0; COMMIT; SPAWN Account { id = 9 } ==> InvalidInput
			a: COMMIT ==> TransactionState
			a: BEGIN; SAVEPOINT s; SPAWN Account { id = 1 }; ROLLBACK ==> AlreadyExists
			a: SET #account_1.n = 6` + none,
		"a nested BEGIN": `
			a: BEGIN
			a: SPAWN Account { id = 8 }
			a: BEGIN ==> TransactionState
			a: COMMIT ==> TransactionState` + none,
		"an unknown savepoint": `
			a: BEGIN
			a: SPAWN Account { id = 8 }
			a: ROLLBACK TO s ==> NotFound
			a: COMMIT ==> NotFound` + none,
		"a savepoint keeps a failed transaction": `
			a: BEGIN
			a: SPAWN Account { id = 8 }; SAVEPOINT s
			a: FOR id IN [9, 10, 1]: SPAWN Account { id = id } ==> AlreadyExists
			a: SPAWN Account { id = 11 } ==> TransactionState
			a: RELEASE s ==> TransactionState
			a: ROLLBACK TO s; SPAWN Account { id = 10 }; COMMIT
			b: MATCH x: Account RETURN x.id ==> [[1],[2],[3],[8],[10],[50]]`,
		"savepoints stack": `
			a: BEGIN
			a: SAVEPOINT s; SET #account_1.n = 6; SAVEPOINT t; SET #account_1.n = 7; SAVEPOINT s; SET #account_1.n = 8
			a: ROLLBACK TO s; RETURN #account_1.n ==> [[7]]
			a: RELEASE s; ROLLBACK TO s; RETURN #account_1.n ==> [[5]]
			a: ROLLBACK TO t ==> NotFound`,
		"bindings follow the transaction": `
			a: SPAWN v: Account { id = 7 }
			a: BEGIN
			a: SPAWN v: Account { id = 8 }; SAVEPOINT s; SPAWN v: Account { id = 9 }; SPAWN w: Account { id = 10 }
			a: RETURN v.id, w.id ==> [[9,10]]
			a: ROLLBACK TO s; RETURN v.id ==> [[8]]
			a: ROLLBACK; RETURN v.id ==> [[7]]
			a: RETURN w.id ==> UnknownName
			a: SPAWN v: Account { id = 8 }; SPAWN Account { id = 1 } ==> AlreadyExists
			a: BEGIN; SPAWN v: Account { id = 8 }
			b: SPAWN Account { id = 8 }
			a: COMMIT ==> TransactionConflict
			a: RETURN v.id ==> [[7]]
			a: BEGIN; SPAWN v: Account { id = 9 }; COMMIT; BEGIN; ROLLBACK; RETURN v.id ==> [[9]]
			b: RETURN v.id ==> UnknownName`,
		"version statements": `
			a: BRANCH other
			a: BEGIN
			a: VERSIONS; DIFF main other; MERGE other DRY RUN; AS OF other MATCH x: Account RETURN x; SAVEPOINT s
			a: BRANCH third ==> TransactionState
			a: ROLLBACK TO s; SWITCH other ==> TransactionState
			a: ROLLBACK TO s; MERGE other ==> TransactionState
			a: ROLLBACK TO s; DROP BRANCH other ==> TransactionState
			a: ROLLBACK TO s; SNAPSHOT "v" ==> TransactionState
			a: ROLLBACK TO s; CHECKOUT other ==> TransactionState
			a: ROLLBACK; CHECKOUT other
			a: BEGIN ==> ReadOnly`,
		"on another branch": `
			a: BRANCH other; SWITCH other
			a: BEGIN
			a: SET #account_1.n = #account_1.n + 1
			b: SET #account_1.n = 9
			a: COMMIT; RETURN #account_1.n ==> [[6]]
			a: BEGIN; SET #account_1.n = 7
			b: DROP BRANCH other FORCE
			a: COMMIT ==> NotFound
			a: SWITCH main; RETURN #account_1.n ==> [[9]]`,
		"a trigger loop": `
			a: trigger again on put Team { MATCH t: Team WITH COUNT(t) AS n SPAWN Team { slug = to_string(n) } }
			a: BEGIN; SPAWN Account { id = 8 }; SPAWN Team { slug = "z" }; COMMIT ==> LimitExceeded
			b: RETURN COUNT(t: Team) ==> [[2]]` + none,
	})
}

func TestACommitAddsExactlyOneVersion(t *testing.T) {
	for _, level := range isolationLevels {
		db := ramustest.Open(t, itemSchema)
		c := connTo(t, db.Branch(ramus.Main))
		ramustest.Run(t, c, "BEGIN "+level+"; SAVEPOINT s; SPAWN Item { k = 0 }; ROLLBACK TO s", ramus.Author("importer"))
		var others *ramus.Result
		for k := range 3 {
			ramustest.Run(t, c, `SPAWN Item { k = $k + 10 }`, ramus.Params{"k": k})
			others = ramustest.Run(t, db, `SPAWN Item { k = $k + 20 }`, ramus.Params{"k": k})
		}
		result, head := ramustest.Run(t, c, "COMMIT"), headVersion(t, db, ramus.Main)
		if head.Version != others.Version+1 || len(head.Parents) != 1 || head.Parents[0] != others.Manifest || result.Manifest != head.Manifest {
			t.Errorf("%s: the head is %+v, after %s", level, head, others.Manifest)
		}
		if head.Author != "importer" || head.Message != `SPAWN Item { k = $k + 10 }` {
			t.Errorf("%s: the head is %+v", level, head)
		}
		for _, idle := range []string{`RETURN 1`, `SET #item_10.n = 0`, `SPAWN i: Item { k = 5 }; KILL i`} {
			if result := ramustest.Run(t, c, "BEGIN "+level+";"+idle+"; COMMIT"); result.Manifest != head.Manifest {
				t.Errorf("%s: %s made a version", level, idle)
			}
		}
	}
}

func TestAResultHoldsWhatTookEffect(t *testing.T) {
	for _, c := range []struct {
		text, keys string
		code       ramus.Code
		statements int
		created    int64
	}{
		{`SPAWN Item { k = 1 }; SPAWN Item { k = 1 }`, `[]`, ramus.ErrAlreadyExists, 0, 0},
		{`SPAWN Item { k = 1 }; BEGIN; SPAWN Item { k = 2 }`, `[[1]]`, ramus.ErrTransactionState, 1, 1},
		{`SPAWN Item { k = 1 }; BEGIN; SPAWN Item { k = 2 }; SPAWN Item { k = 1 }; COMMIT`, `[[1]]`, ramus.ErrAlreadyExists, 1, 1},
		{`BEGIN; SPAWN Item { k = 1 }; COMMIT; SPAWN Item { k = 2 }; SPAWN Item { k = 1 }`, `[[1]]`, ramus.ErrAlreadyExists, 3, 1},
		{`BEGIN; SPAWN Item { k = 1 }; ROLLBACK; SPAWN Item { k = 2 }`, `[[2]]`, "", 4, 1},
		{`BEGIN; SPAWN Item { k = 1 }; SAVEPOINT s; SPAWN Item { k = 2 }; ROLLBACK TO s; COMMIT`, `[[1]]`, "", 6, 1},
		{` -- nothing`, `[]`, "", 0, 0},
	} {
		db := ramustest.Open(t, itemSchema)
		result, err := db.Query(t.Context(), c.text)
		if c.code != "" {
			ramustest.WantError(t, err, c.code)
		} else if err != nil {
			t.Fatal(err)
		}
		if result == nil {
			result = &ramus.Result{}
		} else if head := headVersion(t, db, ramus.Main); result.Manifest != head.Manifest {
			t.Errorf("%s: ended at version %d, and the head is %d", c.text, result.Version, head.Version)
		}
		if len(result.Statements) != c.statements || result.Changes.NodesCreated != c.created {
			t.Errorf("%s: gave %d statements and %+v", c.text, len(result.Statements), result.Changes)
		}
		if ramustest.Want(t, db, itemKeys, c.keys); len(hiddenBranchesOf(t, db)) > 0 {
			t.Errorf("%s: left a hidden branch", c.text)
		}
	}
}

func TestHiddenBranchesAreShownAndReaped(t *testing.T) {
	dir := t.TempDir()
	db := ramustest.OpenAt(t, dir, ramus.Options{})
	ramustest.Run(t, db, itemSchema)
	c := connTo(t, db.Branch(ramus.Main))
	ramustest.Run(t, c, `BEGIN; SPAWN Item { k = 1 }`)
	latest := ramustest.Run(t, db, `SPAWN Item { k = 2 }`)
	ramustest.Run(t, c, `RETURN 1`)
	hidden := hiddenBranchesOf(t, db)
	if len(hidden) != 1 || hidden[0].Manifest != latest.Manifest || !c.InTransaction() {
		t.Fatalf("the hidden branches are %+v", hidden)
	}
	ramustest.Want(t, db.Branch(hidden[0].Name), itemKeys, `[[2]]`)
	ramustest.Fails(t, db.Branch(hidden[0].Name), `SPAWN Item { k = 3 }`, ramus.ErrInvalidInput)
	if rows := ramustest.Rows(t, db, `SHOW BRANCHES`); strings.Contains(rows, hidden[0].Name) {
		t.Errorf("SHOW BRANCHES gave %s", rows)
	}
	if c.Close(); len(hiddenBranchesOf(t, db)) > 0 || c.InTransaction() {
		t.Error("Close left the transaction open")
	}
	ramustest.Fails(t, c, `RETURN 1`, ramus.ErrTransactionState, "closed")

	other, err := ramus.Open(dir, ramus.Options{})
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, connTo(t, other.Branch(ramus.Main)), `BEGIN; SPAWN Item { k = 4 }`)
	if len(hiddenBranchesOf(t, db)) != 1 {
		t.Error("another owner's transaction is not shown")
	}
	other.Close()
	awaitReaping(t, db)
	ramustest.Want(t, db, itemKeys, `[[2]]`)
}

func TestATransactionOutlastsGC(t *testing.T) {
	for level, want := range map[string]string{"READ COMMITTED": `[[500,1500]]`, "SERIALIZABLE": `[[500,0]]`} {
		db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{CacheBytes: 1})
		ramustest.Run(t, db, itemSchema+`; node Log {}; FOR k IN range(1, 500): SPAWN Item { k = k }`)
		c := connTo(t, db.Branch(ramus.Main))
		ramustest.Run(t, c, "BEGIN "+level+"; SPAWN Log; SAVEPOINT s")
		for range 3 {
			ramustest.Run(t, db, `MATCH i: Item SET i.n = i.n + 1`)
			ramustest.Run(t, c, `SPAWN Log`)
			if _, err := db.GC(t.Context(), ramus.GCOptions{Keep: new(time.Duration)}); err != nil {
				t.Fatal(err)
			}
		}
		ramustest.Want(t, c, `ROLLBACK TO s; AS OF main RETURN 1; MATCH i: Item RETURN COUNT(*), SUM(i.n)`, want)
		if _, err := c.Query(t.Context(), `COMMIT`); level == "SERIALIZABLE" {
			ramustest.WantError(t, err, ramus.ErrTransactionConflict)
		} else {
			ramustest.Want(t, db, `RETURN COUNT(l: Log)`, `[[1]]`)
		}
	}
}

func TestAnAbandonedTransactionTimesOut(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{TxTimeout: 20 * time.Millisecond})
	ramustest.Run(t, db, itemSchema)
	c := connTo(t, db.Branch(ramus.Main))
	// On a busy machine the time may be up before the SPAWN, which changes nothing below.
	_, _ = c.Query(t.Context(), `BEGIN; SAVEPOINT s; SPAWN Item { k = 1 }`)
	awaitReaping(t, db)
	ramustest.Fails(t, c, `SPAWN Item { k = 2 }`, ramus.ErrTimeout, "ROLLBACK")
	ramustest.Fails(t, c, `ROLLBACK TO s`, ramus.ErrTimeout)
	ramustest.Fails(t, c, `COMMIT`, ramus.ErrTimeout, "nothing was committed")
	ramustest.Want(t, c, `SPAWN Item { k = 3 }; `+itemKeys, `[[3]]`)

	ramustest.Fails(t, c, `BEGIN; FOR a IN range(0, 100000): FOR b IN range(0, 100000): SET #item_3.n = 0; COMMIT`, ramus.ErrTimeout)
	if c.InTransaction() {
		t.Error("a statement that outran its transaction left it open")
	}
}

func TestACanceledQueryFailsItsTransaction(t *testing.T) {
	db := ramustest.Open(t, itemSchema)
	c := connTo(t, db.Branch(ramus.Main))
	ctx, cancel := context.WithCancel(t.Context())
	ramustest.Run(t, c, `BEGIN; SPAWN Item { k = 1 }`)
	cancel()
	_, err := c.Query(ctx, `COMMIT`)
	ramustest.WantError(t, err, ramus.ErrCanceled)
	ramustest.Want(t, c, `SPAWN Item { k = 2 }; `+itemKeys, `[[2]]`)
}

// The timer of a transaction may fire as its query ends, and must not meet the next query.
func TestTimeoutsRacingTheEndOfAQuery(t *testing.T) {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{TxTimeout: time.Nanosecond})
	for range 300 {
		if _, err := db.Query(t.Context(), `BEGIN; RETURN 1; COMMIT`); err != nil && !errors.Is(err, ramus.ErrTimeout) {
			t.Fatal(err)
		}
		ramustest.Want(t, db, `RETURN 2`, `[[2]]`)
	}
}
