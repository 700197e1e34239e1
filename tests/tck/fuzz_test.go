package tck

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// FuzzCypher parses, plans and runs any text. An error must be one for a user, with its place.
func FuzzCypher(f *testing.F) {
	for _, seed := range []string{
		`MATCH p = (a:A {n: 1})-[r:R|S*0..2]-(b) WHERE all(x IN r WHERE x.w > 0) AND b:A|!B RETURN p, b {.*, k: 1} ORDER BY b.n DESC SKIP 1 LIMIT 2`,
		`MATCH (a), (b) OPTIONAL MATCH p = allShortestPaths((a)-[*]->(b)) WHERE length(p) > 1 RETURN a.n, count(DISTINCT p), [(a)-->(c) | c.n][..1]`,
		`UNWIND [1, 2.5, 'a\n'] AS x MERGE (n:A {n: x})-[:R]->(m) ON CREATE SET n += {a: x}, m:$('B') ON MATCH SET n.a = null WITH * REMOVE n:A DETACH DELETE m`,
		`MATCH (n) CALL (n) { FOREACH (i IN range(1, 2) | CREATE (n)<-[:S]-()) } WITH n WHERE EXISTS { (n)--() } RETURN COUNT { MATCH (n)-->{1,2}(m) RETURN m } AS c UNION RETURN 0x1F AS c`,
		`RETURN CASE 1 WHEN > 0, 2 THEN -1 ^ 2 END IS :: LIST<INT>, reduce(s = '', x IN [1] | s + x) =~ '1', date('2026-01-31') + duration('P1M'), 1 < 2 <= 3 XOR null`,
		`CREATE CONSTRAINT c IF NOT EXISTS FOR (n:C) REQUIRE (n.a, n.b) IS NODE KEY; SHOW INDEXES YIELD name WHERE name <> ''; DROP CONSTRAINT c`,
	} {
		f.Add(seed)
	}
	db := ramustest.OpenAt(f, ramus.Memory, ramus.Options{Open: true, MemoryLimit: 16 << 20})
	ramustest.Run(f, db, `CREATE (a:A {n: 1})-[:R {w: 1}]->(b:A:B {n: 'x'})-[:S]->(c)-[:R]->(a)-[:R]->(a)`)
	f.Fuzz(func(t *testing.T, text string) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		conn, err := db.Conn(ctx)
		if err != nil {
			t.Fatal(err)
		}
		// Closing the connection rolls back what the text wrote.
		defer conn.Close()
		ramustest.Run(t, conn, "BEGIN")
		_, err = conn.Query(ctx, text, ramus.Cypher())
		for _, e := range ramus.Errors(err) {
			if errors.Is(e, ramus.ErrInternal) || e.Line == 0 && errors.Is(e, ramus.ErrSyntax) {
				t.Fatalf("%q: %v", text, e)
			}
		}
	})
}
