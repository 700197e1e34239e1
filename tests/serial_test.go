package tests

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// In a random statement, %[1]d and %[2]d are the keys of accounts, and %[3]d is a number.
var randomStatements = []string{
	`MATCH x: Account WHERE x.id = %[1]d RETURN x.n, x.city`,
	`MATCH x: Account WHERE x.city = "c%[2]d" RETURN x.id`,
	`MATCH pays+(x, y) WHERE x.id = %[1]d RETURN y.id ORDER BY y.id`,
	`MATCH owns(t, x) WHERE x.id = %[1]d RETURN t.slug`,
	`SPAWN Account { id = %[1]d, n = %[3]d }`,
	`PUT Account { id = %[1]d, n = %[3]d, mail = "m%[2]d" }`,
	`UPSERT Account { id = %[1]d, city = "c%[2]d" }`,
	`SET #account_%[1]d.n = %[3]d`,
	`SET #account_%[1]d.n = #account_%[2]d.n + 1`,
	`REMOVE Account { id = %[1]d }`,
	`LINK pays(#account_%[1]d, #account_%[2]d)`,
	`LINK owns(#team_x, #account_%[1]d)`,
	`LINK owns(#team_y, #account_%[1]d)`,
	`UNLINK owns(_, #account_%[1]d)`,
	`UNLINK pays(#account_%[1]d, _)`,
	`ENSURE Account { id = %[1]d }`,
}

const wholeGraph = `RETURN { MATCH x: Account RETURN x }, { MATCH pays(x, y) RETURN x.id, y.id }, { MATCH owns(t, x) RETURN t.slug, x.id }`

// randomTransaction is an open transaction, with the statements that it has kept and their rows.
type randomTransaction struct {
	conn        *ramus.Conn
	texts, gave []string
	atSavepoint int
	open        bool
}

// Serializable transactions, interleaved at random, must each give and leave what
// they would if run alone at the moment of their commit. At either level, every
// commit must satisfy the schema.
func TestRandomInterleavingsAreSerial(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { interleaveAtRandom(t, rand.New(rand.NewPCG(seed, 5)), isolationLevels[seed%2]) })
	}
}

func interleaveAtRandom(t *testing.T, random *rand.Rand, level string) {
	const setup = isolationSetup + `; FOR id IN range(4, 8): SPAWN Account { id = id }`
	db, model := ramustest.Open(t, setup), ramustest.Open(t, setup)
	var all [3]randomTransaction
	for i := range all {
		all[i].conn = connTo(t, db.Branch(ramus.Main))
	}
	for range 300 {
		who := random.IntN(len(all))
		tx := &all[who]
		var text string
		switch choice := random.IntN(10); {
		case !tx.open:
			text, *tx = "BEGIN "+level+"; SAVEPOINT s", randomTransaction{conn: tx.conn, open: true}
		case choice < 3:
			text, tx.open = "COMMIT", false
		case choice < 5:
			text, tx.atSavepoint = "SAVEPOINT s", len(tx.texts)
		default:
			text, _, _ = strings.Cut(fmt.Sprintf(randomStatements[random.IntN(len(randomStatements))], 1+random.IntN(9), 1+random.IntN(9), random.IntN(80)), "%!")
		}
		before := headVersion(t, db, ramus.Main).Version
		result, err := tx.conn.Query(t.Context(), text)
		t.Log(who, text, err)
		switch {
		case errors.Is(err, ramus.ErrInternal), errors.Is(err, ramus.ErrCorrupt), errors.Is(err, ramus.ErrSyntax):
			t.Fatal(err)
		case err != nil && tx.open:
			ramustest.Run(t, tx.conn, "ROLLBACK TO s")
			tx.texts, tx.gave = tx.texts[:tx.atSavepoint], tx.gave[:tx.atSavepoint]
		case err != nil || strings.Contains(text, "SAVEPOINT"):
		case tx.open:
			tx.texts, tx.gave = append(tx.texts, text), append(tx.gave, fmt.Sprint(result.Rows))
		case result.Version > before && level == "SERIALIZABLE":
			tx.repeatOn(t, model)
			ramustest.Want(t, db, wholeGraph, ramustest.Rows(t, model, wholeGraph))
		case result.Version > before:
			if _, err := db.Check(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func (tx *randomTransaction) repeatOn(t *testing.T, model *ramus.DB) {
	result := ramustest.Run(t, model, strings.Join(tx.texts, ";\n"))
	for i, st := range result.Statements {
		if alone := fmt.Sprint(st.Rows); alone != tx.gave[i] {
			t.Fatalf("%s gave %s, and alone gives %s", tx.texts[i], tx.gave[i], alone)
		}
	}
}
