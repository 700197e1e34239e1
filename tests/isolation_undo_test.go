package tests

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// These tests interleave transactions with savepoints, and with writes that are later undone.

func TestSavepointsAcrossACatchUp(t *testing.T) {
	interleaveAll(t, map[string]string{
		"the other's work is kept": `
			a: BEGIN
			a: SET #account_1.n = 6; SAVEPOINT s
			b: SET #account_2.n = 7
			a: SET #account_3.n = 8
			b: SPAWN Account { id = 9 }
			a: ROLLBACK TO s
			a: SET #account_50.n = 9; ROLLBACK TO s; COMMIT
			b: MATCH x: Account RETURN x.id, x.n ==> [[1,6],[2,7],[3,5],[9,0],[50,5]]`,
		"an undone write does not conflict": `
			a: BEGIN
			a: SET #account_1.n = 6; SAVEPOINT s; UPSERT Account { id = 2, n = 6 }
			b: SET #account_2.n = 7
			a: RETURN 1 ==> TransactionConflict | ok
			a: ROLLBACK TO s; COMMIT
			b: RETURN #account_1.n, #account_2.n ==> [[6,7]]`,
		"a write from before it still does": `
			a: BEGIN
			a: SET #account_1.n = 5; SAVEPOINT s; SET #account_1.n = 6; ROLLBACK TO s
			b: SET #account_1.n = 7
			a: COMMIT ==> TransactionConflict`,
		"the other changes the schema": `
			a: BEGIN
			a: SPAWN Account { id = 9 }; SAVEPOINT s
			b: ALTER NODE Account ADD rank: Int = 3
			a: SPAWN Account { id = 10 }; ROLLBACK TO s; COMMIT ==> ok | TransactionConflict
			b: MATCH x: Account WHERE x.id IN [9, 10] RETURN x.id, x.rank ==> [[9,3]] | []`,
	})
}

func TestAWriteThatIsUndoneStillConflicts(t *testing.T) {
	const there, back = "b: SET #account_1.n = 6\n", "b: SET #account_1.n = 5\n"
	interleaveAll(t, map[string]string{
		"ENSURE alone":      "a: BEGIN\na: ENSURE Account { id = 1, n = 5 }\n" + there + back + "a: COMMIT ==> TransactionConflict",
		"ENSURE and writes": "a: BEGIN\na: ENSURE Account { id = 1 }; SET #account_2.n = 1\n" + there + back + "a: COMMIT ==> TransactionConflict",
		"ENSURE NOT": `
			a: BEGIN
			a: ENSURE NOT Account { id = 9 }
			b: SPAWN Account { id = 9 }
			b: KILL #account_9
			a: COMMIT ==> TransactionConflict`,
		"the same attribute": "a: BEGIN\na: SET #account_1.n = 7\n" + there + back + "a: COMMIT ==> TransactionConflict",
		"another attribute":  "a: BEGIN\na: SET #account_1.note = \"x\"\n" + there + back + "a: COMMIT",
		"another row":        "a: BEGIN\na: ENSURE Account { id = 2 }; SET #account_3.n = 1\n" + there + back + "a: COMMIT",
		"a removed row":      "a: BEGIN\na: KILL #account_1\n" + there + back + "a: COMMIT ==> TransactionConflict",
		"a returned row":     "a: BEGIN\na: RETURN #account_1.n\n" + there + back + "a: SET #account_1.n = 9; COMMIT ==> TransactionConflict",
		"a created row": `
			a: BEGIN
			a: SPAWN Account { id = 9 }
			b: SPAWN Account { id = 9 }
			b: KILL #account_9
			a: COMMIT ==> TransactionConflict`,
		"a linked row": `
			a: BEGIN
			a: LINK knows(#account_1, #account_50)
			b: KILL #account_50
			b: SPAWN Account { id = 50, n = 5 }
			a: COMMIT ==> TransactionConflict`,
	})
}

func TestAWriteThatAResetUndidStillConflicts(t *testing.T) {
	db := ramustest.Open(t, isolationSetup)
	c := connTo(t, db.Branch(ramus.Main))
	ramustest.Run(t, c, "BEGIN; ENSURE Account { id = 1, n = 5 }; SET #account_2.n = 1")
	ramustest.Run(t, db, "SET #account_1.n = 6")
	surely(db.Reset(t.Context(), "main~1", ramus.Main))(t)
	ramustest.Fails(t, c, "COMMIT", ramus.ErrTransactionConflict, "account_1")
}
