package input

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/model/value"
)

// row is a row of the sample that a table's layout is judged by.
type row struct {
	fields []field
	// line is where it starts, and end is the offset of the next row.
	line int64
	end  int
	// filled counts the fields that are not empty.
	filled int
	// lastOfBlock is set if an empty row follows.
	lastOfBlock, malformed bool
}

// layout is how a sample splits into a header and rows, given one delimiter.
type layout struct {
	delimiter byte
	// rows starts with the header. skipped counts the rows above it.
	rows    []row
	skipped int
	// fit is the percentage of the rows below the header that are as wide as it.
	fit int
}

func (r layout) width() int { return len(r.rows[0].fields) }

// openTable finds a CSV file's delimiter and header. sample and tail are the
// start and the end of its text.
func (f *File) openTable(text span, sample, tail string) error {
	o, extension := f.options, f.extension
	candidates := ",\t;|"
	if first := strings.Trim(sample[:lineSize(sample)], "\r\n\""); len(first) == 5 && strings.EqualFold(first[:4], "sep=") && first[4] != '"' {
		candidates = first[4:]
		text.skip(&sample, lineSize(sample))
	}
	switch {
	case strings.EqualFold(o.Delimiter, "tab") || o.Delimiter == `\t`:
		candidates = "\t"
	case len(o.Delimiter) > 1 || strings.ContainsAny(o.Delimiter, "\"\r\n"):
		return fault.New(fault.InvalidInput, `--delimiter must be "tab", "space" or one ASCII character, and not a quote; got %q`, o.Delimiter)
	case o.Delimiter != "":
		candidates = o.Delimiter
	case len(candidates) > 1 && (extension == ".tsv" || extension == ".tab") && strings.Contains(sample, "\t"):
		candidates = "\t"
	}
	for text.line < int64(o.HeaderLine) && sample != "" {
		text.skip(&sample, lineSize(sample))
	}
	best, err := bestLayout(sample, text, candidates, o.HeaderLine > 0 || len(o.Columns) > 0)
	if err != nil {
		return err
	}
	t := &table{delimiter: best.delimiter, nulls: o.Nulls, verbatim: o.Verbatim, blockSize: blockSize}
	header, names := best.rows[0], o.Columns
	if len(names) == 0 {
		names, err = header.names(o.HeaderLine > 0)
		if err != nil {
			return err
		}
		t.quotesAll = header.filled > 0 && !slices.ContainsFunc(header.fields, func(f field) bool { return !f.quoted && f.text != "" })
	}
	repeatsNames := slices.EqualFunc(header.fields, names, func(f field, name string) bool { return f.text == name })
	if len(o.Columns) == 0 || o.HeaderLine > 0 || repeatsNames && f.table == nil {
		text.skip(&sample, header.end)
	}
	if best.skipped > 0 {
		f.warn("line %d is taken as the header, and what is above it as a title; if that is wrong, pass --header-line", header.line)
	}
	t.columns, err = tableColumns(names)
	if err != nil {
		return fault.Place(err, fault.Pos{Line: int(header.line)})
	}
	if len(t.columns) >= 2 && t.columns[0].Role == EntityID && t.columns[1].Header == "_type" {
		// Ramus exported this file.
		t.verbatim, t.guarded, t.quotesAll = true, true, false
		for _, c := range t.columns[2:] {
			c.Name = export.Unguard(c.Name)
		}
	}
	// Rejected rows are guarded too, but are otherwise as people wrote them.
	t.guarded = t.guarded || slices.Contains(names, "_reason")
	if last := totalsRow(tail, t.delimiter); !t.verbatim && len(best.rows) > 2 {
		t.totals = last
	}
	t.rows, f.format, f.Header, f.Delimiter = text, t, t.columns, t.delimiter
	return nil
}

// bestLayout chooses among delimiters. With pinned, nothing is above the header.
func bestLayout(sample string, text span, delimiters string, pinned bool) (layout, error) {
	var all []layout
	for _, delimiter := range []byte(delimiters) {
		if r := readSample(sample, text, delimiter); len(r.rows) > 0 {
			r.findHeader(pinned)
			all = append(all, r)
		}
	}
	if len(all) < len(delimiters) {
		return layout{}, fault.New(fault.InvalidInput, "the file has no header in its first MiB")
	}
	order := func(a, b layout) int {
		return cmp.Or(cmp.Compare(b.score(), a.score()), a.skipped-b.skipped, b.fit-a.fit, b.width()-a.width())
	}
	slices.SortStableFunc(all, order)
	if len(all) > 1 && order(all[0], all[1]) == 0 && all[0].width() > 1 && all[1].delimiter != '\t' {
		return layout{}, atLine(all[0].rows[0].line, "both %q and %q could separate the fields; choose with --delimiter", all[0].delimiter, all[1].delimiter)
	}
	return all[0], nil
}

// score ranks layouts, from the best down: a sound table, a ragged one, then a single column.
func (r layout) score() int {
	switch {
	case r.rows[0].malformed:
		return 0
	case r.width() == 1 && r.skipped == 0:
		return 2
	case r.width() == 1 || r.skipped > 0 && r.fit < 90:
		return 1
	case r.fit < 50:
		return 3
	}
	return 4
}

func readSample(sample string, text span, delimiter byte) layout {
	const mostRows = 200
	r, s := layout{delimiter: delimiter}, scanner{text: sample, delimiter: delimiter, line: text.line}
	for s.text != "" && len(r.rows) < mostRows {
		next := row{line: s.line}
		s.next()
		if s.text == "" && int64(len(sample)) < text.end-text.start {
			break // The row may be cut short.
		}
		next.fields, next.end, next.malformed = slices.Clone(s.fields), len(sample)-len(s.text), s.problem != ""
		for _, f := range next.fields {
			if strings.TrimSpace(f.text) != "" {
				next.filled++
			}
		}
		if next.filled > 0 || next.malformed {
			r.rows = append(r.rows, next)
		} else if len(r.rows) > 0 {
			r.rows[len(r.rows)-1].lastOfBlock = true
		}
	}
	return r
}

