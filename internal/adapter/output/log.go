package output

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mattn/go-runewidth"

	"github.com/ramusdb/ramus"
)

// When returns a time to the second, in a form that a ref accepts after "@".
func When(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// Subject returns the first line of a message.
func Subject(message string) string { return lines(strings.TrimSpace(message))[0] }

// Log prints a line for each version, newest first. Names has the branches and
// tags at each manifest. With graph, lines join each version to its parents.
func (p *Printer) Log(versions []ramus.Version, names map[string][]string, graph bool) {
	prefixes := make([]string, len(versions))
	screen := p.width()
	var lanes lanes
	var prefixWidth, numberWidth, authorWidth int
	for i, v := range versions {
		if graph {
			prefixes[i] = lanes.draw(v) + " "
		}
		prefixWidth = max(prefixWidth, len([]rune(prefixes[i])))
		numberWidth = max(numberWidth, len(number(v)))
		authorWidth = max(authorWidth, runewidth.StringWidth(Safe(v.Author)))
	}
	for i, v := range versions {
		label := ""
		if at := names[v.Manifest]; len(at) > 0 {
			label = "(" + strings.Join(at, ", ") + ") "
		}
		subject := Safe(Subject(v.Message))
		used := prefixWidth + numberWidth + authorWidth + runewidth.StringWidth(Short(v.Manifest)+When(v.Time)+label) + 4*len(gutter)
		if screen > 0 {
			subject = runewidth.Truncate(subject, max(narrowestWrap, screen-used), "…")
		}
		p.Line("%-*s%s  %*s  %s  %s  %s%s", prefixWidth, prefixes[i], p.paint(yellow, Short(v.Manifest)), numberWidth, number(v),
			p.paint(dim, When(v.Time)), p.paint(cyan, runewidth.FillRight(Safe(v.Author), authorWidth)), p.paint(green, label), subject)
	}
}

func number(v ramus.Version) string { return cmp.Or(v.Label, strconv.FormatUint(v.Version, 10)) }

// lanes holds, for each column of a log's graph, the manifest that its line
// leads down to, or "" if the column is free.
type lanes []string

// draw returns the graph's row for the next version.
func (l *lanes) draw(v ramus.Version) string {
	free := func(from int, taken map[int]string) int {
		for i := from; ; i++ {
			if i == len(*l) {
				*l = append(*l, "")
			}
			if (*l)[i] == "" && taken[i] == "" {
				return i
			}
		}
	}
	marks := map[int]string{}
	own := slices.Index(*l, v.Manifest)
	if own < 0 {
		own = free(0, marks)
	}
	for i, awaited := range *l {
		if awaited == v.Manifest {
			(*l)[i], marks[i] = "", "╯"
		}
	}
	marks[own] = "●"
	for i, parent := range v.Parents {
		lane := own
		if i > 0 {
			lane = free(own+1, marks)
			marks[lane] = "╮"
		}
		(*l)[lane] = parent
	}
	last := own
	for i := range marks {
		last = max(last, i)
	}
	var row strings.Builder
	for i, awaited := range *l {
		crossed := own < i && i < last
		switch {
		case crossed && marks[i] != "":
			row.WriteString(strings.NewReplacer("╯", "┴", "╮", "┬").Replace(marks[i]))
		case marks[i] != "":
			row.WriteString(marks[i])
		case awaited != "":
			row.WriteString("│")
		case crossed:
			row.WriteString("─")
		default:
			row.WriteString(" ")
		}
		if own <= i && i < last {
			row.WriteString("─")
		} else {
			row.WriteString(" ")
		}
	}
	return strings.TrimRight(row.String(), " ")
}

// Version prints all that is recorded about a version.
func (p *Printer) Version(v ramus.Version) {
	p.Line("%s", p.paint(yellow, "version "+strconv.FormatUint(v.Version, 10)+"  "+v.Manifest))
	if len(v.Parents) > 0 {
		p.Line("parents: %s", joined(v.Parents, Short))
	}
	p.Line("author:  %s\ntime:    %s\n", v.Author, When(v.Time))
	p.Text("    ", v.Message)
}
