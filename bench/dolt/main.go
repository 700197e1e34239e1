// Command dolt is the benchmark's worker for Dolt. It is a module of its own,
// so that a change to Ramus or its dependencies never rebuilds Dolt.
package main

import (
	"context"
	"database/sql/driver"
	"errors"
	"log"
	"os"
	"path/filepath"
	"strings"

	embedded "github.com/dolthub/driver"

	"github.com/ramusdb/ramus/bench/internal/sqlpeer"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// Each SQL transaction is a Dolt commit too (see open), which spares a second sync.
var statements = map[string][]string{
	"lookup": {`SELECT name, age, city, score FROM person WHERE id = $id`},
	"hop1": {`SELECT /*+ JOIN_ORDER(k,p) LOOKUP_JOIN(k,p) */ p.name
		FROM knows k JOIN person p ON p.id = k.dst WHERE k.src = $id`},
	"hop2": {`SELECT /*+ JOIN_ORDER(a,b) LOOKUP_JOIN(a,b) */ count(DISTINCT b.dst)
		FROM knows a JOIN knows b ON b.src = a.dst WHERE a.src = $id`},
	"hop3": {`SELECT /*+ JOIN_ORDER(a,b,c) LOOKUP_JOIN(a,b) LOOKUP_JOIN(b,c) */ count(DISTINCT c.dst)
		FROM knows a JOIN knows b ON b.src = a.dst JOIN knows c ON c.src = b.dst WHERE a.src = $id`},
	"count": {`SELECT count(*) FROM person WHERE age > $age AND score < $score`},
	"group": {`SELECT city, count(*), avg(score) FROM person GROUP BY city`},
	"join": {`SELECT /*+ JOIN_ORDER(a,k,b) LOOKUP_JOIN(a,k) HASH_JOIN(k,b) */ count(*)
		FROM (SELECT id FROM person WHERE age < $young) a JOIN knows k ON k.src = a.id
		JOIN (SELECT id FROM person WHERE age > $old) b ON b.id = k.dst`},
	"update": {`UPDATE person SET score = $score WHERE id = $id`},
	"insert": {`BEGIN`, `INSERT INTO person VALUES ($id, $name, $age, $city, $score)`,
		`INSERT INTO knows VALUES ($id, $a, $since), ($id, $b, $since)`, `COMMIT`},
	"head":     {`SELECT hashof('main')`},
	"versions": {`SELECT count(*) FROM dolt_log`},
	"fork":     {`CALL dolt_branch($branch)`},
	"merge":    {`CALL dolt_merge($branch)`},
	"drop":     {`CALL dolt_branch('-D', $branch)`},
	"gc":       {`CALL dolt_gc()`},
}

type engine struct {
	connector *embedded.Connector
	conn      *sqlpeer.Conn
	dir       string
}

func main() {
	// The driver reads these as the program starts, so it is too late to set them here.
	for _, name := range []string{"DOLT_METRICS_DISABLED", "DOLT_DISABLE_EVENT_FLUSH"} {
		if os.Getenv(name) != "1" {
			log.Fatalf("set %s=1, or Dolt reports its use over the network", name)
		}
	}
	worker.Main(&engine{})
}

func (e *engine) Bind(op string, args worker.Args) (worker.Call, error) {
	switch op {
	case "open":
		return worker.Action(func() error { return e.open(args.Text("dir")) }), nil
	case "close":
		return worker.Action(e.close), nil
	case "load":
		return worker.Action(func() error { return e.load(args) }), nil
	case "agent":
		return worker.Agent(e, args)
	case "change":
		return e.change(args.Text("branch"), args.List("rows"))
	case "past":
		return e.conn.Bind(args, "SELECT name, age, city, score FROM `graph/"+args.Text("ref")+"`.person WHERE id = $id")
	case "diff":
		return e.conn.Bind(args, `SELECT to_id, from_score, to_score FROM dolt_diff('main', '`+args.Text("branch")+`', 'person')`)
	}
	return e.conn.Bind(args, statements[op]...)
}

func (e *engine) open(dir string) (err error) {
	e.dir = dir
	e.connector, err = embedded.NewConnector(embedded.Config{
		Directory: dir, Database: "graph", CommitName: "bench", CommitEmail: "bench@example.com",
	})
	if err != nil {
		return err
	}
	conn, err := e.connector.Connect(context.Background())
	if err != nil {
		return err
	}
	e.conn = sqlpeer.New(conn)
	return e.conn.Run(`SET @@dolt_transaction_commit = 1`)
}

func (e *engine) close() error {
	// Dolt cancels its background work, and reports that as an error.
	if err := e.connector.Close(); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func (e *engine) load(args worker.Args) error {
	textKeys := args.Text("keys") == "text"
	key := "BIGINT"
	if textKeys {
		key = "VARCHAR(32)"
	}
	err := e.conn.Run(`CREATE DATABASE graph`, `USE graph`,
		`CREATE TABLE person (id `+key+` PRIMARY KEY, name VARCHAR(64), age INT, city VARCHAR(32), score DOUBLE)`,
		`CREATE TABLE knows (src `+key+`, dst `+key+`, since INT, PRIMARY KEY (src, dst))`)
	if err != nil {
		return err
	}
	sorted := filepath.Join(e.dir, "sorted.csv")
	defer os.Remove(sorted)
	for _, table := range []string{"person", "knows"} {
		lines, err := sqlpeer.SortedLines(args.Text(table), textKeys)
		if err != nil {
			return err
		}
		if err := os.WriteFile(sorted, []byte(strings.Join(lines, "\n")+"\n"), 0o600); err != nil {
			return err
		}
		if err := e.conn.Run(`LOAD DATA INFILE '` + strings.ReplaceAll(sorted, "'", "''") + `' INTO TABLE ` + table + ` FIELDS TERMINATED BY ','`); err != nil {
			return err
		}
	}
	return e.conn.Run(`CREATE INDEX knows_reverse ON knows (dst, src)`)
}

// change sets the scores of many people on a branch, with one statement.
func (e *engine) change(branch string, rows []worker.Args) (worker.Call, error) {
	var values []driver.Value
	for _, row := range rows {
		values = append(values, row["id"], row["score"])
	}
	write, err := e.conn.Prepare("INSERT INTO person (id, score) VALUES "+strings.Repeat(",(?,?)", len(rows))[1:]+
		" ON DUPLICATE KEY UPDATE score = VALUES(score)", values)
	if err != nil || branch == "main" {
		return write, err
	}
	enter, err := e.conn.Bind(nil, "USE `graph/"+branch+"`")
	if err != nil {
		return nil, err
	}
	leave, err := e.conn.Bind(nil, "USE graph")
	return worker.Sequence(enter, write, leave), err
}
