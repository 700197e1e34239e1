package input

import (
	"encoding/binary"
	"io"
	"math/bits"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/model/value"
)

// field is one field of CSV, without its quotes.
type field struct {
	text   string
	quoted bool
}

// scanner splits CSV into rows. encoding/csv would not tell "" from nothing,
// nor end a line at a bare CR.
type scanner struct {
	text      string
	delimiter byte
	line      int64
	// fields is the last row, and problem what is wrong with it, if anything.
	fields  []field
	problem string
}

// next reads a row, which must be there, and returns it as written.
func (s *scanner) next() string {
	text, at := s.text, 0
	s.fields, s.problem = s.fields[:0], ""
	for {
		start := at
		for at < len(text) && text[at] == ' ' && s.delimiter != ' ' {
			at++
		}
		if at < len(text) && text[at] == '"' {
			at = s.quoted(at)
		} else {
			at = s.fieldEnd(at)
			s.fields = append(s.fields, field{text: text[start:at]})
		}
		if at == len(text) || text[at] != s.delimiter {
			break
		}
		at++
	}
	s.text, s.line = text[at+lineSize(text[at:]):], s.line+1
	return text[:at]
}

func (s *scanner) fieldEnd(at int) int {
	text, delimiter := s.text, s.delimiter
	for at < len(text) {
		if at+8 <= len(text) {
			found := stopsIn(text[at:at+8], delimiter)
			if found == 0 {
				at += 8
				continue
			}
			at += bits.TrailingZeros64(found) / 8
		}
		if c := text[at]; c == delimiter || c == '\n' || c == '\r' {
			break
		}
		at++
	}
	return at
}

// stopsIn returns a word whose lowest set bit is in the first of eight bytes that is the
// delimiter or a control character up to CR. It is 0 if there is none.
func stopsIn(eight string, delimiter byte) uint64 {
	const each = 0x0101010101010101
	word := binary.LittleEndian.Uint64([]byte(eight))
	others := word ^ uint64(delimiter)*each
	return ((others-each)&^others | (word-('\r'+1)*each)&^word) & (0x80 * each)
}

// quoted reads the field whose opening quote is at open, and returns its end.
func (s *scanner) quoted(open int) int {
	text, at, doubled := s.text, open+1, false
	for {
		n := strings.IndexByte(text[at:], '"')
		if n < 0 {
			s.problem = "a quote is opened and never closed, which takes in the rest of the file"
			s.fields = append(s.fields, field{text: text[open:]})
			return len(text)
		}
		at += n + 1
		if at == len(text) || text[at] != '"' {
			break
		}
		at, doubled = at+1, true
	}
	content, end := text[open+1:at-1], s.fieldEnd(at)
	lines := countLines(content)
	s.line += lines
	if doubled {
		content = strings.ReplaceAll(content, `""`, `"`)
	}
	switch {
	case end == at || strings.TrimLeft(text[at:end], " ") == "":
		s.fields = append(s.fields, field{content, true})
	case s.delimiter == '\t' && lines == 0 && !strings.Contains(content, "\t"):
		// Most writers of TSV never quote, so these quotes are part of the text.
		s.fields = append(s.fields, field{text: text[open:end]})
	default:
		s.problem = "there is text after a closing quote; a quote inside quotes must be doubled"
		s.fields = append(s.fields, field{text: text[open:end]})
	}
	return end
}

// table is the format of a CSV file.
type table struct {
	// rows is what follows the header.
	rows      span
	delimiter byte
	columns   []*Column
	nulls     []string
	// verbatim leaves text as it is. guarded removes the apostrophe that an export puts before a formula.
	verbatim, guarded bool
	// quotesAll is set if the writer quotes every field, so that "" is its null.
	quotesAll bool
	// totals is the last row as written, if it seems to add up the others.
	totals    string
	blockSize int64
}

func (t *table) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	return t.rows.blocks(content, t.blockSize, t.wholeRows, func(b block) error {
		return yield(Chunk{int64(len(b.text)), func(visit func(*Record) error) error {
			defer b.release()
			return t.each(b.text, b.at, visit)
		}})
	})
}

