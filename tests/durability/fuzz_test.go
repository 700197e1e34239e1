package durability

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

func fuzzStore(f *testing.F) *ramus.DB {
	db := ramustest.OpenAt(f, ramus.Memory, ramus.Options{MemoryLimit: 4 << 20})
	for _, text := range []string{everything, population, `SNAPSHOT "v1"; BRANCH side; SWITCH side; SET #service_db.tier = 2`, `SET #service_db.tier = 4; BRANCH fuzz`} {
		ramustest.Run(f, db, text)
	}
	return db
}

// refusal fails the test unless err is nil, or blames the input.
func refusal(t *testing.T, err error) {
	t.Helper()
	for _, e := range ramus.Errors(err) {
		if e.Code == ramus.ErrInternal || e.Code == ramus.ErrCorrupt || e.Code == ramus.ErrUnavailable {
			t.Fatalf("%s: %v", e.Code, e)
		}
	}
}

// Whatever a query does, it leaves a store that passes its check.
func FuzzQuery(f *testing.F) {
	for _, seed := range []string{
		population,
		`MATCH s: Service, owns(t, s) AS o, calls+(w, s) [depth: 3] WHERE t.slug = $s AND NOT EXISTS(owns(_, w)) OPTIONAL MATCH calls(s, n) RETURN DISTINCT w.name, COUNT(n) AS c ORDER BY c DESC LIMIT 2 OFFSET 0`,
		`MATCH x: any WITH x._type AS t, COLLECT(x) [limit: 2] AS xs WHERE length(xs) > 1 FOR y IN xs RETURN t, y.name, y:Asset`,
		`MATCH s: Sample RETURN s.free.a[0] ?? 2, CASE WHEN s.b THEN s.n - 1 ELSE -s.n % 7 END, s.day + s.d, year(s.day), s.either IN $list, to_int(s.f)`,
		`MATCH s: Service WHERE s.name STARTS WITH "a" OR s.tier >= $n RETURN substring(upper(s.name), 1, 2) ++ "x", split(s.repo, "/"), matches(s.name, "^a.*"), round(pow(s.tier, 0.5), 1)`,
		`MATCH calls(a, b) AS c RETURN SUM(c.rps), AVG(DISTINCT b.tier), MIN(a.name), COUNT(c WHERE c.rps > 1), COUNT(certainty(c, _, _))`,
		`WALK FROM #service_web FOLLOW calls, owns <-, peers <-> DEPTH 1..3 UNTIL node:Team RETURN node, depth, path`,
		`WALK FROM #service_web TO #service_auth FOLLOW calls WEIGHT rps RETURN PATH`,
		`SPAWN x: Service { name = "x" } RETURNING *; LINK IF NOT EXISTS calls(x, SPAWN Service { name = "y" }) AS c; SET c.rps = 2, x.tags = x.tags ++ ["t"]`,
		`KILL #service_auth CASCADE; UNLINK calls(#service_web, _); MERGE NODE #service_db INTO #service_web KEEP { tier = 4 }`,
		`UPSERT Service FROM { MATCH t: Team RETURN t.slug AS name }; REMOVE Team { slug = "café ☕" }; ENSURE NOT Team { slug = "x" }; ASSERT SOME { MATCH e: Event }`,
		`ALTER NODE Service ADD cost: Float [>= 0] = 1; ALTER NODE Service CHANGE tier: Float; RENAME EDGE calls TO uses; DROP EDGE peers; CREATE UNIQUE INDEX ON Event(what)`,
		`REPLACE NODE Team { slug: String [key], size: Int = 1 } FROM [{ slug = "core" }]; ALTER NODE Sample DROP text; DROP RULE inherit`,
		`node Job : Service { at: Duration? } edge runs(j: Job | Team, n: Int) [j -> 0..2] rule r [manual]: j: Job => LINK runs(j, 1); SPAWN Job { name = "j" }; TRIGGER r`,
		`BEGIN SERIALIZABLE; FOR i IN range(0, 3): { SPAWN Event { what = to_string(i) } } SAVEPOINT s; KILL #service_web; ROLLBACK TO s; COMMIT`,
		`MERGE side DRY RUN; MERGE side RESOLVE THEIRS; DIFF v1 HEAD; HISTORY #service_db; VERSIONS LIMIT 2; AS OF HEAD~1 INSPECT #service_db`,
		`EXPLAIN MATCH peers(a, b), owns(a, s) RETURN *; PROFILE MATCH s: Asset SET s.tier = 2; SHOW TYPE Sample; SHOW STATISTICS`,
	} {
		f.Add(seed)
	}
	db := fuzzStore(f)
	// No input can change what the next one starts from.
	target := db.As(ramus.User{Name: "fuzz", Write: []string{"fuzz"}}).Branch("fuzz")
	f.Fuzz(func(t *testing.T, text string) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		result, err := target.Query(ctx, text, ramus.Params{"s": "core", "n": 2, "list": []any{1, "one", nil}})
		if refusal(t, err); err == nil {
			_, err = result.MarshalJSON()
			must(t, err)
		}
		head, err := db.Resolve(t.Context(), "fuzz")
		if errors.Is(err, ramus.ErrNotFound) {
			_, err = db.CreateBranch(t.Context(), "fuzz", "main")
		} else if err == nil && head.Author == "fuzz" {
			_, err = db.Check(t.Context())
		}
		must(t, err)
		_, err = db.Reset(t.Context(), "main", "fuzz")
		must(t, err)
	})
}

