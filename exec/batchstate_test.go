package exec_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// Batches keep arrays and linked plans between runs. The tests here repeat the same
// texts while the store changes, and under the conditions that cut a run short.

// ownQueries are in Ramus's language, whose logic and patterns differ from Cypher's.
var ownQueries = []string{
	`MATCH a: P RETURN a._type, a.n, COUNT(*), SUM(a.f), MIN(a.s), MAX(a.t), COLLECT(a.x)`,
	`MATCH R(a, b) AS e WHERE a.n = b.n AND NOT (a.f < b.f) RETURN e, e.from.k, e.to, e.n, a.x, b.x`,
	`MATCH R(a, b) WHERE a.s != b.s OR a.x = b.x RETURN a._id, COUNT(DISTINCT b), COUNT(b WHERE b.b), COLLECT(b.s) [limit: 2]`,
	`MATCH R(a, b), R(b, c), R(c, a) RETURN a, b, c`,
	`MATCH R(a, b), R(c, b), S(a, c) RETURN COUNT(*)`,
	`MATCH T(a, b) AS e, T(b, c) WHERE e.n != 1 RETURN a.k, COUNT(*), COUNT(DISTINCT c.n)`,
	`MATCH T(a, a) RETURN a`,
	`MATCH a: D OPTIONAL MATCH S(a, b) AS e WHERE b.n > 0 RETURN a.k, e.s, b.n = null, b.n ?? -9, b.s STARTS WITH "a", NOT b.b, b:A`,
	`MATCH a: A WHERE NOT EXISTS(S(_, a)) OR COUNT(R(a, b) WHERE b.n IN [1, null]) > 0 RETURN a, COUNT(T(a, _))`,
	`MATCH a: D, R+(a, b) [depth: 2..3] RETURN a.k, COUNT(*), MEDIAN(b.n)`,
	`MATCH a: C, S*(a, b) [WHERE edge.n > 0] RETURN a.k, b._id`,
	`MATCH a: D, b: C WHERE a.n = b.n AND a.s = b.s RETURN a.k, b.k`,
	`MATCH a: D, b: A WHERE a.f = b.n RETURN COUNT(*)`,
	`MATCH S(a, b) WITH b, COUNT(*) AS fans WHERE fans > 1 MATCH R(b, c) RETURN DISTINCT fans, c.s ORDER BY c.s DESC LIMIT 9 OFFSET 1`,
	`MATCH a: any, R(a, b) RETURN a._labels, b.x, a.n ORDER BY a.n DESC, b.f LIMIT 12`,
	`MATCH R(a, b) RETURN 6 / (a.n + b.n - 9)`,
	`MATCH R(a, b) RETURN SUM(a.n * 4611686018427387904)`,
	`MATCH S(a, b) RETURN year(a.t), CASE a.n WHEN null THEN "none" WHEN 1 THEN b.s END, AVG(b.f), SUM(DISTINCT b.n), STDDEV(b.n)`,
	`MATCH a: D FOR i IN [a.n, 1] RETURN i, { MATCH R(a, b) RETURN b._id } AS ends`,
	`MATCH R(a, b) WHERE a.t > 1600000000000 AND b.t - a.t < 8640000000 RETURN b.t - a.t, a.t + 5, a.b < b.b ORDER BY b.t - a.t DESC LIMIT 5`,
	`MATCH S(a, b) RETURN a.f / b.f, a.n / 0.0, a.n % -2, -a.n % 3, a.f % 2, a.n = a.f, a.n < 9007199254740992.0, a.f != b.f, a.f >= 2`,
	`MATCH R(a, _) RETURN a.s UNION MATCH S(_, b) RETURN b.s`,
}

// sameEitherWay checks each text in batches against rows, and returns how many ran in batches.
func sameEitherWay(t *testing.T, when string, on ramustest.Queryer, texts []string) (batched int64) {
	t.Helper()
	for _, text := range texts {
		var want, got string
		ramustest.ByRows(func() { want, _ = printed(t.Context(), on, text) })
		for range 2 {
			batched += ramustest.InBatches(func() { got, _ = printed(t.Context(), on, text) })
			if got != want {
				got, want := fromDifference(got, want)
				t.Errorf("%s:\n%s\ngave in batches:\n%.400s\nand by rows:\n%.400s", when, text, got, want)
				break
			}
		}
	}
	return batched
}

// storeAndQueries returns a filled store, and ownQueries with some random ones.
func storeAndQueries(t *testing.T, options ramus.Options, seed, nodes, random int) (*ramus.DB, []string) {
	r, db := rand.New(rand.NewPCG(uint64(seed), 1)), ramustest.OpenAt(t, ramus.Memory, options)
	if !options.Open {
		ramustest.Run(t, db, batchSchema)
	}
	fillForBatches(t, db, r, nodes)
	texts := append([]string{}, ownQueries...)
	for range random {
		texts = append(texts, (&asker{Rand: r}).query())
	}
	return db, texts
}