// findHeader drops the rows above the header. A title is far narrower than the
// table below it, or is narrower and set off by an empty row.
func (r *layout) findHeader(pinned bool) {
	const mostSkipped = 20
	widest := 0
	for i, candidate := range r.rows[:min(len(r.rows), mostSkipped)] {
		if pinned || i > 0 && i == len(r.rows)-1 {
			break
		}
		setOff := i > 0 && r.rows[i-1].lastOfBlock
		if candidate.filled > widest && (candidate.filled >= 2*widest || setOff) && (i == 0 || candidate.dataField() == "" && candidate.couldBeHeader(r.rows[i+1:])) {
			r.skipped = i
		}
		noTitle := candidate.filled > 2 || strings.TrimSpace(candidate.fields[0].text) == ""
		widest = max(widest, candidate.filled)
		if i == r.skipped && noTitle && candidate.couldBeHeader(r.rows[i+1:]) {
			break
		}
	}
	r.rows = r.rows[r.skipped:]
	r.fit = r.rows[0].fit(r.rows[1:])
}

// couldBeHeader reports whether r could name the columns of the rows below it.
func (r row) couldBeHeader(below []row) bool {
	for _, other := range below {
		// Only the first column, which may be an index, can do without a name.
		for i := 1; i < min(len(r.fields), len(other.fields)); i++ {
			if strings.TrimSpace(r.fields[i].text) == "" && strings.TrimSpace(other.fields[i].text) != "" {
				return false
			}
		}
	}
	return r.fit(below) >= 50
}

func (r row) fit(below []row) int {
	if len(below) == 0 {
		return 100
	}
	fitting := 0
	for _, other := range below {
		if n := len(other.fields); !other.malformed && (n == len(r.fields) || n == len(r.fields)+1 && other.fields[n-1].text == "" || n == r.filled) {
			fitting++
		}
	}
	return 100 * fitting / len(below)
}

// dataField returns a field that no header would have, or else "". Whole numbers,
// such as years, may name any column but the first.
func (r row) dataField() string {
	for i, f := range r.fields {
		text := strings.TrimSpace(f.text)
		n, isNumber := decimal.Detect(text, decimal.Point)
		if isNumber && (i == 0 || !n.Whole || len(text) != 4) {
			return text
		}
	}
	return ""
}

// names returns the header's names. Unless it is sure, it refuses a row that
// seems to be data.
func (r row) names(sure bool) ([]string, error) {
	if r.malformed {
		return nil, atLine(r.line, "the header has a quote that is not closed, or text after one that is")
	}
	if dataField := r.dataField(); dataField != "" && !sure {
		return nil, atLine(r.line, "this line seems to be data, not a header, as it has %s; name the columns with --columns (from,to for edges), or pass --header-line %d",
			value.NewString(dataField), r.line)
	}
	var names []string
	for _, f := range r.fields {
		names = append(names, compose(strings.TrimFunc(f.text, unicode.IsSpace)))
	}
	if len(names) > 1 && names[0] == "_id" && names[1] == "_type" {
		for i, f := range r.fields {
			if f.quoted {
				names[i] = f.text
			}
		}
	}
	for len(names) > 1 && names[len(names)-1] == "" {
		names = names[:len(names)-1]
	}
	return names, nil
}

// tableColumns returns the columns of a file that lists their names.
func tableColumns(names []string) ([]*Column, error) {
	has := map[string]bool{}
	for _, name := range names {
		// Both ends of an edge may be headed Person.id, and Neo4j may ignore many columns.
		if has[name] && name != "" && !isTypeID(name) && !strings.EqualFold(name, ":ignore") {
			return nil, fault.New(fault.InvalidInput, "two columns are named %q; rename one, or if this line is not the header, pass --header-line", name)
		}
		has[name] = true
	}
	columns := make([]*Column, len(names))
	for i, name := range names {
		columns[i] = newColumn(name, i)
		if role, ok := apocRoles[name]; ok && (has["_labels"] || has["_start"] && has["_end"]) {
			columns[i].Name, columns[i].Role = "", role
		} else if i > 1 && names[0] == "_id" && names[1] == "_type" && name != "_targets" {
			// An attribute may have any name, and an export writes it as it is.
			columns[i] = &Column{Header: name, Name: name, Index: i}
		}
		if has["_reason"] && slices.Contains(rejectColumns, name) {
			columns[i].Role = Ignored
		}
	}
	return columns, nil
}

// totalsRow returns the last row, if it is a word for a total and otherwise
// only numbers and gaps.
func totalsRow(tail string, delimiter byte) string {
	end := len(strings.TrimRight(tail, blank+string(rune(delimiter))))
	tail = strings.TrimRight(tail[:end+lineSize(tail[end:])], "\r\n")
	s := scanner{text: tail[strings.LastIndexAny(tail, "\r\n")+1:], delimiter: delimiter}
	raw, words, gaps := s.next(), 0, 0
	for _, f := range s.fields {
		text := strings.ToLower(strings.Trim(f.text, " :"))
		_, point := decimal.Detect(text, decimal.Point)
		_, comma := decimal.Detect(text, decimal.Comma)
		switch {
		case slices.Contains([]string{"total", "totals", "grand total", "sum", "summe", "gesamt"}, text):
			words++
		case text == "":
			gaps++
		case !point && !comma || words == 0:
			return ""
		}
	}
	if words != 1 || words+gaps == len(s.fields) {
		return ""
	}
	return raw
}
