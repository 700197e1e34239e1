package tests

import (
	"fmt"
	"testing"
)

// These tests interleave transactions with constraints and with changes of the schema.

func TestTwoTransactionsCannotBreakTheSchemaTogether(t *testing.T) {
	scripts := map[string]string{}
	for name, c := range map[string]struct{ setup, one, other, again string }{
		"cardinality": {`RETURN 1`, `LINK owns(#team_x, #account_1)`, `LINK owns(#team_y, #account_1)`, "ConstraintViolation"},
		"constraint":  {`LINK pays(#account_1, #account_2)`, `SET #account_1.n = 60`, `SET #account_2.n = 60`, "ConstraintViolation"},
		"new match":   {`RETURN 1`, `SET #account_1.n = 99`, `LINK pays(#account_1, #account_2)`, "ConstraintViolation"},
		"unique":      {`RETURN 1`, `SET #account_1.mail = "m"`, `SPAWN Account { id = 9, mail = "m" }`, "ConstraintViolation"},
		"cycle":       {`RETURN 1`, `LINK pays(#account_1, #account_2)`, `LINK pays(#account_2, #account_1)`, "ConstraintViolation"},
		"orphan":      {`RETURN 1`, `LINK knows(#account_1, #account_50)`, `KILL #account_50`, ""},
		"least": {`LINK knows(#account_1, #account_3); constraint sociable: x: Account WHERE x.id = 1 => EXISTS(knows(x, _))`,
			`UNLINK knows(#account_1, #account_2)`, `UNLINK knows(#account_1, #account_3)`, "ConstraintViolation"},
		"new constraint": {`RETURN 1`, `SET #account_1.n = 60`, `constraint small: x: Account => x.n < 50`, "ConstraintViolation"},
		"new index":      {`RETURN 1`, `SET #account_3.city = "Oslo"`, `CREATE UNIQUE INDEX ON Account(city)`, "ConstraintViolation"},
	} {
		for order, pair := range [][2]string{{c.one, c.other}, {c.other, c.one}} {
			script := fmt.Sprintf("c: %s\na: BEGIN\nb: BEGIN\na: %s\nb: %s\na: COMMIT\nb: COMMIT ==> TransactionConflict", c.setup, pair[0], pair[1])
			if c.again != "" {
				script += fmt.Sprintf("\nb: BEGIN\nb: %s; COMMIT ==> %s", pair[1], c.again)
			}
			scripts[fmt.Sprint(name, order)] = script
		}
	}
	scripts["a violation of its own is no race"] = `
		a: BEGIN
		a: LINK owns(#team_x, #account_1); LINK owns(#team_y, #account_1)
		b: SET #account_3.n = 6
		a: COMMIT ==> ConstraintViolation`
	scripts["a violation from before a catch-up"] = `
		a: BEGIN
		a: LINK owns(#team_x, #account_1); LINK owns(#team_y, #account_1)
		b: SET #account_3.n = 6
		a: SET #account_2.n = 6
		a: COMMIT ==> ConstraintViolation`
	scripts["a violation that is mended in time"] = `
		a: BEGIN
		a: LINK owns(#team_x, #account_1); LINK owns(#team_y, #account_1)
		b: SET #account_3.n = 6
		a: UNLINK owns(#team_x, #account_1); COMMIT`
	interleaveAll(t, scripts)
}

func TestSchemaChangesUnderATransaction(t *testing.T) {
	interleaveAll(t, map[string]string{
		"the other adds an attribute with a default": `
			a: BEGIN
			a: SPAWN Account { id = 9 }
			b: ALTER NODE Account ADD rank: Int = 3
			a: COMMIT ==> ok | TransactionConflict
			a: MATCH x: Account RETURN DISTINCT x.rank ==> [[3]]`,
		"the transaction adds one": `
			a: BEGIN
			a: ALTER NODE Account ADD rank: Int = 3
			b: SPAWN Account { id = 9 }
			b: RETURN #account_1.rank ==> UnknownName
			a: MATCH x: Account RETURN COUNT(*), SUM(x.rank) ==> [[5,15]] | [[4,12]]
			a: COMMIT ==> ok | TransactionConflict`,
		"the other adds an index": `
			a: BEGIN
			a: SPAWN Account { id = 9, n = 77 }
			b: CREATE INDEX ON Account(n)
			a: COMMIT ==> ok | TransactionConflict
			a: MATCH x: Account WHERE x.n = 77 RETURN x.id ==> [[9]] | []`,
		"the other renames": `
			a: BEGIN
			a: SET #account_1.n = 6
			b: ALTER NODE Account RENAME note TO remark
			a: RETURN #account_1.n, #account_1.remark ==> [[6,null]] | UnknownName
			a: COMMIT ==> ok | UnknownName`,
		"the other drops what was written": `
			a: BEGIN
			a: SET #account_1.note = "x"
			b: ALTER NODE Account DROP note
			a: COMMIT ==> TransactionConflict`,
		"the other drops the type": `
			a: BEGIN
			a: LINK knows(#account_2, #account_3)
			b: DROP EDGE knows
			a: COMMIT ==> TransactionConflict`,
		"the other drops what ENSURE saw": `
			a: BEGIN
			a: ENSURE Team { slug = "x" }
			b: DROP EDGE owns; DROP NODE Team
			a: COMMIT ==> TransactionConflict`,
		"each adds a type": `
			a: BEGIN
			a: node One { k: Int [key] }; SPAWN One { k = 1 }
			b: node Two { k: Int [key] }; SPAWN Two { k = 2 }
			a: COMMIT ==> ok | TransactionConflict
			a: RETURN #one_1.k, #two_2.k ==> [[1,2]] | NotFound`,
		"the other adds a required edge": `
			a: BEGIN
			a: SPAWN Team { slug = "z" }
			b: edge leads(team: Team, account: Account) [team -> 1]; MATCH t: Team LINK leads(t, #account_1)
			a: COMMIT ==> TransactionConflict`,
		"rolled back": `
			a: BEGIN
			a: node One {}; SAVEPOINT s; DROP EDGE knows; ROLLBACK TO s
			a: RETURN COUNT(knows(_, _)), COUNT(o: One) ==> [[1,0]]
			a: ROLLBACK
			a: SPAWN One ==> UnknownName`,
	})
}
