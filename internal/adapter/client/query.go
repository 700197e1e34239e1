package client

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// checkText refuses what JSON would silently alter.
func checkText(s ops.Script) error {
	for name, text := range s.TextParams {
		if !utf8.ValidString(text) {
			return fault.New(fault.InvalidInput, "parameter $%s is not valid UTF-8", name)
		}
	}
	if !utf8.ValidString(s.Query) {
		return fault.New(fault.SyntaxError, "the query is not valid UTF-8")
	}
	return nil
}

// query reads a reply in the form of [ops.MediaRows].
func (c *client) query(ctx context.Context, r request, script ops.Script) (*ramus.Result, *ops.ConnState, error) {
	if err := checkText(script); err != nil {
		return nil, nil, err
	}
	r.accept = ops.MediaRows
	reply, err := c.send(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	defer reply.Body.Close()
	var heading ops.Heading
	var rows [][]any
	for lines := bufio.NewReaderSize(reply.Body, 32<<10); ; {
		line, err := lines.ReadBytes('\n')
		if err != nil {
			return nil, nil, c.broken(ctx, r, err)
		}
		if line[0] != '[' {
			var last ending
			if outcome, ok := readEnvelope(line); ok && decode(line, &last) == nil {
				return last.result(rows), last.Connection, errorOf(outcome)
			}
			if json.Unmarshal(line, &heading) != nil || heading.Columns == nil {
				return nil, nil, c.notRamus(reply)
			}
			continue
		}
		row, err := parseValue(line)
		values, _ := row.([]any)
		if err != nil || len(values) != len(heading.Columns) {
			return nil, nil, c.notRamus(reply)
		}
		retype(values, heading.Types)
		if script.Stream == nil {
			rows = append(rows, values)
		} else if err := script.Stream(ramus.Row{Columns: heading.Columns, Types: heading.Types, Values: values}); err != nil {
			return nil, nil, err
		}
	}
}

// ending is the last line of a query's reply.
type ending struct {
	ops.Head
	Changes    ramus.Changes
	Statements []map[string]json.RawMessage
	Types      [][]string
	Warnings   []string
	Replayed   bool
	Connection *ops.ConnState
}

// result puts back the last statement's rows, which came ahead of the ending.
func (e ending) result(rows [][]any) *ramus.Result {
	if e.Statements == nil {
		return nil
	}
	r := &ramus.Result{Branch: e.Branch, Version: e.Version, Manifest: e.Manifest, Changes: e.Changes, Warnings: e.Warnings, Replayed: e.Replayed}
	for i, fields := range e.Statements {
		var types []string
		if i < len(e.Types) {
			types = e.Types[i]
		}
		s := statementOf(fields, types)
		if i == len(e.Statements)-1 {
			s.Rows = append(s.Rows, rows...)
			r.Table = s.Table
		}
		r.Statements = append(r.Statements, s)
	}
	return r
}

func statementOf(fields map[string]json.RawMessage, types []string) ramus.Statement {
	s := ramus.Statement{Table: ramus.Table{Types: types}, Report: map[string]any{}}
	for name, data := range fields {
		// The reply as a whole has been found to be well formed.
		field, _ := parseValue(data)
		items, _ := field.([]any)
		switch name {
		case "kind":
			s.Kind, _ = field.(string)
		case "columns":
			s.Columns = convert(items, func(v any) string { text, _ := v.(string); return text })
		case "rows":
			s.Rows = convert(items, func(v any) []any { row, _ := v.([]any); return retype(row, types) })
		default:
			s.Report[name] = field
		}
	}
	return s
}

func (c *client) Connect(ctx context.Context, r ops.ConnectRequest) (ops.Conn, error) {
	opened, err := ops.Connect.Call(ctx, c, r)
	if err != nil {
		return nil, err
	}
	return &conn{client: c, state: opened.Connection}, nil
}

type conn struct {
	client *client
	state  ops.ConnState
	// unsure is set if the last query failed without a reply, so that the server may not have seen it.
	unsure bool
}

func (c *conn) Branch() string      { return c.state.Branch }
func (c *conn) InTransaction() bool { return c.state.InTransaction }

func (c *conn) request(op *ops.Operation, fields any) request {
	r := newRequest(op, fields)
	r.path = strings.Replace(r.path, "{handle}", c.state.Handle, 1)
	return r
}

func (c *conn) Query(ctx context.Context, s ops.Script) (*ramus.Result, error) {
	if c.unsure {
		// Any open transaction must fail too, or it could commit without the lost query.
		if _, err := c.send(ctx, ops.Script{Query: "RETURN $a_request_that_got_no_reply"}); c.unsure {
			return nil, err
		}
	}
	return c.send(ctx, s)
}

func (c *conn) send(ctx context.Context, s ops.Script) (*ramus.Result, error) {
	result, state, err := c.client.query(ctx, c.request(ops.QueryConnection.Operation, &s), s)
	c.unsure = state == nil
	if state != nil {
		c.state = *state
	}
	return result, err
}

func (c *conn) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	_, err := c.client.call(ctx, c.request(ops.Disconnect.Operation, &ops.None{}), ops.Disconnect.Response)
	if errors.Is(err, fault.NotFound) {
		return nil
	}
	return err
}
