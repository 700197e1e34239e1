package session

import (
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/procedure"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The procedures here give the statements about versions to Cypher, which has no
// words for them. Each runs such a statement on a connection of its own.

// versionProcedure is a procedure that stands for one statement.
type versionProcedure struct {
	name, doc string
	// args become the statement's parameters.
	args, options []procedure.Param
	// columns are named for the statement's columns, or with report for what it reports.
	columns string
	report  bool
	// effects is set if the statement changes the store.
	effects bool
	text    func(*procedure.Call) (string, error)
	// sinceFork, if not nil, says whether a call compares with a merge base, which DIFF has no words for.
	sinceFork func(*procedure.Call) bool
}

// spelled returns a statement that has words for each of its last arguments, which are left out for one that is null.
func spelled(start string, endings ...string) func(*procedure.Call) (string, error) {
	return func(c *procedure.Call) (string, error) {
		text := start
		for i, ending := range endings {
			if v := c.Args[len(c.Args)-len(endings)+i]; !v.IsNull() && (v.Kind() != value.Bool || v.True()) {
				text += ending
			}
		}
		return text, nil
	}
}

func mergeText(ending string) func(*procedure.Call) (string, error) {
	return func(c *procedure.Call) (string, error) {
		text, _ := spelled("MERGE $source", " INTO $target")(c)
		if c.Option("combine").True() {
			text += " COMBINE"
		}
		switch side := c.Option("resolve"); side.Str() {
		case "ours", "theirs":
			text += " RESOLVE " + side.Str()
		case "":
		default:
			return "", fault.New(fault.InvalidInput, `resolve is "ours" or "theirs", got %s`, side)
		}
		return text + ending, nil
	}
}

// hasOneRef reports whether a call of ramus.diff asks what a ref has changed since it left main.
func hasOneRef(c *procedure.Call) bool { return c.Args[1].IsNull() }

func diffText(c *procedure.Call) (string, error) {
	if hasOneRef(c) {
		return "DIFF main $from", nil
	}
	return "DIFF $from $to", nil
}

func init() {
	needed := func(name string) procedure.Param {
		return procedure.Param{Name: name, Type: procedure.String, Required: true}
	}
	optional := func(name string) procedure.Param { return procedure.Param{Name: name, Type: procedure.String} }
	flag := func(name string) procedure.Param { return procedure.Param{Name: name, Type: procedure.Bool} }
	args := func(params ...procedure.Param) []procedure.Param { return params }
	sides, settings := args(needed("source"), optional("target")), args(optional("resolve"), flag("combine"))
	for _, p := range []versionProcedure{
		{name: "branch", doc: "Forks the present branch, or a ref.", args: args(needed("name"), optional("from")),
			columns: "branch version manifest", report: true, effects: true, text: spelled("BRANCH $name", " FROM $from")},
		{name: "dropBranch", doc: "Deletes a branch. One that is not merged needs force.", args: args(needed("name"), flag("force")),
			columns: "branch", report: true, effects: true, text: spelled("DROP BRANCH $name", " FORCE")},
		{name: "branches", doc: "A row for each branch.", columns: "name version manifest ahead behind current", text: spelled("SHOW BRANCHES")},
		{name: "tag", doc: "Tags the present version.", args: args(needed("name"), optional("description")),
			columns: "name version manifest", report: true, effects: true, text: spelled("SNAPSHOT $name", " WITH DESCRIPTION $description")},
		{name: "diff", doc: "The rows that differ between two refs, or that one ref has changed since it left main.", args: args(needed("from"), optional("to")),
			columns: "op type entity before after", text: diffText, sinceFork: hasOneRef},
		{name: "merge", doc: "Merges a ref into the present branch, or into another. Conflicts fail it.", args: sides, options: settings,
			columns: "outcome branch version manifest", report: true, effects: true, text: mergeText("")},
		{name: "conflicts", doc: "The conflicts that a merge would have. It changes nothing.", args: sides, options: settings,
			columns: "id kind type entity attribute base ours theirs message", text: mergeText(" DRY RUN")},
		{name: "log", doc: "The versions of the present branch, newest first.", args: args(procedure.Param{Name: "limit", Type: procedure.Int}),
			columns: "version manifest parents time author message", text: spelled("VERSIONS", " LIMIT $limit")},
		{name: "history", doc: "The versions that changed the node or the edge with an id.", args: args(needed("id")),
			columns: "version manifest time author message op before after", text: spelled("HISTORY #$id")},
	} {
		declared := &procedure.Procedure{Name: "ramus." + p.name, Doc: p.doc, Args: p.args, Options: p.options, Effects: p.effects, Rows: 10, Run: p.run}
		for name := range strings.FieldsSeq(p.columns) {
			declared.Columns = append(declared.Columns, procedure.Column{Name: name, Type: procedure.Any})
		}
		procedure.Register(declared)
	}
}

func (p versionProcedure) run(c *procedure.Call) error {
	caller, ok := c.Caller.(*query)
	if !ok {
		return fault.New(fault.InvalidInput, "%s needs a connection, and this query runs without one", c.Procedure.Name)
	}
	text, err := p.text(c)
	if err == nil && p.effects {
		err = caller.mayHaveEffects(c.Procedure.Name)
	}
	if err != nil {
		return err
	}
	options := &Options{Write: repo.Write{Author: caller.Author, Message: caller.Message, ReadOnly: !p.effects}, Params: map[string]any{}}
	options.Convert = func(v value.Value) any { return v }
	options.sinceFork = p.sinceFork != nil && p.sinceFork(c)
	for i, arg := range p.args {
		options.Params[arg.Name] = c.Args[i].ToGo()
	}
	result, err := once(c.Ctx, caller.repo, caller.branch, oneShot, checkout{version: caller.version}, text, options)
	if conflicts, ok := errors.AsType[*history.Conflicts](err); ok {
		return fault.New(fault.MergeConflicts, "%s, so nothing was merged: %s; ramus.conflicts lists them", fault.Count(len(conflicts.List), "conflict"), conflicts.List[0].Message)
	} else if err != nil {
		// A place would be one in the statement, which the caller has not seen.
		first := fault.List(err)[0]
		return fault.New(first.Code, "%s", first.Message)
	}
	for _, warning := range result.Warnings {
		c.Warn("%s", warning)
	}
	return p.emit(c, result.Last)
}

func (p versionProcedure) emit(c *procedure.Call, done Statement) (err error) {
	if p.report {
		done.Columns, done.Rows = nil, [][]any{nil}
		for name, v := range done.Report {
			done.Columns, done.Rows[0] = append(done.Columns, name), append(done.Rows[0], v)
		}
	}
	row := make([]value.Value, len(c.Procedure.Columns))
	for _, cells := range done.Rows {
		for i := 0; err == nil && i < len(row); i++ {
			switch cell := cells[slices.Index(done.Columns, c.Procedure.Columns[i].Name)].(type) {
			case value.Value:
				row[i] = cell
			default:
				row[i], err = value.FromGo(cell)
			}
		}
		if err == nil {
			err = c.Emit(row...)
		}
	}
	return err
}

// mayHaveEffects says why the present statement cannot call a procedure that
// changes refs, if it cannot. Such a change is done at once and is never rolled
// back, so it cannot go with writes, which may be undone or run again.
func (q *query) mayHaveEffects(name string) error {
	if err := q.mayChangeStore(); err != nil {
		return err
	}
	if q.writing || q.kind.managed() || q.txn.State() == txn.Active && !q.txn.Untouched() {
		return fault.New(fault.TransactionState, "%s cannot be rolled back, so it cannot share a query or a transaction with writes; commit those first", name)
	}
	return nil
}
