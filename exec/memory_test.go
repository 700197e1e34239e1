package exec_test

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	// What is in a sync.Pool outlives one collection.
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// filled returns the folder of a closed store in which a query has run.
func filled(t *testing.T, text string, params ramus.Params) string {
	dir := t.TempDir()
	using(t, dir, ramus.Options{Create: true}, func(db *ramus.DB) { ramustest.Run(t, db, text, params) })
	return dir
}

// using opens a store for the length of a call. Unlike ramustest.OpenAt, it reads nothing more before it closes.
func using(t *testing.T, dir string, options ramus.Options, use func(*ramus.DB)) {
	db, err := ramus.Open(dir, options)
	if err != nil {
		t.Fatal(err)
	}
	defer func() {
		if err := db.Close(); err != nil {
			t.Error(err)
		}
	}()
	use(db)
}

// The rows take 22 MB. What these queries keep of them is small enough to stay in memory.
func TestAQueryDoesNotKeepEveryPageThatItHasRead(t *testing.T) {
	dir := filled(t, `node Doc { id: Int [key], size: Int, code: String, body: String } edge cites(a: Doc, b: Doc) [unique]
		PUT Doc FROM { FOR i IN range(0, 23999) RETURN i AS id, i % 10 AS size, to_string(i) AS code, $padding ++ to_string(i) AS body }
		PUT cites FROM { FOR i IN range(0, 2999) RETURN i AS a, i * 7 AS b }`, ramus.Params{"padding": strings.Repeat("x", 900)})
	for text, want := range map[string]int{
		`MATCH a: Doc, cites(a, b) WHERE a.id < 3000 AND b.size < 5 RETURN b.code`:           1500,
		`FOR i IN range(1, 1500) MATCH d: Doc WHERE d.code = to_string(i * 9) RETURN d.size`: 1500,
		`MATCH d: Doc RETURN d.code ORDER BY d.code`:                                         24000,
		`MATCH d: Doc RETURN DISTINCT d.code`:                                                24000,
		`MATCH d: Doc RETURN COLLECT(d.code)`:                                                1,
	} {
		using(t, dir, ramus.Options{CacheBytes: 1 << 20, MemoryLimit: 16 << 20}, func(db *ramus.DB) {
			before, held, rows := liveHeap(), int64(0), 0
			ramustest.ByRows(func() {
				ramustest.Run(t, db, text, ramus.Stream(func(ramus.Row) error {
					rows++
					if rows == want {
						held = liveHeap() - before
					}
					return nil
				}))
			})
			if rows != want || held > 14<<20 {
				t.Errorf("%s gave %d rows, and held %d MiB at the last", text, rows, held>>20)
			}
		})
	}
}

// A read of one node's edges touches a few pages. Only the building of arrays reads the rest.
func TestSmallReadsEarnArraysAndKeepTheirAnswers(t *testing.T) {
	dir := filled(t, `node N { id: Int [key], twice: Int } edge e(a: N, b: N) [unique]
		PUT N FROM { FOR i IN range(0, 19999) RETURN i AS id, 2 * i AS twice }
		PUT e FROM { FOR i IN range(0, 19999) FOR j IN range(1, 4) RETURN i AS a, (i + j) % 20000 AS b }`, nil)
	const hop = `MATCH a: N, e(a, b) WHERE a.id = 7 RETURN SUM(b.twice)`
	all := coldIO(t, dir, `MATCH e(a, b) WHERE a != b RETURN SUM(b.id - a.id)`).PagesRead
	db := ramustest.OpenAt(t, dir, ramus.Options{})
	for deadline := time.Now().Add(time.Minute); pagesRead(t, db) < all*9/10; {
		if time.Now().After(deadline) {
			t.Fatalf("only %d of %d pages have been read", pagesRead(t, db), all)
		}
		for range 500 {
			ramustest.Want(t, db, hop, "[[76]]")
		}
	}
	for range 2000 {
		ramustest.Want(t, db, hop, "[[76]]")
	}
}

func pagesRead(t *testing.T, db *ramus.DB) int64 {
	stats, err := db.Stats(t.Context(), ramus.Main)
	if err != nil {
		t.Fatal(err)
	}
	return stats.IO.PagesRead
}
