package exec_test

import (
	"context"
	"fmt"
	"hash/maphash"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const spillRows = `
	node N { n: Int [key], g: Int, f: Float?, s: String, x: Any }
	PUT N FROM { FOR i IN range($from, $from + 499) RETURN i AS n, i * 7919 % 3001 AS g,
		CASE WHEN i % 11 != 0 THEN (i * 31 % 1009 - 500) * pow(10, i % 40 - 20) END AS f, "s\u0000" ++ to_string(i * 13 % 5003) AS s,
		[null, i % 50, to_float(i % 50), -0.0, i % 2 = 0, to_string(i % 9), [i % 3, 1.0], [i % 3], { a = i % 4 }, @2026-01-01 + i % 7, 1.h,
			9007199254740992 + i % 3, 9007199254740992.0, 9223372036854775807, 9223372036854775808.0, 0.0 / 0.0, -1.0 / 0.0][i % 17] AS x }`

func openForSpilling(t *testing.T, limit int64) *ramus.DB {
	db := ramustest.OpenAt(t, ramus.Memory, ramus.Options{MemoryLimit: limit})
	for from := 0; from < 12_000; from += 500 {
		ramustest.Run(t, db, spillRows, ramus.Params{"from": from})
	}
	return db
}

// digest streams a query, and returns the number of its rows and a hash of them in order.
func digest(ctx context.Context, q *ramus.DB, seed maphash.Seed, text string) (string, error) {
	var hash maphash.Hash
	hash.SetSeed(seed)
	rows := 0
	for row, err := range q.Rows(ctx, text) {
		if err != nil {
			return "", err
		}
		rows++
		for _, v := range row.Values {
			fmt.Fprintf(&hash, "%T %[1]v,", v)
		}
	}
	return fmt.Sprint(rows, " rows, hash ", hash.Sum64()), nil
}

// TestSpillingChangesNoResult wants the same rows in the same order, whether or not they fit in memory.
func TestSpillingChangesNoResult(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	roomy, tight, seed := openForSpilling(t, 0), openForSpilling(t, 1<<20), maphash.MakeSeed()
	folder := t.TempDir()
	for _, text := range []string{
		`MATCH a: N RETURN a.n, a.x ORDER BY a.x`,
		`MATCH a: N RETURN a, [a, { at = a.f }] ORDER BY a.x DESC, a.s, a.f DESC`,
		`MATCH a: N RETURN a.n ORDER BY a.g LIMIT 9000 OFFSET 7`,
		`MATCH a: N RETURN a.s, COUNT(*), SUM(a.f), AVG(a.n), MIN(a.x), MAX(a.f), STDDEV(a.f), COUNT(a.f WHERE a.g > 9)`,
		`MATCH a: N RETURN a.g, COUNT(*), SUM(a.n)`,
		`MATCH a: N RETURN a.g, COLLECT(a.x), COLLECT(DISTINCT a.x) [limit: 2], MEDIAN(a.f), PERCENTILE_DISC(a.n, 0.3), COUNT(DISTINCT a), SUM(DISTINCT a.n % 5)`,
		`MATCH a: N RETURN a.x, a.g, COUNT(*) AS c ORDER BY c DESC`,
		`MATCH a: N RETURN MEDIAN(a.f), COUNT(DISTINCT a.s), PERCENTILE(DISTINCT a.g, 0.99), VARIANCE(DISTINCT a.g), COUNT(DISTINCT a.x), COUNT(*)`,
		`MATCH a: N RETURN COUNT(DISTINCT a), COUNT(DISTINCT [a])`,
		`MATCH a: N RETURN DISTINCT a.x, a.g`,
		`MATCH a: N RETURN DISTINCT a.x, a.s LIMIT 9000`,
		`MATCH a: N RETURN DISTINCT a.s, COUNT(*) ORDER BY SUM(a.n)`,
		`MATCH a: N RETURN a.s, a.x UNION MATCH a: N RETURN a.s, a.g % 50`,
		`MATCH a: N, b: N WHERE a.n < 3000 AND a.s = b.s RETURN a.n, b.n`,
		`MATCH a: N, b: N WHERE a.g = b.g RETURN COUNT(*), SUM(a.n * b.n)`,
		`FOR i IN range(1, 6) MATCH b: N WHERE b.x = i RETURN i, b.n`,
		`FOR i IN range(1, 3) RETURN { MATCH a: N WITH a ORDER BY a.g * i, a.s LIMIT 2 OFFSET 11000 RETURN a.n }`,
	} {
		t.Setenv("TMPDIR", filepath.Join(folder, "missing"))
		want, err := digest(t.Context(), roomy, seed, text)
		if err != nil || strings.HasPrefix(want, "0 rows") {
			t.Fatalf("%s gave %s: %v", text, want, err)
		}
		// This fails only if the query does need a file.
		_, err = digest(t.Context(), tight, seed, text)
		t.Run(text, func(t *testing.T) { ramustest.WantError(t, err, ramus.ErrUnavailable, "TMPDIR") })
		t.Setenv("TMPDIR", folder)
		for _, cores := range []int{1, 3} {
			runtime.GOMAXPROCS(cores)
			if got, err := digest(t.Context(), tight, seed, text); got != want {
				t.Errorf("%s\ngave %s: %v\nwant %s", text, got, err, want)
			}
		}
	}
	wantNoFiles(t, folder)
}

// wantNoFiles fails if a file in a folder has a name, or on Linux is still open.
func wantNoFiles(t *testing.T, folder string) {
	t.Helper()
	if named, _ := os.ReadDir(folder); len(named) > 0 {
		t.Errorf("%s is left", named[0].Name())
	}
	open, _ := filepath.Glob("/proc/self/fd/*")
	for _, descriptor := range open {
		if path, _ := os.Readlink(descriptor); strings.HasPrefix(path, folder) {
			t.Errorf("%s is still open", path)
		}
	}
}

func TestTemporaryFilesAreCappedAndRemoved(t *testing.T) {
	db, folder := ramustest.OpenAt(t, ramus.Memory, ramus.Options{MemoryLimit: 1 << 20}), t.TempDir()
	ramustest.Run(t, db, `CREATE NODE N { n: Int [key] } FROM range(1, 500)`)
	t.Setenv("TMPDIR", folder)
	const wide = `WITH to_string(range(1, 3000)) AS wide ` + crowd
	for _, text := range []string{
		wide + `RETURN wide ORDER BY b.n - c.n`,
		wide + `RETURN wide, a.n, b.n, c.n, COUNT(*)`,
		wide + `WITH DISTINCT wide, a.n AS x, b.n AS y, c.n AS z LIMIT 1000000000 RETURN COUNT(*)`,
	} {
		ramustest.Fails(t, db, text, ramus.ErrLimitExceeded, "1 MiB of memory and 64 MiB of temporary files")
		wantNoFiles(t, folder)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, err := range db.Rows(ctx, `MATCH a: N, b: N WHERE a.n <= 50 RETURN a.n ORDER BY a.n * b.n`) {
		cancel()
		last = err
	}
	if last == nil {
		t.Error("the sort went on after it was cancelled")
	}
	wantNoFiles(t, folder)
}

func TestContainsWarnsOfASubstring(t *testing.T) {
	db := ramustest.Open(t, `CREATE NODE Doc { n: Int [key], tags: String[] } FROM [[1, ["backend"]], [2, ["backend", "db"]]]`)
	for condition, want := range map[string]int{
		`d.tags CONTAINS "end"`: 1, `contains(d.tags, "end")`: 1, `d.tags CONTAINS "db"`: 0, `d.tags CONTAINS "front"`: 0,
	} {
		if warnings := ramustest.Run(t, db, `MATCH d: Doc WHERE `+condition+` RETURN d.n`).Warnings; len(warnings) != want {
			t.Errorf("%s warned %q", condition, warnings)
		}
	}
}
