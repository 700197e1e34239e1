package output

import (
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Sources holds, by file name, the texts that errors may point into. Text that
// came from no file is under "".
type Sources map[string]string

// Error prints each failure in err, and under it the line that it points at.
func (p *Printer) Error(err error, sources Sources) {
	for _, e := range fault.List(err) {
		message := lines(e.Error())
		p.Line("%s %s", p.paint(bold+";"+red, "error["+string(e.Code)+"]:"), message[0])
		for _, line := range message[1:] {
			p.Line("  %s", line)
		}
		if text, known := sources[e.File]; known && e.Line > 0 && e.Code != fault.Canceled {
			p.excerpt(text, e.Line, e.Column)
		}
	}
}

// excerpt prints the part of a line around a column, with a caret under it.
func (p *Printer) excerpt(text string, line, column int) {
	const before, after = 60, 40
	all := strings.SplitN(strings.TrimPrefix(text, "\ufeff"), "\n", line+1)
	if line > len(all) {
		return
	}
	chars := []rune(strings.ReplaceAll(strings.TrimSuffix(all[line-1], "\r"), "\t", " "))
	at := min(max(column-1, 0), len(chars))
	left, right := string(chars[:at]), string(chars[at:])
	if at > before {
		left = "…" + string(chars[at-before:at])
	}
	if shown := max(at, before) + after; len(chars) > shown {
		right = string(chars[at:shown]) + "…"
	}
	number := strconv.Itoa(line)
	p.Line("  %s %s", p.paint(dim, number+" |"), left+right)
	if column > 0 {
		p.Line("  %s %s%s", p.paint(dim, strings.Repeat(" ", len(number))+" |"),
			strings.Repeat(" ", runewidth.StringWidth(Safe(left))), p.paint(bold+";"+red, "^"))
	}
}

// Warn prints each warning.
func (p *Printer) Warn(warnings ...string) {
	for _, text := range warnings {
		p.Line("%s %s", p.paint(yellow, "warning:"), text)
	}
}