var changesOfRows = []string{
	`MATCH d: D WHERE d.k % 2 = 0 SET d.n = 3, d.s = "new"`,
	`MATCH R(_, _) AS e WHERE e.n = 1 SET e.n = 2`,
	// As many nodes come as go, so only their keys tell the two numberings apart.
	`MATCH d: D WHERE d.k = 1 KILL d; SPAWN D { k = 1000, n = 1 }`,
	`SPAWN D { k = -5, n = 2 }; SPAWN C { k = "a first", n = 2 }`,
	`MATCH S(a, b) AS e WHERE e.n = 0 UNLINK e`,
	`MATCH a: D, b: C WHERE a.n = 2 AND b.n = 2 LINK R(a, b) LINK R(a, a)`,
	`MATCH d: D WHERE d.k % 3 = 0 SET d.s = "` + strings.Repeat("long ", 600) + `", d.x = [d.n, { a = "` + strings.Repeat("b", 2000) + `" }]`,
	`MATCH a: A SET a.f = to_float("NaN"); MATCH c: C WHERE c.n > 1 SET c.f = -0.0, c.x = -0.0`,
	`MATCH d: D WHERE d.k % 2 = 0 SET d.n = 9007199254740993 - d.k, d.f = 9007199254740992.0, d.x = 9007199254740993, d.s = "é\u0000" ++ to_string(d.k);
	 MATCH b: B SET b.n = -9223372036854775807 - 1, b.f = to_float("-INF"), b.x = 90.minutes, b.t = @0001-01-01`,
	`MATCH d: D SET d.n = d.k % 5; MATCH b: B SET b.n = 1; MATCH c: C SET c.n = null, c.s = null`,
	`BRANCH side; MATCH d: D WHERE d.k = 2 SET d.n = 6; SWITCH side; MATCH a: A WHERE a.n = 0 SET a.n = 5; SPAWN D { k = 77 }; SWITCH main; MERGE side`,
}

var changesOfSchema = map[string][]string{
	"declared": {
		`ALTER NODE D RENAME n TO was, RENAME f TO n, RENAME was TO f`,
		`ALTER NODE D DROP s, ADD s: String? = "again"`,
		`ALTER NODE P CHANGE n: Float?`,
		`ALTER EDGE R DROP n, ADD n: Int?`,
		`RENAME EDGE R TO was; RENAME EDGE S TO R; RENAME EDGE was TO S`,
		`RENAME NODE A TO was; RENAME NODE B TO A; RENAME NODE was TO B`,
		`node E : A {}; SPAWN e: E { k = 7, n = 1 }; LINK S(e, e)`,
		`CREATE INDEX ON D(n); CREATE INDEX ON P(s)`,
		`DROP EDGE T; edge T(from: D, to: P | C | D) { n: Int?, s: String? }; MATCH R(a, b), a: D LINK T(a, b)`,
	},
	"open": {
		`MATCH (d:D) WHERE d.n > 1 SET d:A`,
		`MATCH (a:A) WHERE a.n = 0 OR a.n = 3 REMOVE a:A SET a:C`,
		`MATCH (d:D) WHERE d.n = 2 CREATE (d)-[:R]->(:New {k: 1, n: 'text'})-[:S]->(d)`,
		`ALTER NODE D DROP n; MATCH d: D WHERE d.k > 3 SET d.n = 0.5`,
		`node B { k: Int [key], n: Int? }`,
		`MATCH (d:D) REMOVE d:A`,
	},
}

// commitAfterReading makes a change in a transaction, which reads both ways before it commits.
func commitAfterReading(t *testing.T, db *ramus.DB, when, change string) {
	t.Helper()
	conn, err := db.Branch(ramus.Main).Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ramustest.Run(t, conn, "BEGIN; "+change)
	// These queries cannot fail, which would roll the transaction back.
	sameEitherWay(t, when+", uncommitted", conn, ownQueries[:7])
	ramustest.Run(t, conn, "COMMIT")
}

func TestBatchesFollowEveryChange(t *testing.T) {
	for _, kind := range []string{"declared", "open"} {
		for seed := range *effort {
			t.Run(fmt.Sprintf("%s/seed=%d", kind, seed), func(t *testing.T) {
				db, texts := storeAndQueries(t, ramus.Options{Open: kind == "open"}, seed, 6, 10)
				first, err := db.At(t.Context(), ramus.Main)
				if err != nil {
					t.Fatal(err)
				}
				defer first.Close()
				batched := sameEitherWay(t, "at first", db, texts)
				for _, change := range append(append([]string{}, changesOfRows...), changesOfSchema[kind]...) {
					when := fmt.Sprintf("after %.80s", change)
					if strings.HasPrefix(change, "BRANCH") {
						ramustest.Run(t, db, change)
					} else {
						commitAfterReading(t, db, when, change)
					}
					batched += sameEitherWay(t, when, db, texts)
					if t.Failed() {
						return
					}
				}
				batched += sameEitherWay(t, "in the past", first, texts)
				if batched < int64(10*len(texts)) {
					t.Errorf("only %d runs were in batches", batched)
				}
			})
		}
	}
}

