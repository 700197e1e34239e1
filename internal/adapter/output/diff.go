package output

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// Diff prints changes to declarations line by line, and to rows attribute by attribute.
func (p *Printer) Diff(schema []ramus.SchemaChange, rows []ramus.RowChange) {
	for _, change := range schema {
		p.declarationChange(change)
	}
	if len(schema) > 0 && len(rows) > 0 {
		p.Line("")
	}
	for _, change := range rows {
		p.rowChange(change)
	}
}

func (p *Printer) declarationChange(change ramus.SchemaChange) {
	split := func(text string) []string {
		if text == "" {
			return nil
		}
		return lines(text)
	}
	// A declaration's lines are distinct, so membership is enough to match them.
	before, after := split(change.Before), split(change.After)
	for len(before) > 0 || len(after) > 0 {
		switch {
		case len(before) > 0 && len(after) > 0 && before[0] == after[0]:
			p.Line("  %s", before[0])
			before, after = before[1:], after[1:]
		case len(before) > 0 && (!slices.Contains(after, before[0]) || slices.Contains(before, after[0])):
			p.Line("%s", p.paint(red, "- "+before[0]))
			before = before[1:]
		default:
			p.Line("%s", p.paint(green, "+ "+after[0]))
			after = after[1:]
		}
	}
}

func (p *Printer) rowChange(change ramus.RowChange) {
	name := func(e *ramus.Entity) string {
		if e.Targets != nil {
			return entityName(*e)
		}
		return change.Type + " " + change.Entity
	}
	switch {
	case change.Op == "pruned":
		p.Line("= %s%s  (gc has pruned what came before)", name(change.After), attributes(*change.After))
	case change.Before == nil:
		p.Line("%s", p.paint(green, "+ "+name(change.After)+attributes(*change.After)))
	case change.After == nil:
		p.Line("%s", p.paint(red, "- "+name(change.Before)+attributes(*change.Before)))
	default:
		p.Line("%s", p.paint(yellow, "~ "+name(change.After)))
		for _, attribute := range change.Attributes {
			p.Line("    %s: %s → %s", attribute,
				p.paint(red, literal(change.Before.Get(attribute))), p.paint(green, literal(change.After.Get(attribute))))
		}
	}
}

// DiffStat prints how many rows of each type a diff has.
func (p *Printer) DiffStat(diff *ramus.Diff) {
	for _, change := range diff.Schema {
		p.Line("%s %s %s", strings.ToLower(change.Kind), change.Name, change.Op)
	}
	if len(diff.Stats) == 0 {
		return
	}
	if len(diff.Schema) > 0 {
		p.Line("")
	}
	p.List(StatTable(diff))
	p.Line("%s changed", fault.Count(diff.Total, "row"))
}

// StatTable has a row for each type in a diff.
func StatTable(diff *ramus.Diff) *ramus.Table {
	return TableOf("type:String added:Int removed:Int modified:Int", diff.Stats, func(s ramus.TypeStat) []any {
		return []any{s.Type, int64(s.Added), int64(s.Removed), int64(s.Modified)}
	})
}

// ChangeColumns are the columns of [ChangeValues], as [TableOf] takes them.
const ChangeColumns = "op:String type:String entity:String before after"

// ChangeValues returns a change to a row as a row of a table.
func ChangeValues(c ramus.RowChange) []any {
	return []any{c.Op, c.Type, c.Entity, orNull(c.Before), orNull(c.After)}
}

func orNull(e *ramus.Entity) any {
	if e == nil {
		return nil
	}
	return *e
}

// Conflicts prints each conflict with the values of both sides, which are named ours and theirs.
func (p *Printer) Conflicts(conflicts []ramus.Conflict, ours, theirs string) {
	const mostShown = 100
	for _, c := range conflicts[:min(len(conflicts), mostShown)] {
		subject := c.Entity
		if len(c.Entities) > 0 {
			subject = strings.Join(c.Entities, ", ")
		}
		subject = strings.TrimSpace(c.Type + " " + subject)
		if c.Attribute != "" {
			subject += ", attribute " + c.Attribute
		}
		p.Line("%s %s  %s  %s", p.paint(bold+";"+red, "conflict"), p.paint(yellow, c.ID), c.Kind, p.paint(bold, subject))
		p.Text("  ", c.Message)
		if c.Kind == "StaleRead" {
			p.Line("    as read: %s", literal(c.Base))
			p.Line("    now:     %s%s", literal(c.Ours), p.paint(dim, "  ("+ours+")"))
		} else if c.Base != nil || c.Ours != nil || c.Theirs != nil {
			p.Line("    base:    %s", literal(c.Base))
			p.Line("    ours:    %s%s", literal(c.Ours), p.paint(dim, "  ("+ours+")"))
			p.Line("    theirs:  %s%s", literal(c.Theirs), p.paint(dim, "  ("+theirs+")"))
		}
		if c.Combined != nil {
			p.Line("    combined: %s", literal(c.Combined))
		}
		if c.Query != "" {
			p.Line("    read by: %s", strings.Join(strings.Fields(c.Query), " "))
		}
		p.Line("")
	}
	if more := len(conflicts) - mostShown; more > 0 {
		p.Line("… and %d more, which --json lists\n", more)
	}
}
