package input

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// wordTable is the format of a table whose fields are separated by any spaces and
// tabs, and which may have comments. SNAP, KONECT, Matrix Market and NetworkX write
// lists of edges in it.
type wordTable struct {
	file    *File
	rows    span
	columns []*Column
}

func isComment(line string) bool { return line != "" && (line[0] == '#' || line[0] == '%') }

// splitWords appends the fields of a line. One that starts with a brace takes the rest of the line.
func splitWords(words []string, line string) []string {
	for at := 0; at < len(line); at++ {
		start := at
		switch c := line[at]; {
		case c <= ' ':
			continue
		case c == '{':
			return append(words, strings.TrimRight(line[at:], blank))
		case c == '"':
			at += stringSize(line[at:])
		}
		for at < len(line) && line[at] > ' ' {
			at++
		}
		words = append(words, line[start:at])
	}
	return words
}

// wordSample is the start of a file, as words.
type wordSample struct {
	// comments are those above the first row. body is the text from that row on, and rest from the second.
	comments   []string
	body, rest span
	rows       [][]string
	// width is that of every row, or 0 if they differ. hasMaps is set if rows end with a Python dict.
	width            int
	hasMaps, hasTabs bool
}

func sampleWords(text span, sample string) (s wordSample) {
	const mostRows = 200
	for sample != "" && len(s.rows) < mostRows {
		line, before := sample[:lineSize(sample)], text
		text.skip(&sample, len(line))
		words := splitWords(nil, line)
		switch {
		case len(words) == 0 || sample == "" && text.start < text.end:
		case isComment(line) && len(s.rows) == 0:
			s.comments = append(s.comments, line)
		case !isComment(line):
			if len(s.rows) == 0 {
				s.body, s.rest, s.width = before, text, len(words)
			}
			if len(words) != s.width {
				s.width = 0
			}
			s.hasMaps, s.hasTabs = s.hasMaps || words[len(words)-1][0] == '{', s.hasTabs || strings.Contains(line, "\t")
			s.rows = append(s.rows, words)
		}
	}
	return s
}

// all reports whether a column passes a test in every row from one on.
func (s wordSample) all(column, from int, test func(string) bool) bool {
	return !slices.ContainsFunc(s.rows[from:], func(row []string) bool { return column < len(row) && !test(row[column]) })
}

func isInteger(word string) bool { return decimal.CountDigits(word) == len(word) }

func isNumber(word string) bool {
	_, ok := decimal.ParseWith(word, decimal.Point)
	return ok
}

// namesIDs reports whether a header has a word for an id or for the end of an edge.
func namesIDs(header []string) bool {
	return slices.ContainsFunc(header, func(name string) bool {
		name = Fold(strings.Trim(name, `"`))
		return strings.HasSuffix(name, "id") && name != "david" || slices.Contains([]string{"from", "source", "src", "node1", "fromnode", "id1", "parent", "subject", "head", "origin", "start"}, name)
	})
}

// isEdgeList reports whether the rows, with no header, are two ends and then numbers or a dict.
func (s wordSample) isEdgeList(extension string) bool {
	if slices.ContainsFunc(s.rows, func(row []string) bool { return len(row) < 2 }) || namesIDs(s.rows[0][:2]) && !s.hasMaps {
		return false
	}
	if len(s.rows) > 1 && !isInteger(s.rows[0][0]) && !isInteger(s.rows[0][1]) && s.all(0, 1, isInteger) && s.all(1, 1, isInteger) {
		// Names above numbers are a header.
		return false
	}
	if extension == ".edgelist" || extension == ".edges" || s.hasMaps && s.width == 3 && s.rows[0][2][0] == '{' {
		return true
	}
	for column := 2; column < len(s.rows[0]); column++ {
		if !s.all(column, 0, isNumber) {
			return false
		}
	}
	sources := map[string]bool{}
	for _, row := range s.rows {
		sources[row[0]] = true
	}
	chained := slices.ContainsFunc(s.rows, func(row []string) bool { return sources[row[1]] })
	return s.all(0, 0, isInteger) && s.all(1, 0, isInteger) || s.width > 0 && chained && (!s.hasTabs || len(s.comments) > 0)
}

// isTable reports whether the first row is a header, and not the first of a column of phrases.
func (s wordSample) isTable(tabular bool) bool {
	if s.width < 2 || s.hasTabs || slices.ContainsFunc(s.rows[0], isNumber) || len(s.rows) < 2 {
		return false
	}
	hasNumbers := false
	for column := range s.width {
		hasNumbers = hasNumbers || s.all(column, 1, isNumber)
	}
	return namesIDs(s.rows[0][:1]) || !tabular && (hasNumbers || namesIDs(s.rows[0]))
}

