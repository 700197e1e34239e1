package tests

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

const spillSchema = `
node Doc { k: Int [key], body: String = "", n: Int = 0 [indexed] }
edge cites(from: Doc, to: Doc) [unique]
constraint small: d: Doc => d.n < 1000`

func putDocs(t *testing.T, c *ramus.Conn, from, to int) {
	t.Helper()
	for k := from; k < to; k++ {
		ramustest.Run(t, c, `PUT Doc { k = $k, body = $body }`, ramus.Params{"k": k, "body": fmt.Sprintf("%900d", k)})
	}
}

func TestALargeTransactionMovesToItsHiddenBranch(t *testing.T) {
	for _, kind := range []string{"Folder", "S3"} {
		t.Run(kind, func(t *testing.T) {
			location := filepath.Join(t.TempDir(), "store")
			if kind == "S3" {
				server := s3test.Start(t)
				s3test.Use(t, server.URL)
				location = server.Location()
			}
			db := ramustest.OpenAt(t, location, ramus.Options{Create: true, MemoryLimit: 1 << 20})
			ramustest.Run(t, db, spillSchema)
			c := connTo(t, db.Branch(ramus.Main))
			ramustest.Run(t, c, "BEGIN; PUT Doc { k = -1, n = 5000 }")
			putDocs(t, c, 0, 2000)
			ramustest.Run(t, c, "SAVEPOINT half")
			putDocs(t, c, 2000, 5000)

			hidden := hiddenBranchesOf(t, db)[0]
			held := surely(db.Stats(t.Context(), hidden.Manifest))(t).Nodes
			if held < 4000 {
				t.Errorf("the hidden branch holds %d rows of 5,001, so over 1 MiB is in memory", held)
			}
			ramustest.Want(t, db, "RETURN COUNT(d: Doc)", "[[0]]")
			_, err := db.CreateBranch(t.Context(), "leak", hidden.Manifest)
			ramustest.WantError(t, err, ramus.ErrInvalidInput, "has not committed")
			_, err = db.Merge(t.Context(), hidden.Manifest, ramus.Main, ramus.MergeOptions{})
			ramustest.WantError(t, err, ramus.ErrInvalidInput, "has not committed")
			_, err = db.Reset(t.Context(), hidden.Manifest, ramus.Main)
			ramustest.WantError(t, err, ramus.ErrInvalidInput, "has not committed")

			// Its one invalid row is no damage, and gc takes nothing that it needs.
			ramustest.Run(t, db, "PUT Doc { k = 9000 }")
			pruneAll(t, db)
			wantIntact(t, db)
			ramustest.Run(t, c, "ROLLBACK TO half; REMOVE Doc { k = -1 }; COMMIT")
			pruneAll(t, db)
			wantIntact(t, db)
			ramustest.Want(t, db, "MATCH d: Doc RETURN COUNT(d), SUM(length(d.body))", "[[2001,1800000]]")
			wantAlike(t, "versions", headVersion(t, db, "main").Version, 3)

			ramustest.Run(t, c, "BEGIN; PUT Doc { k = -1, n = 5000 }")
			putDocs(t, c, 5000, 6000)
			ramustest.Fails(t, c, "COMMIT", ramus.ErrConstraintViolation, "small")
		})
	}
}

// The same random work must go the same way whether or not its transactions keep spilling.
func TestSpillingChangesNoOutcome(t *testing.T) {
	outcomes := map[string]int{}
	for seed := range uint64(60) {
		var logs [2]string
		for i, limit := range []int64{1 << 30, 48 << 10} {
			logs[i] = randomWork(t, seed, limit)
		}
		if logs[0] != logs[1] {
			t.Fatalf("seed %d, in memory:\n%s\nspilling:\n%s", seed, logs[0], logs[1])
		}
		for _, word := range []string{"COMMIT: []", string(ramus.ErrTransactionConflict)} {
			outcomes[word] += min(1, strings.Count(logs[0], word))
		}
	}
	if outcomes["COMMIT: []"] < 10 || outcomes[string(ramus.ErrTransactionConflict)] < 10 {
		t.Errorf("too few of one outcome to prove anything: %v", outcomes)
	}
}

func randomWork(t *testing.T, seed uint64, memoryLimit int64) string {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{MemoryLimit: memoryLimit})
	ramustest.Run(t, db, spillSchema)
	const docs = 150
	for k := 0; k < docs; k += 10 {
		ramustest.Run(t, db, "FOR k IN range($k, $k + 9) { PUT Doc { k = k } }", ramus.Params{"k": k})
	}
	r, c := rand.New(rand.NewPCG(seed, 1)), connTo(t, db.Branch(ramus.Main))
	var log strings.Builder
	run := func(q ramustest.Queryer, text string) bool {
		result, err := q.Query(t.Context(), text, ramus.Params{"pad": strings.Repeat("x", 3000+r.IntN(100))})
		if err != nil {
			fmt.Fprintln(&log, text+":", ramus.Errors(err)[0].Code)
			return false
		}
		fmt.Fprintln(&log, text+":", result.Rows)
		return true
	}
	run(c, "BEGIN "+isolationLevels[seed%2]+"; SAVEPOINT s0; SAVEPOINT s1")
	for range 80 {
		a, b := r.IntN(docs), r.IntN(docs)
		if r.IntN(25) == 0 {
			run(db, fmt.Sprintf("MATCH d: Doc WHERE d.k = %d SET d.n = d.n + 1", a))
			continue
		}
		texts := []string{
			"PUT Doc { k = 1000 + %[1]d, body = $pad }", "PUT Doc { k = 1000 + %[2]d, body = $pad }",
			"MATCH d: Doc WHERE d.k = %[1]d SET d.body = $pad", "MATCH d: Doc WHERE d.k = %[1]d SET d.n = 0",
			"MATCH d: Doc WHERE d.k = %[1]d RETURN d.n, length(d.body)", "ENSURE NOT Doc { k = 5000 + %[1]d }",
			"MATCH d: Doc, e: Doc WHERE d.k = %[1]d AND e.k = %[2]d LINK IF NOT EXISTS cites(d, e)",
			"MATCH d: Doc WHERE d.k = %[1]d KILL d", "SAVEPOINT s1 -- %[1]d",
		}
		if r.IntN(15) == 0 {
			texts = []string{"ROLLBACK TO s1 -- %[1]d"}
		}
		if !run(c, fmt.Sprintf(texts[r.IntN(len(texts))], a, b)) {
			run(c, "ROLLBACK TO s0; SAVEPOINT s1")
		}
	}
	run(c, "COMMIT")
	run(db, "MATCH d: Doc RETURN COUNT(d), SUM(d.k * (d.n + length(d.body))), COUNT(cites(_, _))")
	wantIntact(t, db)
	return log.String()
}
