package output

import (
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

const (
	// tableBlock is how many rows are measured before any of them is printed.
	// Columns may widen from one block to the next.
	tableBlock = 1000
	// widestPadding keeps one long value from padding every row of a pipe.
	widestPadding = 100
	// narrowestWrap is the least that a column wraps to, before rows turn into records.
	narrowestWrap = 24
	gutter        = "  "
)

// tableWriter aligns rows in columns. It cuts no value short: on a terminal the
// widest columns wrap, or if there are too many each row is a record, with a
// line for each column.
type tableWriter struct {
	p *Printer
	// count asks for the number of rows at the end.
	count   bool
	rows    int
	block   [][]tableCell
	widths  []int
	numeric []bool
	started bool
	// header is set if rows are printed as records.
	header []tableCell
}

type tableCell struct {
	lines []string
	style style
}

func newCell(text string, s style) tableCell {
	cell := tableCell{lines(text), s}
	for i, line := range cell.lines {
		cell.lines[i] = Safe(line)
	}
	return cell
}

// List prints a table without counting its rows.
func (p *Printer) List(t *ramus.Table) {
	_ = WriteTable(&tableWriter{p: p}, t) // Flush reports a failed write.
}

func (w *tableWriter) Row(row ramus.Row) error {
	w.start(row.Columns)
	cells := make([]tableCell, len(row.Values))
	for i, v := range row.Values {
		cells[i] = newCell(cellText(v), "")
		switch v.(type) {
		case nil:
			cells[i].style = dim
		case int64, float64:
		default:
			w.numeric[i] = false
		}
	}
	w.block, w.rows = append(w.block, cells), w.rows+1
	if len(w.block) < tableBlock {
		return nil
	}
	w.printBlock()
	return w.p.Flush()
}

func (w *tableWriter) End(header *ramus.Table) error {
	w.start(header.Columns)
	if len(w.widths) == 0 {
		return nil
	}
	w.printBlock()
	if w.count {
		w.p.Line("%s", w.p.paint(dim, "("+fault.Count(w.rows, "row")+")"))
	}
	return nil
}

// start makes the header the first row of the first block.
func (w *tableWriter) start(columns []string) {
	if w.widths != nil {
		return
	}
	w.widths, w.numeric = make([]int, len(columns)), slices.Repeat([]bool{true}, len(columns))
	header := make([]tableCell, len(columns))
	for i, name := range columns {
		header[i] = newCell(strings.Join(strings.Fields(name), " "), bold)
	}
	w.block = append(w.block, header)
}

func (w *tableWriter) printBlock() {
	wrap := w.measure()
	if !w.started && !wrap && w.p.width() > 2*narrowestWrap && len(w.block) > 1 {
		w.header, w.block, w.started = w.block[0], w.block[1:], true
	}
	for _, cells := range w.block {
		if w.header != nil {
			w.printRecord(cells)
			continue
		}
		w.printRow(cells, wrap)
		if !w.started {
			w.printRule()
			w.started = true
		}
	}
	w.block = w.block[:0]
}

// printRule underlines the header. It does not measure the line, because the first
// width of a character beyond the Latin scripts costs milliseconds, for a table of them all.
func (w *tableWriter) printRule() {
	spaces := ""
	for _, width := range w.widths {
		if width > 0 {
			_, _ = w.p.WriteString(spaces + string(w.p.paint(dim, strings.Repeat("─", width))))
			spaces = ""
		}
		spaces += gutter
	}
	_, _ = w.p.WriteString("\n")
}

func (w *tableWriter) printRecord(cells []tableCell) {
	nameWidth := 0
	for _, name := range w.header {
		nameWidth = min(narrowestWrap, max(nameWidth, runewidth.StringWidth(name.lines[0])))
	}
	record := tableWriter{p: w.p, widths: []int{nameWidth, max(1, w.p.width()-nameWidth-len(gutter))}, numeric: make([]bool, 2)}
	w.p.Line("%s", w.p.paint(dim, strings.Repeat("─", nameWidth+len(gutter)+narrowestWrap)))
	for i, cell := range cells {
		record.printRow([]tableCell{w.header[i], cell}, true)
	}
}

// measure sets the widths, and reports whether longer lines should wrap.
func (w *tableWriter) measure() bool {
	for _, cells := range w.block {
		for i, cell := range cells {
			for _, line := range cell.lines {
				w.widths[i] = max(w.widths[i], runewidth.StringWidth(line))
			}
		}
	}
	screen := w.p.width()
	total := func(limit int) int {
		sum := len(gutter) * (len(w.widths) - 1)
		for _, width := range w.widths {
			sum += min(width, limit)
		}
		return sum
	}
	limit, wrap := widestPadding, screen > 0 && total(narrowestWrap) <= screen
	if wrap {
		for limit = screen; total(limit) > screen; {
			limit--
		}
	}
	for i, width := range w.widths {
		w.widths[i] = min(width, limit)
	}
	return wrap
}

func (w *tableWriter) printRow(cells []tableCell, wrap bool) {
	height := 1
	for i := range cells {
		if wrap {
			cells[i].lines = wrapped(cells[i].lines, w.widths[i])
		}
		height = max(height, len(cells[i].lines))
	}
	for y := range height {
		// Spaces are held back until some text follows them, so that no line ends in any.
		spaces := 0
		for i, cell := range cells {
			text := ""
			if y < len(cell.lines) {
				text = cell.lines[y]
			}
			padding := max(0, w.widths[i]-runewidth.StringWidth(text))
			if w.numeric[i] {
				spaces, padding = spaces+padding, 0
			}
			if text != "" {
				if cell.style != "" {
					text = string(w.p.paint(cell.style, text))
				}
				_, _ = w.p.WriteString(strings.Repeat(" ", spaces))
				_, _ = w.p.WriteString(text)
				spaces = 0
			}
			spaces += padding + len(gutter)
		}
		_ = w.p.WriteByte('\n')
	}
}

// wrapped breaks lines that are wider than width, after a space where it can.
func wrapped(long []string, width int) []string {
	var short []string
	for _, line := range long {
		start, used, space := 0, 0, 0
		for i, r := range line {
			used += runewidth.RuneWidth(r)
			if used > width && i > start {
				end := i
				if space > start {
					end = space
				}
				short, start = append(short, strings.TrimRight(line[start:end], " ")), end
				used = runewidth.StringWidth(line[start:i]) + runewidth.RuneWidth(r)
			}
			if r == ' ' {
				space = i + 1
			}
		}
		short = append(short, line[start:])
	}
	return short
}