// wholeRows returns the length of the rows that are sure to have ended.
func (t *table) wholeRows(text string) int {
	if strings.IndexByte(text, '"') < 0 {
		return wholeLines(text)
	}
	whole := 0
	for s := (scanner{text: text, delimiter: t.delimiter}); ; {
		s.next()
		if s.text == "" {
			return whole
		}
		whole = len(text) - len(s.text)
	}
}

func (t *table) each(text string, at span, visit func(*Record) error) error {
	const mostRecords, mostValues = 32, 1024
	s, width := scanner{text: text, delimiter: t.delimiter, line: at.line}, len(t.columns)
	batch := make([]Record, min(mostRecords, mostValues/(width+1)+1))
	values := make([]value.Value, len(batch)*width)
	for i := range batch {
		batch[i] = Record{Columns: t.columns, Values: values[i*width:][:width:width]}
	}
	// Most files need nothing done to their fields but trimming.
	simple := !t.guarded && len(t.nulls) == 0 && (t.verbatim || isASCII(text) || norm.NFC.QuickSpanString(text) == len(text))
	for s.text != "" {
		n := 0
		for n < len(batch) && s.text != "" {
			batch[n].Offset = at.start + int64(len(text)-len(s.text))
			if simple && t.readPlain(&s, &batch[n]) || t.read(&s, &batch[n], simple) {
				n++
			}
		}
		batch[0].Batch = batch[:n]
		for i := range n {
			if err := visit(&batch[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// read puts the next row in r, and reports whether it is a record: that is, not blank.
func (t *table) read(s *scanner, r *Record, simple bool) bool {
	r.Line, r.Err = s.line, nil
	r.Raw = s.next()
	if len(s.fields) < len(r.Values) {
		clear(r.Values[len(s.fields):])
	}
	filled := 0
	for i := range s.fields {
		f := &s.fields[i]
		var v value.Value
		if n := len(f.text); simple && n > 0 && !f.quoted && f.text[0]-'!' < 94 && f.text[n-1]-'!' < 94 {
			v = value.Of(value.Text, f.text)
		} else {
			v = t.value(*f, simple)
		}
		if v.Str() != "" {
			filled = i + 1
		}
		if i < len(r.Values) {
			r.Values[i] = v
		}
	}
	switch n := len(s.fields); {
	case s.problem != "":
		r.Err = fault.New(fault.InvalidInput, "%s", s.problem)
	case filled == 0:
		return false
	case filled > len(t.columns) || n < len(t.columns):
		r.Err = fault.New(fault.InvalidInput, "the row has %s, and the header has %d: %s", fault.Count(n, "field"), len(t.columns), value.NewString(r.Raw))
	case r.Raw == t.totals:
		r.Err = fault.New(fault.InvalidInput, "%s seems to be a row of totals; delete it, or pass --verbatim if it is data", value.NewString(r.Raw))
	}
	return true
}

func (t *table) value(f field, simple bool) value.Value {
	text := f.text
	if !t.verbatim {
		if !f.quoted {
			text = strings.TrimFunc(text, unicode.IsSpace)
		} else if strings.IndexByte(text, '\r') >= 0 {
			text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
		}
		if !simple {
			text = compose(text)
		}
	}
	switch {
	case text == "" && f.quoted && !t.quotesAll:
		return value.NewString("")
	case text == "" || (!f.quoted || t.quotesAll) && slices.Contains(t.nulls, text):
		return value.Value{}
	case t.guarded:
		text = export.Unguard(text)
	}
	return value.Of(value.Text, text)
}

func isASCII(text string) bool {
	var all uint64
	for ; len(text) >= 8; text = text[8:] {
		all |= binary.LittleEndian.Uint64([]byte(text[:8]))
	}
	for i := range len(text) {
		all |= uint64(text[i])
	}
	return all&0x8080808080808080 == 0
}

// compose joins letters with accents that are written apart, as macOS writes
// them. Text with none is left alone, for NFC also replaces some signs and
// ideographs with others.
func compose(text string) string {
	apart := func(r rune) bool {
		return r >= utf8.RuneSelf && (unicode.Is(unicode.Mn, r) || r >= '\u1161' && r <= '\u11c2')
	}
	if strings.ContainsFunc(text, apart) {
		return norm.NFC.String(text)
	}
	return text
}
