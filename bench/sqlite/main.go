// Command sqlite is the benchmark's worker for SQLite.
package main

import (
	"database/sql/driver"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/mattn/go-sqlite3"

	"github.com/ramusdb/ramus/bench/internal/sqlpeer"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

var statements = map[string][]string{
	"lookup": {`SELECT name, age, city, score FROM person WHERE id = $id`},
	"hop1":   {`SELECT p.name FROM knows k CROSS JOIN person p ON p.id = k.dst WHERE k.src = $id`},
	"hop2":   {`SELECT count(DISTINCT b.dst) FROM knows a CROSS JOIN knows b ON b.src = a.dst WHERE a.src = $id`},
	"hop3": {`SELECT count(DISTINCT c.dst)
		FROM knows a CROSS JOIN knows b ON b.src = a.dst CROSS JOIN knows c ON c.src = b.dst WHERE a.src = $id`},
	"count": {`SELECT count(*) FROM person WHERE age > $age AND score < $score`},
	"group": {`SELECT city, count(*), avg(score) FROM person GROUP BY city`},
	// The "+" makes the list a filter, where SQLite would seek each of its members.
	"join": {`SELECT count(*) FROM person a CROSS JOIN knows k ON k.src = a.id
		WHERE a.age < $young AND +k.dst IN (SELECT id FROM person WHERE age > $old)`},
	"update": {`UPDATE person SET score = $score WHERE id = $id`},
	"insert": {`BEGIN`, `INSERT INTO person VALUES ($id, $name, $age, $city, $score)`,
		`INSERT INTO knows VALUES ($id, $a, $since), ($id, $b, $since)`, `COMMIT`},
}

type engine struct{ conn *sqlpeer.Conn }

func main() { worker.Main(&engine{}) }

func (e *engine) Bind(op string, args worker.Args) (worker.Call, error) {
	switch op {
	case "open":
		return worker.Action(func() error { return e.open(args.Text("dir")) }), nil
	case "close":
		return worker.Action(e.conn.Close), nil
	case "load":
		return worker.Action(func() error { return e.load(args) }), nil
	case "load-file":
		return worker.Action(func() error { return e.loadFile(args.Text("type"), args.Text("file")) }), nil
	case "query":
		return e.conn.Bind(args, args.Text("text"))
	}
	if call, err := e.bindFullText(op, args); call != nil || err != nil {
		return call, err
	}
	return e.conn.Bind(args, statements[op]...)
}

func (e *engine) open(dir string) error {
	conn, err := (&sqlite3.SQLiteDriver{}).Open(filepath.Join(dir, "graph.db") + "?_journal_mode=WAL&_synchronous=FULL&_mutex=no")
	if err != nil {
		return err
	}
	e.conn = sqlpeer.New(conn)
	return e.conn.Run(`PRAGMA cache_size = -1048576`, `PRAGMA mmap_size = 2000000000`, `PRAGMA temp_store = MEMORY`)
}

func (e *engine) load(args worker.Args) error {
	textKeys := args.Text("keys") == "text"
	key, layout := "INTEGER", ""
	if textKeys {
		key, layout = "TEXT", " WITHOUT ROWID"
	}
	// A rollback journal writes new pages once, where the WAL writes them twice.
	err := e.conn.Run(`PRAGMA journal_mode = DELETE`, `PRAGMA threads = 2`, `BEGIN`,
		`CREATE TABLE person (id `+key+` PRIMARY KEY, name TEXT, age INTEGER, city TEXT, score REAL)`+layout,
		`CREATE TABLE knows (src `+key+`, dst `+key+`, since INTEGER, PRIMARY KEY (src, dst)) WITHOUT ROWID`)
	if err != nil {
		return err
	}
	for _, table := range []string{"person", "knows"} {
		lines, err := sqlpeer.SortedLines(args.Text(table), textKeys)
		if err != nil {
			return err
		}
		if err := e.fill(table, lines); err != nil {
			return err
		}
	}
	return e.conn.Run(`CREATE INDEX knows_reverse ON knows (dst, src)`, `COMMIT`, `PRAGMA journal_mode = WAL`)
}

// loadFile fills a table from a generated CSV file, in the file's order.
func (e *engine) loadFile(table, path string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := e.conn.Run(`BEGIN`); err != nil {
		return err
	}
	if err := e.fill(table, strings.Split(strings.TrimSuffix(string(content), "\n"), "\n")[1:]); err != nil {
		return err
	}
	return e.conn.Run(`COMMIT`)
}

func (e *engine) fill(table string, lines []string) error {
	row := ",(?" + strings.Repeat(",?", strings.Count(lines[0], ",")) + ")"
	var values []driver.Value
	for len(lines) > 0 {
		n := min(len(lines), 200)
		values = values[:0]
		for _, line := range lines[:n] {
			for field := range strings.SplitSeq(line, ",") {
				values = append(values, fieldValue(field))
			}
		}
		insert, err := e.conn.Prepare("INSERT INTO "+table+" VALUES "+strings.Repeat(row, n)[1:], values)
		if err != nil {
			return err
		}
		if _, err := insert(); err != nil {
			return err
		}
		lines = lines[n:]
	}
	return nil
}

// fieldValue gives a time as seconds since 1970. It leaves a score as text, which its column's affinity converts.
func fieldValue(field string) driver.Value {
	if field == "" {
		return nil
	}
	if field[len(field)-1] == 'Z' {
		if t, err := time.Parse(time.RFC3339, field); err == nil {
			return t.Unix()
		}
	}
	if field[0] <= '9' {
		if n, err := strconv.ParseInt(field, 10, 64); err == nil {
			return n
		}
	}
	return field
}