// openWords opens the file as a wordTable, if it is one.
func (f *File) openWords(text span, sample string) (opened bool, err error) {
	s, o := sampleWords(text, sample), f.options
	asked := strings.EqualFold(o.Delimiter, "space")
	if len(s.rows) == 0 || !asked && (o.Delimiter != "" || o.HeaderLine > 0 || strings.ContainsAny(strings.Join(s.rows[0][:min(2, len(s.rows[0]))], ""), ",;|")) {
		return false, nil
	}
	t := &wordTable{file: f, rows: s.body}
	isMatrix := len(s.comments) > 0 && strings.HasPrefix(s.comments[0], "%%MatrixMarket matrix coordinate") && len(s.rows) > 1
	if isMatrix {
		// The first row has the size of the matrix.
		t.rows, s.rows = s.rest, s.rows[1:]
	}
	names := o.Columns
	switch isList := s.isEdgeList(f.extension) && (!f.isTabular() || len(s.comments) > 0 || s.width == 2 && s.all(0, 0, isInteger)); {
	case len(names) > 0 && (asked || isList && len(s.comments) > 0 || !s.hasTabs && (isList || s.width == len(names) && s.width > 1)):
	case len(names) > 0:
		return false, nil
	case isList:
		names = s.edgeNames(f)
	case asked || s.isTable(f.isTabular()):
		t.rows = s.rest
		for _, word := range s.rows[0] {
			names = append(names, strings.Trim(word, `"`))
		}
	default:
		if s.width > 1 && !s.hasTabs && len(s.rows) > 1 && !slices.ContainsFunc(s.rows[0], func(word string) bool { return strings.ContainsAny(word, ",;|") }) {
			f.warn("each line is read as one field; if spaces separate fields, pass --delimiter space, and --columns from,to for edges with no header")
		}
		return false, nil
	}
	t.columns, err = tableColumns(names)
	f.format = t
	if !s.hasMaps {
		f.Header = t.columns
		return true, err
	}
	for _, c := range t.columns {
		_, _ = f.names.get(c.Header, func(string) *Column { return c }) // These are too few to fail.
	}
	return true, err
}

// edgeNames returns names for the columns of a list of edges, from its last comment if that has them.
func (s wordSample) edgeNames(f *File) []string {
	width := len(s.rows[0])
	if s.hasMaps {
		width = 2
	}
	if n := len(s.comments); n > 0 {
		if names := strings.Fields(strings.TrimLeft(s.comments[n-1], "#%")); len(names) == width && namesIDs(names[:1]) {
			return append([]string{"~from", "~to"}, names[2:]...)
		}
	}
	names := []string{"from", "to", "weight"}[:min(3, width)]
	for len(names) < width {
		names = append(names, fmt.Sprint("column", len(names)+1))
	}
	f.warn("it has no header, and is read as edges with the columns %s; if that is wrong, pass --columns", strings.Join(names, ","))
	return append([]string{"~from", "~to"}, names[2:]...)
}

func (t *wordTable) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	return t.rows.blocks(content, blockSize, wholeLines, func(b block) error {
		return yield(Chunk{int64(len(b.text)), func(visit func(*Record) error) error {
			defer b.release()
			var r Record
			var words []string
			for text, line := b.text, b.at.line; text != ""; line++ {
				raw := text[:lineSize(text)]
				r.Line, r.Offset, text = line, b.at.start+int64(len(b.text)-len(text)), text[len(raw):]
				words = splitWords(words[:0], raw)
				if len(words) == 0 || isComment(raw) {
					continue
				}
				r.Raw = strings.TrimRight(raw, "\r\n")
				r.Err = t.fill(&r, words)
				if err := visit(&r); err != nil {
					return err
				}
			}
			return nil
		}})
	})
}

func (t *wordTable) fill(r *Record, words []string) error {
	r.Columns, r.Values = slices.Clip(t.columns), r.Values[:0]
	var attributes value.Value
	if last := words[len(words)-1]; last[0] == '{' && t.file.Header == nil {
		var err error
		attributes, err = ParseLiteral(last)
		if err != nil {
			return err
		}
		words = words[:len(words)-1]
	}
	if len(words) != len(t.columns) {
		return fault.New(fault.InvalidInput, "the row has %s, and the others have %d: %s", fault.Count(len(words), "field"), len(t.columns), value.NewString(r.Raw))
	}
	for _, word := range words {
		v := value.Of(value.Text, word)
		if n := len(word); n > 1 && word[0] == '"' && word[n-1] == '"' {
			v = value.Of(value.Text, strings.ReplaceAll(word[1:n-1], `\"`, `"`))
		} else if slices.Contains(t.file.options.Nulls, word) {
			v = value.Value{}
		}
		r.Values = append(r.Values, v)
	}
	for _, field := range attributes.Fields() {
		c, err := t.file.names.get(field.Name, plainColumn)
		if err != nil {
			return err
		}
		r.Columns, r.Values = append(r.Columns, c), append(r.Values, TypeWords(field.Value))
	}
	return nil
}
