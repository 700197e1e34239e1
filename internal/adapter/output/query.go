package output

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang"
)

// longestTranscript is the most statements for which a script shows every step.
// A longer one shows only those that have rows.
const longestTranscript = 200

// Query prints the result of a query in any format but JSON. It calls run, with
// a writer to stream the last statement's rows to, or with nil if they have
// to wait for those of earlier statements.
func (p *Printer) Query(format Format, text string, onlyCypher bool, run func(RowWriter) (*ramus.Result, error)) (*ramus.Result, error) {
	if format == Table {
		// The query itself reports a syntax error.
		if script, err := lang.ParseQuery(text, onlyCypher); err == nil && len(script.Statements) > 1 {
			result, err := run(nil)
			if result != nil {
				p.transcript(text, script.Statements, result.Statements)
			}
			return result, err
		}
	}
	rows := p.Rows(format)
	result, err := run(rows)
	if err != nil {
		return result, err
	}
	if err := WriteTable(rows, &result.Table); err != nil {
		if result.Changes != (ramus.Changes{}) {
			err = fault.Prefix(err, "the query took effect, but its rows cannot be written")
		}
		return result, err
	}
	if format == Table && len(result.Statements) == 1 {
		p.report("", result.Statements[0])
	}
	return result, nil
}

// transcript prints each statement that ran, after the comments above it, with what it gave.
func (p *Printer) transcript(text string, written []*ast.Statement, ran []ramus.Statement) {
	source, brief := strings.Split(text, "\n"), len(written) > longestTranscript
	spaced, nextLine := true, 0
	for i, statement := range ran[:min(len(ran), len(written))] {
		start, hasRows := written[i].Pos.Line-1, len(statement.Columns) > 0
		comments := commentsIn(source[min(nextLine, start):start])
		nextLine = start + strings.Count(written[i].Source, "\n") + 1
		if brief && !hasRows {
			continue
		}
		if len(comments) > 0 && !spaced {
			p.Line("")
		}
		for _, comment := range comments {
			p.Line("%s", p.paint(yellow, comment))
		}
		p.echo(written[i].Source)
		if hasRows {
			_ = WriteTable(p.Rows(Table), &statement.Table) // Flush reports a failed write.
		}
		p.report("  ", statement)
		spaced = hasRows
		if spaced {
			p.Line("")
		}
	}
	if !spaced {
		p.Line("")
	}
}

// commentsIn returns the comment lines that end a run of lines.
func commentsIn(between []string) []string {
	var comments []string
	for _, line := range slices.Backward(between) {
		line = strings.TrimSpace(line)
		if !strings.HasPrefix(line, "--") {
			break
		}
		comments = append(comments, line)
	}
	slices.Reverse(comments)
	return comments
}

// echo prints the start of a statement.
func (p *Printer) echo(source string) {
	const mostLines, mostChars = 8, 160
	all, mark := lines(source), ">"
	// The first line has lost its indentation, so the others lose what they share.
	outdent(all[min(1, len(all)):])
	if len(all) > mostLines {
		all = append(all[:mostLines-1], "  …")
	}
	for _, line := range all {
		if chars := []rune(line); len(chars) > mostChars {
			line = string(chars[:mostChars]) + "…"
		}
		p.Line("%s", p.paint(cyan, strings.TrimRight(mark+" "+line, " ")))
		mark = " "
	}
}

// outdent removes the spaces that all the lines with text begin with.
func outdent(lines []string) {
	shared := math.MaxInt
	for _, line := range lines {
		if text := strings.TrimLeft(line, " "); text != "" {
			shared = min(shared, len(line)-len(text))
		}
	}
	for i, line := range lines {
		lines[i] = line[min(shared, len(line)):]
	}
}

// report prints on one line what a statement reports, less the lists and the zero counts.
func (p *Printer) report(indent string, statement ramus.Statement) {
	var parts []string
	report := statement.Report
	if manifest, ok := report["manifest"].(string); ok {
		if outcome, ok := report["outcome"].(string); ok {
			parts = append(parts, "outcome: "+outcome)
		}
		subject := fmt.Sprint(cmp.Or(report["name"], report["branch"]))
		if statement.Kind == "Checkout" {
			subject = "this connection"
		}
		parts = append(parts, fmt.Sprintf("%s is at version %v (%s)", subject, report["version"], Short(manifest)))
		report = nil
	}
	for _, name := range slices.Sorted(maps.Keys(report)) {
		// The table has already shown what is in data, and the other two are for programs.
		if _, isList := report[name].([]any); !isList && !slices.Contains([]string{"data", "action", "transactionId"}, name) && cellText(report[name]) != "0" {
			parts = append(parts, name+": "+cellText(report[name]))
		}
	}
	if len(parts) > 0 {
		p.Line("%s%s", indent, p.paint(dim, strings.Join(parts, ", ")))
	}
}

// Outcome follows a query's tables. It says where the query left its branch,
// unless it only read, or lists the conflicts that stopped a MERGE.
func (p *Printer) Outcome(result *ramus.Result, err error, inTransaction bool) {
	if failed, ok := errors.AsType[*ramus.MergeConflicts](err); ok {
		p.Conflicts(failed.Conflicts, "target", "source")
		p.Line("To settle them, end the MERGE with RESOLVE OURS or RESOLVE THEIRS.")
	}
	if err != nil {
		return
	}
	// A version statement has said where it ended.
	onlyRead := !slices.ContainsFunc(result.Statements, func(s ramus.Statement) bool { return len(s.Columns) == 0 && s.Report["manifest"] == nil })
	switch changed := (result.Changes != ramus.Changes{}); {
	case inTransaction && changed:
		p.Line("%s, not committed yet", Changes(result.Changes))
	case len(result.Statements) == 1 && result.Statements[0].Kind == "Merge":
		if changed {
			p.Line("%s", Changes(result.Changes))
		}
	case !inTransaction && slices.ContainsFunc(result.Statements, func(s ramus.Statement) bool { return s.Kind == "Switch" || s.Kind == "Merge" }):
		// The counts may span several branches.
		if changed || !onlyRead {
			p.Head(result.Branch, result.Version, result.Manifest, ramus.Changes{})
		}
	case !inTransaction && (changed || !onlyRead):
		p.Head(result.Branch, result.Version, result.Manifest, result.Changes)
	}
}

// Head says where a branch points, and what has just changed there, if anything.
func (p *Printer) Head(branch string, version uint64, manifest string, changes ramus.Changes) {
	counts := ""
	if changes != (ramus.Changes{}) {
		counts = ": " + Changes(changes)
	}
	p.Line("%s is at version %d (%s)%s", p.paint(bold, branch), version, p.paint(yellow, Short(manifest)), counts)
}

// Changes puts counts into words.
func Changes(c ramus.Changes) string {
	var parts []string
	add := func(n int64, noun, verb string) {
		if n > 0 {
			parts = append(parts, fault.Count(n, noun)+" "+verb)
		}
	}
	add(c.NodesCreated, "node", "created")
	add(c.EdgesCreated, "edge", "created")
	add(c.Modified, "row", "modified")
	add(c.NodesDeleted, "node", "deleted")
	add(c.EdgesDeleted, "edge", "deleted")
	if len(parts) == 0 {
		return "no rows changed"
	}
	return strings.Join(parts, ", ")
}
