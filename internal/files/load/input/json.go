package input

import (
	"encoding/json"
	"io"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// document is the format of a JSON file.
type document struct {
	records span
	// lines is set if each line is a record, so that a bad one spoils no other.
	lines bool

	mu      sync.Mutex
	columns map[string]*Column
}

// maxColumns is the most names that the records of one file may use.
const maxColumns = 10000

func openJSON(f *File, text span, sample string) error {
	d := &document{columns: map[string]*Column{}}
	text.skip(&sample, len(sample)-len(strings.TrimLeft(sample, blank)))
	if sample[0] == '[' {
		tail, err := f.slice(max(text.start, text.end-4096), min(4096, text.end-text.start))
		if err != nil {
			return err
		}
		body, closed := strings.CutSuffix(strings.TrimRight(tail, blank), "]")
		if !closed {
			return fault.New(fault.InvalidInput, "the JSON array is not closed; the file may be cut short")
		}
		text.start, text.end = text.start+1, text.end-int64(len(tail)-len(body))
	} else {
		// An object that is spread over lines has few that are objects themselves.
		for rest, n := sample, 0; rest != "" && n < 20 && !d.lines; rest, n = rest[lineSize(rest):], n+1 {
			d.lines = rest[0] == '{' && valid(rest[:lineSize(rest)])
			if n == 0 && strings.HasSuffix(strings.TrimRight(rest[:lineSize(rest)], blank), "[") {
				break
			}
		}
	}
	d.records, f.format = text, d
	return nil
}

func valid(text string) bool { return json.Valid(unsafe.Slice(unsafe.StringData(text), len(text))) }

func (d *document) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	cut := wholeLines
	if !d.lines {
		cut = wholeValues
	}
	return d.records.blocks(content, blockSize, cut, func(b block) error {
		alone := int64(len(b.text)) == d.records.end-d.records.start
		return yield(Chunk{int64(len(b.text)), func(visit func(*Record) error) error {
			defer b.release()
			p := objectParser{document: d, known: map[string]*Column{}}
			return p.each(b.text, b.at, alone, visit)
		}})
	})
}

const separators = blank + ","

// wholeValues returns the length of the values that are sure to have ended.
func wholeValues(text string) int {
	for whole := 0; ; {
		rest := strings.TrimLeft(text[whole:], separators)
		size := valueSize(rest)
		if size == len(rest) {
			return whole
		}
		whole = len(text) - len(rest) + size
	}
}

// valueSize returns the length of the value that text starts with, going only
// by its quotes and brackets.
func valueSize(text string) int {
	depth := 0
	for at := 0; at < len(text); at++ {
		switch text[at] {
		case '"':
			at += stringSize(text[at:]) - 1
		case '{', '[':
			depth++
			continue
		case '}', ']':
			depth--
		case ',', '\r', '\n':
			if depth == 0 {
				return at
			}
		default:
			continue
		}
		if depth <= 0 {
			return at + 1
		}
	}
	return len(text)
}

func stringSize(text string) int {
	for at := 1; at < len(text); at++ {
		switch text[at] {
		case '\\':
			at++
		case '"':
			return at + 1
		}
	}
	return len(text)
}

// objectParser turns the objects of one chunk into records.
type objectParser struct {
	*document
	// known is the columns that this parser has met.
	known  map[string]*Column
	record Record
	fields []value.Field
	// label names the wrapped list that is being read, if any is.
	label string
}

// each visits the records in text. alone is set if that is the whole file.
func (p *objectParser) each(text string, at span, alone bool, visit func(*Record) error) error {
	for {
		at.skip(&text, len(text)-len(strings.TrimLeft(text, separators)))
		if text == "" {
			return nil
		}
		var raw string
		if p.lines && p.label == "" || strings.HasPrefix(text, "//") {
			raw = text[:lineSize(text)]
		} else {
			raw = text[:valueSize(text)]
		}
		start, r := at, &p.record
		at.skip(&text, len(strings.TrimRight(raw, separators)))
		if strings.HasPrefix(raw, "//") {
			continue
		}
		r.Line, r.Offset, r.Raw = start.line, start.start, strings.TrimRight(raw, separators)
		r.Err = p.parse(r.Raw)
		if r.Err == nil && alone && strings.Trim(text, separators) == "" {
			if lists := wrapped(p.fields); lists != nil {
				return p.eachWrapped(r.Raw, start, lists, visit)
			}
		}
		if err := visit(r); err != nil {
			return err
		}
		alone = false
	}
}

