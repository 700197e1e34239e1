package mcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func scriptFields(verb string, more fields) fields {
	more["query"] = text("One or more statements. The schema tool's primer has the syntax.")
	more["params"] = mapping(`Values for the query's $names, as in {"name": "auth"}. Prefer these to quoting text. Give an Int beyond 2^53 as a string.`)
	more["branch"] = branchArgument(verb)
	return more
}

func resultShape() *shape {
	return outcome(headFields(), changeFields(), fields{
		"columns":    list(text("")),
		"rows":       list(list(anything())),
		"statements": list(mapping("A statement's kind, and what it reports, such as the id that it made.")),
	})
}

func queryTool() tool {
	return define(reader("query", "Reads the graph, and can change nothing. "+
		"Example: MATCH s: Service, owns(t, s) WHERE t.slug = $team RETURN s.name, s.tier ORDER BY s.name"),
		object(scriptFields("read", pagingFields("rows", fields{"at": text("A ref, to read the past. " + refForms)})), "query"),
		resultShape(), Session.query)
}

func mutateTool() tool {
	return define(writer("mutate", "Changes a branch's schema or data. All the statements commit as one version, or none does. Example: "+
		`node Team { slug: String [key] } node Service { name: String [key], tier: Int = 3 } edge owns(team: Team, service: Service) `+
		`SPAWN t: Team { slug = "core" } SPAWN s: Service { name = "auth" } LINK owns(t, s)`, true),
		object(scriptFields("write", fields{
			"message": text("Why, for the log and for whoever reviews the branch."),
			"expect":  integer("Fail unless the branch is still at this version."),
		}), "query"),
		resultShape(), Session.mutate)
}

// rowPage keeps the rows of one page as they stream by.
type rowPage struct {
	paging
	table       ramus.Table
	seen, bytes int
	full        bool
}

func (p *rowPage) add(row ramus.Row) {
	if p.seen++; p.seen <= p.Offset || p.full {
		return
	}
	p.table.Columns = row.Columns
	p.bytes += len(ops.Marshal(row.Values)) + 1
	if p.full = len(p.table.Rows) == p.limit() || p.bytes > listBytes; !p.full {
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

type queryArguments struct {
	Query  string     `json:"query"`
	Params ops.Params `json:"params"`
	Branch string     `json:"branch"`
	At     string     `json:"at"`
	paging
}

func (s Session) query(ctx context.Context, args queryArguments) (answer, error) {
	if err := args.check(); err != nil {
		return answer{}, err
	}
	rows := &rowPage{paging: args.paging}
	request := ops.QueryRequest{Branch: cmp.Or(args.Branch, s.Branch), At: args.At, Script: ops.Script{
		Query: args.Query, Params: args.Params, ReadOnly: true,
		Stream: func(row ramus.Row) error {
			if rows.add(row); rows.seen > args.Offset+mostCounted {
				return errTooMany
			}
			return nil
		},
	}}
	result, err := s.Store.Query(ctx, request)
	a, total := answerQuery(result, rows, err), fault.Count(rows.seen, "row")
	if errors.Is(err, errTooMany) {
		a.response, total, err = unfinished{rows.table.Columns, append([][]any{}, rows.table.Rows...)}, "at least "+total, nil
	}
	if rows.full && err == nil {
		a.more = strings.TrimSpace(fmt.Sprintf("The query has %s. %s Or narrow it with WHERE, or aggregate with COUNT. %s",
			total, args.next(len(rows.table.Rows), true, "row"), a.more))
	}
	if errors.Is(err, fault.ReadOnly) {
		a.hint = "The query tool only reads. Use mutate to write."
	}
	return a, err
}

type mutateArguments struct {
	Query   string     `json:"query"`
	Params  ops.Params `json:"params"`
	Branch  string     `json:"branch"`
	Message string     `json:"message"`
	Expect  *uint64    `json:"expect"`
}

func (s Session) mutate(ctx context.Context, args mutateArguments) (answer, error) {
	rows := &rowPage{}
	result, err := s.Store.Query(ctx, ops.QueryRequest{Branch: cmp.Or(args.Branch, s.Branch), Script: ops.Script{
		Query: args.Query, Params: args.Params, Commit: ops.Commit{Message: args.Message, Expect: args.Expect},
		Stream: func(row ramus.Row) error { rows.add(row); return nil },
	}})
	a := answerQuery(result, rows, err)
	if rows.full && err == nil {
		a.more = strings.TrimSpace(fmt.Sprintf("The write is complete: do not repeat it. Only %d of its %s are shown; read the others with query. %s",
			len(rows.table.Rows), fault.Count(rows.seen, "row"), a.more))
	}
	return a, err
}

// answerQuery puts a page of rows in a result, and cuts the rest of it to size.
func answerQuery(result *ramus.Result, rows *rowPage, err error) (a answer) {
	if errors.Is(err, fault.SyntaxError) || errors.Is(err, fault.UnknownName) {
		a.hint = "The schema tool gives this branch's types, and a primer on the language."
	}
	if conflicts, ok := errors.AsType[*ramus.MergeConflicts](err); ok {
		a.hint = fmt.Sprintf("The merge tool lists all %s, and takes resolutions.", fault.Count(len(conflicts.Conflicts), "conflict"))
		conflicts.Conflicts = fit(conflicts.Conflicts, listBytes)
	}
	if result == nil {
		return a
	}
	a.response = result
	if result.Rows = rows.table.Rows; rows.table.Columns != nil {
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
		a.more = "The lists in statements and warnings were cut short. Only the last statement's rows can be had in full; diff lists all that a write changed."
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
