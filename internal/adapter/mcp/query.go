package mcp

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// rowPage keeps the rows of one page as they stream by.
type rowPage struct {
	paging
	answer
	table       ramus.Table
	seen, bytes int
	full        bool
}

func (p *rowPage) add(row ramus.Row) {
	p.seen++
	if p.seen <= p.Offset || p.full {
		return
	}
	p.table.Columns = row.Columns
	p.abbreviate(row.Values)
	sent := row.Values
	if p.lean != nil {
		sent = (&leaner{full: p.lean.full}).row(sent)
	}
	p.bytes += len(ops.Marshal(sent)) + 1
	p.full = len(p.table.Rows) == p.limit() || p.bytes > listBytes
	if !p.full {
		p.table.Rows = append(p.table.Rows, append([]any{}, row.Values...))
	}
}

// mostCounted is how many rows past its page a query is followed, to say how many it has.
const mostCounted = 100_000

var errTooMany = errors.New("too many rows to count")

// unfinished is the result of a query that was stopped, which has no version to report.
type unfinished struct {
	Columns []string `json:"columns"`
	Rows    [][]any  `json:"rows"`
}

// query answers with a page of the rows that run streams. Only a query that reads is stopped for having too many.
func (s Session) query(ctx context.Context, args arguments, readOnly bool, run func(stream func(ramus.Row) error) (*ramus.Result, error)) (answer, error) {
	rows := &rowPage{paging: args.paging, answer: s.newAnswer(args)}
	result, err := run(func(row ramus.Row) error {
		rows.add(row)
		if readOnly && rows.seen > args.Offset+mostCounted {
			return errTooMany
		}
		return nil
	})
	if s.home != nil && err == nil && result.Changes.NodesCreated > 0 {
		result.Warnings = append(result.Warnings, s.duplicateWarnings(ctx, result)...)
	}
	a, shown, total := answerQuery(result, rows, err), len(rows.table.Rows), fault.Count(rows.seen, "row")
	if errors.Is(err, errTooMany) {
		a.response, total, err = unfinished{rows.table.Columns, append([][]any{}, rows.table.Rows...)}, "at least "+total, nil
		if a.lean != nil {
			a.response = ramus.Result{Table: rows.table}
		}
	}
	switch {
	case readOnly && errors.Is(err, fault.ReadOnly):
		a.hint = "The query tool only reads. Use mutate to write."
	case a.lean != nil && err == nil && result != nil && shown == 0 && !rows.full && result.Changes == (ramus.Changes{}):
		a.hint = quietOutcome(result, readOnly)
	case !rows.full || err != nil:
	case readOnly:
		a.more = slices.Insert(a.more, 0, fmt.Sprintf("The query has %s. %s Or narrow it with WHERE, or aggregate with COUNT.", total, args.next(shown, "row")))
	default:
		a.more = slices.Insert(a.more, 0, fmt.Sprintf("The write is complete: do not repeat it. Only %d of its %s are shown; read the others with query.", shown, total))
	}
	return a, err
}

// quietOutcome says in words what a lean result with no rows and no changes would leave unsaid.
func quietOutcome(result *ramus.Result, readOnly bool) string {
	switch {
	case readOnly:
		return "No rows."
	case slices.ContainsFunc(result.Statements, func(s ramus.Statement) bool { return !slices.Contains([]string{"Match", "Return", "Cypher"}, s.Kind) }):
		return "Done. No node or edge changed."
	}
	return "Nothing changed: either nothing matched, or it was so already."
}

// answerQuery puts a page of rows in a result, and cuts the rest of it to size.
func answerQuery(result *ramus.Result, rows *rowPage, err error) answer {
	a := rows.answer
	a.abbreviate(result)
	if errors.Is(err, fault.SyntaxError) || errors.Is(err, fault.UnknownName) {
		a.hint = "The schema tool gives this branch's types, and a primer on the language."
	}
	if conflicts, ok := errors.AsType[*ramus.MergeConflicts](err); ok {
		a.hint = fmt.Sprintf("The merge tool lists all %s, and takes resolutions.", fault.Count(len(conflicts.Conflicts), "conflict"))
		abbreviateVectors(conflicts)
		conflicts.Conflicts = fit(conflicts.Conflicts, listBytes)
	}
	if result == nil {
		return a
	}
	a.response, result.Rows = result, rows.table.Rows
	if rows.table.Columns != nil {
		result.Columns = rows.table.Columns
	}
	statements, warnings := len(result.Statements), len(result.Warnings)
	cut := false
	for i := range result.Statements {
		statement := &result.Statements[i]
		if i == statements-1 && err == nil {
			statement.Table = ramus.Table{}
		}
		cut = trimStatement(statement) || cut
	}
	result.Statements, result.Warnings = fit(result.Statements, asideBytes), fit(result.Warnings, asideBytes)
	if cut || len(result.Statements) < statements || len(result.Warnings) < warnings {
		a.more = []string{"The lists in statements and warnings were cut short. Only the last statement's rows can be had in full; diff lists all that a write changed."}
	}
	return a
}

// trimStatement cuts a statement's rows and lists of ids, and reports whether any was long.
func trimStatement(s *ramus.Statement) (cut bool) {
	const most = 20
	if rows := fit(s.Rows[:min(most, len(s.Rows))], asideBytes/2); len(rows) < len(s.Rows) {
		s.Rows, cut = rows, true
	}
	// One large value must not push out the statement, with its id.
	if len(ops.Marshal(s.Report["data"])) > asideBytes/4 {
		delete(s.Report, "data")
		cut = true
	}
	for name, v := range s.Report {
		if items := reflect.ValueOf(v); items.Kind() == reflect.Slice && items.Len() > most {
			s.Report[name], cut = items.Slice(0, most).Interface(), true
		}
	}
	return cut
}