// A ref that resolves names a version that can be found again by its id.
func FuzzRef(f *testing.F) {
	for _, seed := range []string{"main", "HEAD~2", "side~~1", "v1", "main@2", "@2026-03-01T12:00Z", "side@2999-01-01~1", "0123abc", "main~18446744073709551615", ".tx/a/1"} {
		f.Add(seed)
	}
	db := fuzzStore(f)
	f.Fuzz(func(t *testing.T, ref string) {
		v, err := db.Resolve(t.Context(), ref)
		if refusal(t, err); err != nil {
			return
		}
		for _, same := range []string{v.Manifest, ref + "~0"} {
			if again, err := db.Resolve(t.Context(), same); err != nil || again.Manifest != v.Manifest {
				t.Fatalf("%q is %s, and %q is %s (%v)", ref, v.Manifest, same, again.Manifest, err)
			}
		}
	})
}

// Any text is an id or is refused, and any key gives an id that leads back to its row.
func FuzzID(f *testing.F) {
	db := fuzzStore(f)
	ramustest.Run(f, db, `node Pair { a: String [key], b: String [key] } edge tagged(p: Pair, t: Team, tag: String) edge about(e: edge<tagged>, p: Pair)`)
	for _, row := range ramustest.Run(f, db, `MATCH x: any RETURN x._id`).Rows {
		f.Add(row[0].(string), "%5F__")
	}
	for _, row := range ramustest.Run(f, db, `MATCH certainty(c, _, _) AS x RETURN c._id, x._id`).Rows {
		f.Add(row[0].(string), "")
		f.Add(row[1].(string), "_")
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		_, err := db.Query(t.Context(), `INSPECT #$id`, ramus.Params{"id": a})
		refusal(t, err)
		conn, err := db.Conn(t.Context())
		must(t, err)
		defer conn.Close()
		result, err := conn.Query(t.Context(), `BEGIN; SPAWN p: Pair { a = $a, b = $b }; LINK tagged(p, #team_core, $a) AS e; LINK about(e, p) AS x; RETURN p, e, x, p._id, e._id, x._id`,
			ramus.Params{"a": a, "b": b})
		if refusal(t, err); err != nil {
			return
		}
		for i, id := range result.Rows[0][3:] {
			ramustest.Want(t, conn, `RETURN #$id`, fmt.Sprintf("[[%s]]", govalue.AppendJSON(nil, result.Rows[0][i])), ramus.Params{"id": id})
		}
	})
}

// A record is a manifest or is Corrupt.
func FuzzManifest(f *testing.F) {
	f.Add("\x01\x01\x07\x02\x01\x03\x03\x02\x80\x01\x04\x02ci\x05\x00\x63\x01x", uint8(3))
	s, err := storage.Open(f.Context(), storage.Memory, storage.Options{})
	must(f, err)
	f.Cleanup(func() { must(f, s.Close()) })
	f.Fuzz(func(t *testing.T, data string, links uint8) {
		batch := s.NewBatch()
		defer batch.Close()
		id := batch.AddRecord(storage.Record{Links: make([]storage.Hash, links%5), Data: data})
		old, err := s.Ref(t.Context(), "last")
		must(t, errors.Join(err, batch.Write(t.Context(), storage.Move{Name: "last", Old: old.Hash, New: id, Unlogged: true})))
		if m, err := manifest.Load(t.Context(), s, id); err != nil && !errors.Is(err, ramus.ErrCorrupt) || err == nil && len(m.Parents) != int(links%5)-2 {
			t.Fatalf("got %+v, %v", m, err)
		}
	})
}
