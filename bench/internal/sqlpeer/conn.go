// Package sqlpeer owns what the two SQL peers share. It calls their drivers
// directly, so that neither pays for database/sql's pool and conversions.
package sqlpeer

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// Conn is a connection that prepares each text once.
type Conn struct {
	conn     driver.Conn
	prepared map[string]driver.Stmt
}

// New takes over a connection.
func New(conn driver.Conn) *Conn {
	return &Conn{conn, map[string]driver.Stmt{}}
}

// Close closes the statements and the connection.
func (c *Conn) Close() (err error) {
	for _, stmt := range c.prepared {
		err = errors.Join(err, stmt.Close())
	}
	return errors.Join(err, c.conn.Close())
}

var parameter = regexp.MustCompile(`\$\w+`)

// Bind prepares statements whose parameters are written $name, as one call.
func (c *Conn) Bind(args worker.Args, texts ...string) (worker.Call, error) {
	if len(texts) == 0 {
		return nil, errors.New("unknown operation")
	}
	calls := make([]worker.Call, len(texts))
	for i, text := range texts {
		var values []driver.Value
		text = parameter.ReplaceAllStringFunc(text, func(name string) string {
			values = append(values, args[name[1:]])
			return "?"
		})
		var err error
		if calls[i], err = c.Prepare(text, values); err != nil {
			return nil, err
		}
	}
	return worker.Sequence(calls...), nil
}

// Run runs statements now.
func (c *Conn) Run(texts ...string) error {
	for _, text := range texts {
		call, err := c.Prepare(text, nil)
		if err != nil {
			return err
		}
		if _, err := call(); err != nil {
			return err
		}
	}
	return nil
}

// Prepare binds one statement whose parameters are written "?".
func (c *Conn) Prepare(text string, values []driver.Value) (worker.Call, error) {
	stmt, ok := c.prepared[text]
	if !ok {
		var err error
		if stmt, err = c.conn.Prepare(text); err != nil {
			return nil, fmt.Errorf("%.80s: %w", text, err)
		}
		c.prepared[text] = stmt
	}
	if writes.MatchString(text) {
		return worker.Action(func() error {
			_, err := stmt.Exec(values) //nolint:staticcheck // Dolt's driver has no ExecContext.
			return err
		}), nil
	}
	return func() (worker.Rows, error) {
		rows, err := stmt.Query(values) //nolint:staticcheck // Dolt's driver has no QueryContext.
		if err != nil {
			return nil, fmt.Errorf("%.80s: %w", text, err)
		}
		return readAll(rows)
	}, nil
}

var writes = regexp.MustCompile(`^(INSERT|UPDATE|LOAD|CREATE|BEGIN|COMMIT|SET|USE|CALL)`)

func readAll(rows driver.Rows) (all worker.Rows, err error) {
	row := make([]driver.Value, len(rows.Columns()))
	for {
		if err := rows.Next(row); errors.Is(err, io.EOF) {
			return all, rows.Close()
		} else if err != nil {
			return nil, errors.Join(err, rows.Close())
		}
		kept := make([]any, len(row))
		for i, v := range row {
			kept[i] = v
		}
		all = append(all, kept)
	}
}
