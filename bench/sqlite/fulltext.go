package main

import (
	"bufio"
	"database/sql/driver"
	"os"
	"strings"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// bindFullText returns nil for an operation that is not about words.
func (e *engine) bindFullText(op string, args worker.Args) (worker.Call, error) {
	anyWord := worker.Args{"words": strings.Join(strings.Fields(args.Text("words")), " OR ")}
	switch op {
	case "words-load":
		return worker.Action(func() error { return e.loadDocuments(args.Text("file")) }), nil
	case "words-build":
		// The index keeps no second copy of the text.
		return worker.Action(func() error {
			return e.conn.Run(`PRAGMA journal_mode = DELETE`, `BEGIN`,
				`CREATE VIRTUAL TABLE words USING fts5(body, content = 'doc', tokenize = 'porter unicode61')`,
				`INSERT INTO words (words) VALUES ('rebuild')`, `COMMIT`, `PRAGMA journal_mode = WAL`)
		}), nil
	case "words-top":
		return e.conn.Bind(anyWord, `SELECT doc.path, hit.score FROM
			(SELECT rowid, bm25(words) AS score FROM words WHERE words MATCH $words ORDER BY score LIMIT 10) hit
			CROSS JOIN doc ON doc.rowid = hit.rowid`)
	case "words-all":
		return e.conn.Bind(anyWord, `SELECT doc.path FROM words CROSS JOIN doc ON doc.rowid = words.rowid WHERE words MATCH $words`)
	case "words-add":
		return e.conn.Bind(args, `BEGIN`, `INSERT INTO doc VALUES ($path, $body)`,
			`INSERT INTO words (rowid, body) VALUES (last_insert_rowid(), $body)`, `COMMIT`)
	}
	return nil, nil
}

func (e *engine) loadDocuments(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := e.conn.Run(`BEGIN`, `CREATE TABLE doc (path TEXT PRIMARY KEY, body TEXT)`); err != nil {
		return err
	}
	lines := bufio.NewScanner(file)
	// The first line is the header.
	for lines.Scan(); lines.Scan(); {
		key, body, _ := strings.Cut(lines.Text(), ",")
		insert, err := e.conn.Prepare(`INSERT INTO doc VALUES (?, ?)`, []driver.Value{key, body})
		if err != nil {
			return err
		}
		if _, err := insert(); err != nil {
			return err
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return e.conn.Run(`COMMIT`)
}