// wrapped returns the names of the lists of records that an object only wraps,
// as {"nodes": […], "edges": […]} does, or nil if it is a record itself.
func wrapped(fields []value.Field) (names []string) {
	for _, f := range fields {
		items := f.Value.Items()
		switch {
		case len(items) > 0 && !slices.ContainsFunc(items, func(v value.Value) bool { return v.Kind() != value.Map }):
			names = append(names, f.Name)
		case f.Value.Kind() != value.List && !slices.Contains([]string{"directed", "multigraph", "graph", "count", "total", "meta"}, f.Name):
			return nil
		case len(items) > 0:
			return nil
		}
	}
	return names
}

// eachWrapped visits the records in an object's lists. If there are several
// lists, the name of each is the type of its records.
func (p *objectParser) eachWrapped(object string, at span, lists []string, visit func(*Record) error) error {
	for w := (jsonReader{text: object, at: 1}); w.more(); {
		p.label = w.name()
		start := w.at
		w.at += valueSize(object[start:])
		if !slices.Contains(lists, p.label) {
			continue
		}
		items, from := object[:w.at-1], at
		from.skip(&items, start+1)
		err := p.each(items, from, false, func(r *Record) error {
			if r.Err == nil && len(lists) > 1 && !slices.ContainsFunc(r.Columns, func(c *Column) bool { return c.Role == Label }) {
				r.Err = p.add("~label", value.NewString(p.label))
			}
			return visit(r)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *objectParser) parse(raw string) (err error) {
	p.record.Columns, p.record.Values = p.record.Columns[:0], p.record.Values[:0]
	if !valid(raw) {
		var nothing struct{}
		return fault.New(fault.InvalidInput, "malformed JSON (%v): %s", json.Unmarshal([]byte(raw), &nothing), value.NewString(raw))
	}
	if raw[0] != '{' {
		return fault.New(fault.InvalidInput, "a record must be a JSON object, not %s", value.NewString(raw))
	}
	w := jsonReader{text: raw}
	p.fields, err = w.fields(p.fields[:0], 0)
	if err != nil {
		return err
	}
	wrapper := isEnvelope(p.fields)
	for _, f := range p.fields {
		switch {
		case !wrapper && f.Value.Kind() == value.Map:
			err = p.add(f.Name, value.NewMap(f.Value.Fields()))
		case !wrapper:
			err = p.add(f.Name, f.Value)
		case f.Name != "data":
			err = p.add(envelopeColumns[f.Name], f.Value)
		default:
			for i := 0; err == nil && i < len(f.Value.Fields()); i++ {
				err = p.add(f.Value.Fields()[i].Name, f.Value.Fields()[i].Value)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// envelopeColumns gives the column for each member of OmniGraph's records, but data.
var envelopeColumns = map[string]string{"type": "~label", "edge": "~label", "id": "~id", "from": "~from", "to": "~to"}

// isEnvelope reports whether a record is {"type", "data"} or {"edge", "from", "to", "data"}.
func isEnvelope(fields []value.Field) bool {
	var typed, data, edge bool
	for _, f := range fields {
		switch {
		case f.Name == "data" && (f.Value.Kind() == value.Map || f.Value.IsNull()):
			data = true
		case f.Name == "type" || f.Name == "edge":
			typed, edge = f.Value.Kind() == value.String, f.Name == "edge"
		case f.Name != "id" && f.Name != "from" && f.Name != "to":
			return false
		}
	}
	return typed && (data || edge && len(fields) >= 3)
}

func (p *objectParser) add(name string, v value.Value) error {
	r := &p.record
	n := len(r.Columns)
	// Records mostly have the same names as the one before.
	if n < cap(r.Columns) && r.Columns[:n+1][n] != nil && r.Columns[:n+1][n].Header == name {
		r.Columns, r.Values = r.Columns[:n+1], append(r.Values, v)
		return nil
	}
	c := p.known[name]
	if c == nil {
		c = p.column(name)
		if c == nil {
			return fault.New(fault.LimitExceeded, "the file's records use more than %d names", maxColumns)
		}
		p.known[name] = c
	}
	r.Columns, r.Values = append(r.Columns, c), append(r.Values, v)
	return nil
}

// column returns the file's column with a name, or nil if it has too many.
func (d *document) column(name string) *Column {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.columns[name] == nil && len(d.columns) < maxColumns {
		c := newColumn(strings.Clone(name), len(d.columns))
		if slices.Contains(rejectColumns, name) {
			c.Role = Ignored
		}
		d.columns[c.Header] = c
	}
	return d.columns[name]
}
