package exec_test

import (
	"context"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// openCrowd returns a store in which a cross product of three has 8 billion rows.
func openCrowd(t *testing.T, options ramus.Options) *ramus.DB {
	db := ramustest.OpenAt(t, ramus.Memory, options)
	ramustest.Run(t, db, `
		CREATE NODE N { n: Int [key], m: Int = 0 } FROM range(1, 2000)
		edge e(a: N, b: N) [unique]
		PUT e FROM { FOR i IN range(1, 2000) FOR j IN [1, 7, 31] RETURN i AS a, 1 + (i * j + 1) % 2000 AS b }`)
	return db
}

const crowd = `MATCH a: N, b: N, c: N `

func TestRunawaysMeetTheMemoryLimit(t *testing.T) {
	db := openCrowd(t, ramus.Options{MemoryLimit: 8 << 20})
	for _, text := range []string{
		crowd + `RETURN a, b, c`,
		crowd + `RETURN length(COLLECT(a))`,
		crowd + `SET a.m = 1`,
		`RETURN length({ ` + crowd + `RETURN a.n })`,
		`RETURN length(range(1, 1000000))`,
		`MATCH a: N WITH a, range(a.n, 2000) AS wide SET a.m = length(wide)`,
		`MATCH a: N RETURN COUNT(*), COLLECT(range(1, 2000))`,
		`WITH to_string(range(1, 5000)) AS s RETURN length(replace(s, ",", s))`,
		`FOR i IN range(1, 2000): FOR j IN range(1, 2000): SPAWN N { n = i * 10000 + j }`,
		`FOR i IN range(1, 2000): FOR j IN range(1, 2000): SET #n_1.m = j`,
		`constraint never: a: N, b: N, c: N => a.n < 0`,
	} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		_, err := db.Query(ctx, text)
		cancel()
		t.Run(text, func(t *testing.T) { ramustest.WantError(t, err, ramus.ErrLimitExceeded, "8 MiB") })
	}
	// What holds few rows at a time may see any number.
	ramustest.Want(t, db, `MATCH a: N, b: N WHERE a.n <= 200 RETURN a.n * b.n AS p ORDER BY p DESC LIMIT 2`, `[[400000],[399800]]`)
	ramustest.Want(t, db, `MATCH a: N RETURN SUM(length({ MATCH b: N WHERE b.n > a.n AND b.n <= a.n + 200 RETURN b })), SUM(a.m)`, `[[379900,0]]`)
	rows := 0
	for _, err := range db.Rows(t.Context(), `MATCH a: N, b: N WHERE a.n <= 200 RETURN a.n, b.n`) {
		if rows++; err != nil {
			t.Fatal(err)
		}
	}
	if rows != 400_000 {
		t.Errorf("streamed %d rows", rows)
	}
}

// Each of these would run for minutes at least, so one that missed its deadline
// would hang the test.
func TestRunawaysMeetTheirDeadline(t *testing.T) {
	db := openCrowd(t, ramus.Options{})
	for _, text := range []string{
		crowd + `WHERE a.n + b.n + c.n < 0 RETURN a`,
		crowd + `RETURN SUM(a.n + b.n + c.n)`,
		crowd + `RETURN a.n ORDER BY b.n - c.n LIMIT 1`,
		crowd + `, d: N RETURN COUNT(*)`,
		`MATCH a: N WHERE EXISTS(b: N, c: N, d: N WHERE a.n + b.n + c.n + d.n < 0) RETURN a`,
		`MATCH e+(a, b), e+(b, c), e+(c, d) RETURN COUNT(*)`,
		`MATCH a: N, b: N WALK FROM a FOLLOW e RETURN COUNT(*)`,
		`WITH range(1, 100000) AS l FOR i IN l FOR j IN l FOR k IN l RETURN COUNT(*)`,
		`FOR i IN range(1, 100000): FOR j IN range(1, 100000): ENSURE N { n = 1 }`,
		`constraint slow: a: N, b: N, c: N => a.n + b.n + c.n > 0`,
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Millisecond)
		_, err := db.Query(ctx, text)
		cancel()
		t.Run(text, func(t *testing.T) { ramustest.WantError(t, err, ramus.ErrTimeout) })
	}
	ramustest.Want(t, db, `MATCH a: N RETURN COUNT(*)`, `[[2000]]`)
}