// withParams gives each query the same parameters.
type withParams struct {
	db     *ramus.DB
	params ramus.Params
}

func (w withParams) Query(ctx context.Context, text string, _ ...ramus.Option) (*ramus.Result, error) {
	return w.db.Query(ctx, text, w.params)
}

func TestBatchesRememberNothingOfEarlierParameters(t *testing.T) {
	db, _ := storeAndQueries(t, ramus.Options{}, 0, 12, 0)
	ramustest.Run(t, db, `SET #d_1.n = 9007199254740993, #d_2.f = 9007199254740992.0`)
	texts := []string{
		`MATCH (a)-[:R]->(b) WHERE b.s = $p OR b.n = $p RETURN a.k, b.k`,
		`MATCH (a)-[:R]->(b) WHERE b.n > $p OR a.f <= $p RETURN count(*)`,
		`MATCH (a)-[:R]->(b) WHERE b.s >= $p AND NOT a.s CONTAINS toString($p) RETURN b.s, count(*)`,
		`MATCH (a)-[:S]->(b) WHERE b.x IN [$p, 2.5] OR b.n IN $p RETURN a.k, b.k`,
		`MATCH (a:D) WHERE EXISTS { (a)-[:R]-(b) WHERE b.n <> $p } RETURN a.k, COUNT { (a)-[e:S]-() WHERE e.s = $p }`,
		`MATCH (a)-[:R]->(b) RETURN $p AS p, b.s + $p AS s, sum(CASE WHEN b.n < $p THEN 1 ELSE 0.5 END)`,
		`MATCH (a:D {k: $p})-[:R*1..2]-(b) RETURN DISTINCT b.k`,
		`MATCH (a)-[:R]->(b) RETURN a.k, b.f ORDER BY b.f * $p DESC LIMIT 3`,
		`MATCH (a)-[:R]->(b) RETURN b.n, count(*) AS c ORDER BY c LIMIT $p`,
		`MATCH R(a, b) WHERE b.n = $p? OR b.x = $p? RETURN a._id, b.f ?? $p?`,
		`MATCH R(a, b) WHERE a = #$p OR b._id = $p RETURN a, b`,
	}
	batched := int64(0)
	for _, p := range []any{1, 2, 0, -1, 2.0, 0.5, "a", "ab", "", "d_1", nil, true, []any{1, nil}, []any{2.0}, 1 << 53, float64(1 << 53), 1} {
		batched += sameEitherWay(t, fmt.Sprintf("with %#v", p), withParams{db, ramus.Params{"p": p}}, texts)
	}
	if batched < int64(4*len(texts)) {
		t.Errorf("only %d runs were in batches", batched)
	}
}

func TestBatchesWithLittleMemory(t *testing.T) {
	for _, options := range []ramus.Options{{MemoryLimit: 1 << 20}, {CacheBytes: 1 << 16}} {
		db, texts := storeAndQueries(t, options, 0, 40, 5)
		sameEitherWay(t, fmt.Sprintf("with %d bytes for a query and %d of cache", options.MemoryLimit, options.CacheBytes), db, texts)
	}
}

// Nothing is forced here, so runs change to batches in the middle, while others are cancelled or stop reading.
func TestRunsOfOneTextDoNotDisturbEachOther(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	for seed := range *effort {
		db, texts := storeAndQueries(t, ramus.Options{}, seed, 150, 4)
		for i, text := range texts {
			// A new node makes the arrays useless, so that each text has to earn its own.
			ramustest.Run(t, db, `SPAWN A { k = $k }; SPAWN C { k = to_string($k) }`, ramus.Params{"k": i + 1})
			var want string
			ramustest.ByRows(func() { want, _ = printed(t.Context(), db, text) })
			var runs sync.WaitGroup
			for worker := range 4 {
				runs.Go(func() {
					abandon(t, db, text, 1+worker*worker*20)
					if got, _ := printed(t.Context(), db, text); got != want {
						got, want := fromDifference(got, want)
						t.Errorf("%s\ngave:\n%.400s\nand by rows:\n%.400s", text, got, want)
					}
				})
			}
			runs.Wait()
		}
	}
}

// abandon streams a query, and cancels it after some rows.
func abandon(t *testing.T, db *ramus.DB, text string, rows int) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := db.Query(ctx, text, ramus.Stream(func(ramus.Row) error {
		rows--
		if rows == 0 {
			cancel()
		}
		return nil
	}))
	if errors.Is(err, ramus.ErrInternal) {
		t.Errorf("%s\nfailed: %v", text, err)
	}
}
