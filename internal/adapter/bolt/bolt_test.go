package bolt

import (
	"context"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

func TestHandshakeChoosesAVersion(t *testing.T) {
	f, magic, rest := start(t), offer54[:4], strings.Repeat("\x00", 12)
	for offer, want := range map[string]string{
		offer54:                           "\x00\x00\x04\x05",
		magic + "\x00\x01\x02\x05" + rest: "\x00\x00\x02\x05",
		magic + "\x00\x01\x08\x05" + rest: "\x00\x00\x00\x00",
		magic + "\x00\x02\x04\x04" + rest: "\x00\x00\x00\x00",
		"GET / HTTP/1.1\r\n\r\n  ":        "",
	} {
		_, chosen := f.dial(offer)
		same(t, "the version", chosen, want)
	}
	// Version 5.0 logs on with HELLO.
	c, _ := f.dial(magic + "\x00\x00\x00\x05" + rest)
	c.ok(tagHello, metadata{"scheme": "basic", "principal": "neo4j", "credentials": "any"})
	_, rows := c.query(`RETURN 1`, none, none)
	same(t, "the rows", rows, column(1))
}

func TestRowsComeAsTheyAreAskedFor(t *testing.T) {
	c := start(t).connect()
	opened, _ := c.ok(tagRun, endless, none, none)
	same(t, "the fields", opened["fields"], list("n"))
	summary, rows := c.ok(tagPull, metadata{"n": int64(2)})
	same(t, "the first rows", []any{summary["has_more"], rows}, []any{true, column(0, 1)})
	c.ok(tagDiscard, metadata{"n": int64(3)})
	_, rows = c.ok(tagPull, metadata{"n": int64(1)})
	same(t, "the next row", rows, column(5))
	summary, _ = c.ok(tagDiscard, all)
	same(t, "the summary", []any{summary["has_more"], summary["type"]}, []any{nil, "r"})

	c.ok(tagRun, `UNWIND [1, 2] AS n RETURN n`, none, none)
	summary, _ = c.ok(tagPull, metadata{"n": int64(2)})
	same(t, "more after the last row", summary["has_more"], nil)
	opened, _ = c.ok(tagRun, `UNWIND [] AS n RETURN n`, none, none)
	same(t, "the fields of no rows", opened["fields"], list("n"))
}

func TestSummarySaysWhatAQueryDid(t *testing.T) {
	f := start(t)
	c := f.connect()
	for _, test := range []struct {
		query, kind string
		stats       any
	}{
		{`CREATE (:A:B {x: 1})-[:R]->()`, "w", metadata{"nodes-created": int64(2), "relationships-created": int64(1), "labels-added": int64(2), "properties-set": int64(1), "contains-updates": true}},
		{`MATCH (a:A) SET a.x = 2 RETURN a.x`, "rw", metadata{"properties-set": int64(1), "contains-updates": true}},
		{`CALL apoc.merge.node(["C"], {x: 1})`, "rw", metadata{"nodes-created": int64(1), "labels-added": int64(1), "properties-set": int64(1), "contains-updates": true}},
		{`CREATE INDEX FOR (a:A) ON (a.x)`, "s", metadata{"indexes-added": int64(1), "contains-updates": true}},
		{`MATCH (a:A) RETURN a`, "r", nil},
		{`EXPLAIN MATCH (a:A {x: $x}) RETURN a`, "r", nil},
		{`EXPLAIN MATCH (a:A {x: $x}) DETACH DELETE a`, "w", nil},
		{`EXPLAIN CALL ramus.branch("b")`, "rw", nil},
		{`EXPLAIN CREATE INDEX FOR (a:A) ON (a.y)`, "s", nil},
	} {
		summary, _ := c.query(test.query, none, none)
		same(t, test.query, []any{summary["type"], summary["stats"], summary["plan"] != nil}, []any{test.kind, test.stats, strings.HasPrefix(test.query, "EXPLAIN")})
	}
	summary, _ := c.query(`MATCH (a:Aa) RETURN a`, none, none)
	same(t, "the bookmark and the database", []any{summary["bookmark"], summary["db"]}, []any{"main@5", "main"})
	same(t, "the warning", summary["notifications"].([]any)[0].(metadata)["description"], `there is no label "Aa", so it matches nothing; did you mean "A"?`)
	summary, _ = c.query(`MATCH (a:Aa) RETURN a`, none, metadata{"notifications_minimum_severity": "OFF"})
	same(t, "the warnings that are turned off", summary["notifications"], nil)
	// A write whose rows are discarded is done all the same.
	c.ok(tagRun, `UNWIND [1, 2, 3] AS n CREATE (d:D) RETURN d`, none, none)
	summary, _ = c.ok(tagDiscard, all)
	same(t, "the nodes of a discarded result", summary["stats"].(metadata)["nodes-created"], int64(3))
}

func structure(tag byte, fields ...any) packstream.Struct {
	return packstream.Struct{Tag: tag, Fields: fields}
}

func TestValuesGoBothWays(t *testing.T) {
	c := start(t).connect()
	moment := structure(tagDateTime, int64(1_772_323_200), int64(5000), int64(0))
	for _, v := range []any{
		nil, true, int64(-1 << 62), 0.5, strings.Repeat("é", 70_000), []byte{0, 1}, list(int64(1), list()), metadata{"a": metadata{"b": nil}}, moment,
		structure(tagDuration, int64(0), int64(2), int64(3), int64(4000)), structure(tagDuration, int64(0), int64(0), int64(-2), int64(500_000_000)),
	} {
		_, rows := c.query(`RETURN $v`, metadata{"v": v}, none)
		same(t, "the value", rows, list(list(v)))
	}
	for _, v := range []any{
		structure(tagDateTime, moment.Fields[0], int64(5000), int64(3600)), structure(tagZonedDateTime, moment.Fields[0], int64(5000), "Europe/Oslo"),
		structure(tagLocalDateTime, moment.Fields[0], int64(5000)),
	} {
		_, rows := c.query(`RETURN $v[0]`, metadata{"v": list(v)}, none)
		same(t, "the time", rows, list(list(moment)))
	}
	_, rows := c.query(`RETURN $v = date("2026-03-01")`, metadata{"v": structure(tagDate, int64(20513))}, none)
	same(t, "the date", rows, list(list(true)))
	for _, v := range []any{structure('X', int64(7203), 1.0, 2.0), structure(tagDate, "x"), structure(tagDate, int64(1<<62)), structure(tagDuration, int64(1), int64(0), int64(0), int64(0))} {
		c.fails("Error", tagRun, `RETURN $v`, metadata{"v": v}, none)
		c.ok(tagReset)
	}
}

func TestGraphsBecomeStructures(t *testing.T) {
	c := start(t).connect()
	_, rows := c.query(`CREATE p = (a:A:B {x: 1})-[r:R {y: 2}]->(b)<-[:S]-(a) RETURN a, r, b, p, elementId(a)`, none, none)
	row := rows[0].([]any)
	fields := func(i int) []any { return row[i].(packstream.Struct).Fields }
	a, r, b, p := fields(0), fields(1), fields(2), fields(3)
	same(t, "the node", a[1:], list(list("A", "B"), metadata{"x": int64(1)}, row[4]))
	same(t, "the node with no label", b[1:3], list(list(), none))
	same(t, "the relationship", []any{r[1], r[2], r[3], r[4], r[6], r[7]}, list(a[0], b[0], "R", metadata{"y": int64(2)}, a[3], b[3]))
	same(t, "the path's nodes", p[0], list(row[0], row[2]))
	same(t, "its first relationship", p[1].([]any)[0], structure(tagUnbound, r[0], "R", r[4], r[5]))
	same(t, "its steps", p[2], list(int64(1), int64(1), int64(-2), int64(0)))
}

func TestTransactionsCommitOrRollBack(t *testing.T) {
	f := start(t)
	c, other := f.connect(), f.connect()
	const count = `MATCH (n:N) RETURN count(n)`
	c.ok(tagBegin, metadata{"bookmarks": list("main@1"), "tx_metadata": metadata{"message": "three nodes"}})
	c.query(`UNWIND [1, 2, 3] AS i CREATE (:N {i: i})`, none, none)
	// Two results can be open at once.
	first, _ := c.ok(tagRun, `MATCH (n:N) RETURN n.i ORDER BY n.i`, none, none)
	_, rows := c.query(count, none, none)
	same(t, "the count inside", rows, column(3))
	_, rows = c.ok(tagPull, metadata{"n": int64(-1), "qid": first["qid"]})
	same(t, "the earlier result", rows, column(1, 2, 3))
	_, rows = other.query(count, none, none)
	same(t, "the count outside", rows, column(0))
	summary, _ := c.ok(tagCommit)
	same(t, "the bookmark", summary["bookmark"], "main@2")
	_, rows = other.query(`CALL ramus.log(1) YIELD message RETURN message`, none, none)
	same(t, "the message", rows, list(list("three nodes")))
	for _, end := range []byte{tagRollback, tagReset} {
		c.ok(tagBegin, none)
		c.query(`CREATE (:N)`, none, none)
		c.ok(end)
	}
	c.ok(tagBegin, none)
	c.query(`CREATE (:N)`, none, none)
	c.fails("SyntaxError", tagRun, `MATCH (`, none, none)
	c.send(tagCommit)
	tag, _, _ := c.answer()
	same(t, "the answer after a failure", tag, byte(tagIgnored))
	c.ok(tagReset)
	_, rows = c.query(count, none, none)
	same(t, "the count at the end", rows, column(3))
}

func TestFailuresHaveCodes(t *testing.T) {
	f := start(t)
	c, other := f.connect(), f.connect()
	c.query(`CREATE CONSTRAINT FOR (n:N) REQUIRE n.k IS UNIQUE`, none, none)
	c.query(`CREATE (:N {k: 1, count: 0})`, none, none)
	for query, code := range map[string]string{
		`RETURN $missing`: "ParameterMissing", `CALL no.such()`: "ProcedureNotFound", `CREATE (:N {k: 1})`: "ConstraintValidationFailed",
		`SPAWN N { k = 2 }`: "SyntaxError", `CREATE CONSTRAINT FOR (n:N) REQUIRE n.k IS UNIQUE`: "EquivalentSchemaRuleAlreadyExists",
	} {
		c.fails(code, tagRun, query, none, none)
		c.ok(tagReset)
	}
	c.fails("AccessMode", tagRun, `CREATE ()`, none, metadata{"mode": "r"})
	c.ok(tagReset)
	// An error in a later row comes after the rows before it.
	c.ok(tagRun, `UNWIND [1, 0] AS n RETURN 1 / n`, none, none)
	c.fails("Error", tagPull, all)
	c.ok(tagReset)
	// A lost race is transient, so a driver runs the transaction again.
	const add = `MATCH (n:N) SET n.count = n.count + 1`
	c.ok(tagBegin, none)
	c.query(add, none, none)
	other.query(add, none, none)
	c.fails("Neo.TransientError.Transaction.Outdated", tagCommit)
}

func TestTheDatabaseIsARef(t *testing.T) {
	f := start(t)
	c := f.connect()
	in := func(name string) metadata { return metadata{"db": name} }
	c.query(`CREATE (:N)`, none, in("neo4j"))
	// A driver wraps every query in a transaction.
	c.ok(tagBegin, none)
	c.query(`CALL ramus.branch("agent/a")`, none, none)
	c.ok(tagCommit)
	summary, _ := c.query(`CREATE (:N)`, none, in("agent/a"))
	for name, want := range map[string]int64{"main": 1, "agent/a": 2, "main~1": 0, summary["bookmark"].(string): 2} {
		_, rows := c.query(`MATCH (n:N) RETURN count(n)`, none, in(name))
		same(t, "the nodes of "+name, rows, column(want))
	}
	c.ok(tagBegin, in("main~1"))
	c.fails("AccessMode", tagRun, `CREATE ()`, none, none)
	c.ok(tagReset)
	c.fails("DatabaseNotFound", tagRun, `RETURN 1`, none, in("nowhere"))
	c.ok(tagReset)
	c.fails("DatabaseNotFound", tagRoute, none, list(), in("nowhere"))
	c.ok(tagReset)
	route, _ := c.ok(tagRoute, metadata{"address": "graph.example:7687"}, list(), none)
	table := route["rt"].(metadata)
	same(t, "the table", []any{table["db"], table["servers"].([]any)[2]}, list("main", metadata{"role": "WRITE", "addresses": list("graph.example:7687")}))
}

func TestWorkCanBeStopped(t *testing.T) {
	c := start(t).connect()
	c.send(tagRun, silent, none, none)
	c.send(tagPull, all)
	c.send(tagReset)
	var tags []byte
	for range 3 {
		tag, _, _ := c.answer()
		tags = append(tags, tag)
	}
	same(t, "the answers", tags, []byte{tagIgnored, tagIgnored, tagSuccess})
	c.fails("TransactionTimedOut", tagRun, silent, none, metadata{"tx_timeout": int64(20)})
	start(t, func(s *Server) { s.Timeout = 20 * time.Millisecond }).connect().fails("TransactionTimedOut", tagRun, silent, none, none)
}

func TestAnAbandonedQueryGivesBackItsRoom(t *testing.T) {
	admitted, done := make(chan struct{}, 8), make(chan struct{}, 8)
	c := start(t, func(s *Server) {
		s.Admit = func(context.Context) (func(), error) {
			admitted <- struct{}{}
			return func() { done <- struct{}{} }, nil
		}
	}).connect()
	c.send(tagRun, silent, none, none)
	<-admitted
	c.socket.Close()
	<-done
}

func TestAnIdleTransactionIsRolledBack(t *testing.T) {
	f := start(t, func(s *Server) { s.TxIdle = time.Millisecond })
	c := f.connect()
	for {
		c.ok(tagBegin, none)
		time.Sleep(20 * time.Millisecond)
		c.send(tagCommit)
		// On a busy machine, the server may see the COMMIT before its timer.
		if tag, summary, _ := c.answer(); tag == tagFailure {
			same(t, "the code", summary["code"], codes[fault.Timeout])
			return
		}
	}
}

func TestATokenIsAskedForEachTime(t *testing.T) {
	var revoked atomic.Bool
	f := start(t, func(s *Server) {
		identify := s.Identify
		s.Identify = func(ctx context.Context, secret string) (*ramus.DB, error) {
			if secret != "right" || revoked.Load() {
				return nil, fault.New(fault.Forbidden, "no such token")
			}
			return identify(ctx, secret)
		}
	})
	logOn := func(secret string) *client {
		c, _ := f.dial(offer54)
		c.ok(tagHello, none)
		c.send(tagLogon, metadata{"scheme": "basic", "credentials": secret})
		return c
	}
	c := logOn("wrong")
	c.failure("Unauthorized")
	c.closed()
	c = logOn("right")
	c.answer()
	c.ok(tagLogoff)
	c.fails("Request.Invalid", tagRun, `RETURN 1`, none, none)
	c.closed()
	c = logOn("right")
	c.answer()
	c.ok(tagBegin, none)
	c.query(`CREATE (:N)`, none, none)
	revoked.Store(true)
	c.fails("Unauthorized", tagCommit)
	ramustest.Want(t, f.db, `MATCH n: any RETURN COUNT(*)`, `[[0]]`)
}

func TestABreachEndsTheConnection(t *testing.T) {
	f := start(t)
	deep := any(nil)
	for range packstream.MaxDepth {
		deep = list(deep)
	}
	for _, request := range []packstream.Struct{
		structure(0x42), structure(tagRun, int64(1), none, none), structure(tagRun, `RETURN 1`), structure(tagCommit), structure(tagPull, all),
		structure(tagHello, none), structure(tagBegin, metadata{"db": int64(1)}),
		structure(tagRun, `RETURN $v`, metadata{"v": deep}, none), structure(tagRun, strings.Repeat(" ", 1<<20), none, none),
	} {
		c := f.connect()
		c.fails("Request.Invalid", request.Tag, request.Fields...)
		_ = c.socket.(*net.TCPConn).CloseWrite()
		c.closed()
	}
	c, _ := f.dial(offer54)
	c.fails("Request.Invalid", tagRun, `RETURN 1`, none, none)
	c, _ = f.dial(offer54)
	c.fails("Request.Invalid", tagHello, metadata{"user_agent": strings.Repeat("a", maxGreeting)})
}

// FuzzConnection sends messages after logging on. The server must neither panic nor hang.
func FuzzConnection(f *testing.F) {
	message := func(tag byte, fields ...any) []byte { return packstream.Append(nil, structure(tag, fields...), nil) }
	f.Add(message(tagRun, `RETURN $v`, metadata{"v": structure(tagDuration, int64(0), int64(1), int64(2), int64(3))}, none), message(tagPull, all), message(tagReset))
	f.Add(message(tagBegin, metadata{"db": "main", "tx_timeout": int64(9)}), message(tagRun, `CREATE (n) RETURN n`, none, none), message(tagCommit))
	f.Add(message(tagRoute, none, list(), none), message(tagLogoff), message(tagLogon, none))
	db, err := ramus.Open(ramus.Memory, ramus.Options{Create: true, Open: true, MemoryLimit: 1 << 24})
	if err != nil {
		f.Fatal(err)
	}
	defer db.Close()
	f.Fuzz(func(t *testing.T, first, second, third []byte) {
		var errorLog strings.Builder
		s := newServer(db)
		s.Timeout, s.Log = 100*time.Millisecond, slog.New(slog.NewTextHandler(&errorLog, &slog.HandlerOptions{Level: slog.LevelError}))
		near, far := net.Pipe()
		go func() { _, _ = io.Copy(io.Discard, near) }()
		go func() {
			w := newWire(near, time.Minute)
			_, _ = w.out.WriteString(offer54)
			for _, m := range [][]byte{message(tagHello, none), message(tagLogon, none), first, second, third, message(tagGoodbye)} {
				_ = w.write(m)
			}
			_ = w.out.Flush()
		}()
		s.serve(t.Context(), t.Context(), far, 1)
		if errorLog.Len() > 0 {
			t.Error(errorLog.String())
		}
	})
}
