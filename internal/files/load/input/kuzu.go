package input

import (
	"context"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Kuzu's EXPORT DATABASE writes a file for each node table, one for each pair of
// tables that a relationship table joins, and some scripts. Only the schema is needed.
const kuzuSchemaFile = "schema.cypher"

var kuzuScripts = []string{"copy.cypher", "index.cypher", "macro.cypher"}

// kuzuTable is what the schema says of one file. The first two columns of a relationship are its ends.
type kuzuTable struct {
	name    string
	columns []Column
}

func (s *Set) applyKuzuSchemas(context.Context) error {
	var schemas []*File
	s.found = slices.DeleteFunc(s.found, func(f *File) bool {
		if filepath.Base(f.Name) == kuzuSchemaFile {
			schemas = append(schemas, f)
		}
		return filepath.Base(f.Name) == kuzuSchemaFile || slices.Contains(kuzuScripts, filepath.Base(f.Name))
	})
	for _, schema := range schemas {
		text, err := schema.Text()
		if err != nil {
			return err
		}
		tables := parseKuzuSchema(text)
		if len(tables) == 0 {
			s.passOver(schema.Name, "it declares no table of Kuzu's")
		}
		for _, f := range s.found {
			if t := tables[f.Stem]; t != nil && (len(schemas) == 1 || filepath.Dir(f.Name) == filepath.Dir(schema.Name)) {
				f.table = t
			}
		}
	}
	return nil
}

// parseKuzuSchema returns the tables of a schema, by the stems that their files may have.
func parseKuzuSchema(text string) map[string]*kuzuTable {
	tables := map[string]*kuzuTable{}
	for _, statement := range splitOutside(strings.TrimPrefix(text, "\ufeff"), func(r rune) bool { return r == ';' }) {
		head, body := kuzuCall(statement)
		if len(head) < 4 || !strings.EqualFold(head[0], "create") || !strings.EqualFold(head[2], "table") {
			continue
		}
		name := unquoteKuzu(head[len(head)-1])
		columns, pairs := parseKuzuColumns(body)
		if len(pairs) == 0 {
			tables[name] = &kuzuTable{name, columns}
		}
		for _, pair := range pairs {
			ends := []Column{{Header: "~from", Role: From, Space: pair[0]}, {Header: "~to", Role: To, Space: pair[1]}}
			t := &kuzuTable{name, append(ends, columns...)}
			tables[name+"_"+pair[0]+"_"+pair[1]] = t
			if len(pairs) == 1 {
				tables[name] = t
			}
		}
	}
	return tables
}

func parseKuzuColumns(body string) (columns []Column, pairs [][2]string) {
	var key string
	for _, item := range splitOutside(body, func(r rune) bool { return r == ',' }) {
		words := splitOutside(item, unicode.IsSpace)
		switch {
		case len(words) < 2:
		case len(words) == 4 && strings.EqualFold(words[0], "from") && strings.EqualFold(words[2], "to"):
			pairs = append(pairs, [2]string{unquoteKuzu(words[1]), unquoteKuzu(words[3])})
		case strings.EqualFold(words[0], "primary"):
			_, key = kuzuCall(item)
		default:
			c := *plainColumn(unquoteKuzu(words[0]))
			c.Kind, c.List = kuzuKind(strings.ToUpper(words[1]))
			columns = append(columns, c)
			if strings.EqualFold(words[len(words)-1], "key") {
				key = words[0]
			}
		}
	}
	for i := range columns {
		columns[i].Key = strings.EqualFold(columns[i].Name, unquoteKuzu(key))
	}
	return columns, pairs
}

// kuzuCall returns the words before the first parenthesis, and what is inside it.
func kuzuCall(text string) (head []string, body string) {
	quoted := false
	open := strings.IndexFunc(text, func(r rune) bool {
		quoted = quoted != (r == '`')
		return r == '(' && !quoted
	})
	end := strings.LastIndexByte(text, ')')
	if open < 0 || end < open {
		return nil, ""
	}
	return splitOutside(text[:open], unicode.IsSpace), text[open+1 : end]
}

func unquoteKuzu(name string) string { return strings.Trim(strings.TrimSpace(name), "`") }

// kuzuKind returns the kind of a type's values in CSV. Structs, maps and nested
// lists are written with no quotes, so that they cannot be read back, and stay text.
func kuzuKind(typ string) (kind value.Kind, list bool) {
	if strings.HasSuffix(typ, "]") && strings.Contains(typ, "[") {
		typ, list = typ[:strings.LastIndexByte(typ, '[')], true
	}
	name, arguments, _ := strings.Cut(typ, "(")
	precision, _, _ := strings.Cut(arguments, ",")
	const exactDigits = 15
	switch digits, _ := strconv.Atoi(precision); {
	case strings.HasSuffix(typ, "]") || slices.Contains([]string{"STRUCT", "MAP", "UNION"}, name):
		return value.String, false
	case name == "INT128" || name == "UINT128" || name == "UINT64" || name == "DECIMAL" && digits > exactDigits:
		return value.Null, false
	case name == "INTERVAL":
		return value.Duration, list
	case name == "SERIAL" || hasAnyPrefix(name, "INT", "UINT"):
		return value.Int, list
	case name == "FLOAT" || name == "DOUBLE" || name == "DECIMAL":
		return value.Float, list
	case hasAnyPrefix(name, "BOOL"):
		return value.Bool, list
	case hasAnyPrefix(name, "DATE", "TIMESTAMP"):
		return value.Timestamp, list
	case name == "BLOB" && !list:
		return value.Bytes, false
	}
	return value.String, list
}

// openKuzuCSV opens a table that may have a header or not, and any delimiter.
func (f *File) openKuzuCSV(text span, sample, tail string) error {
	columns := f.table.columns
	if len(columns) == 0 {
		return fault.New(fault.InvalidInput, "%s gives its table no columns", kuzuSchemaFile)
	}
	f.options.Verbatim, f.options.Columns = true, nil
	for i := range columns {
		f.options.Columns = append(f.options.Columns, strconv.Itoa(i))
	}
	for _, delimiter := range []byte(",|\t;") {
		s := scanner{text: sample, delimiter: delimiter}
		s.next()
		if f.options.Delimiter != "" && f.options.Delimiter[0] != delimiter || len(s.fields) != len(columns) {
			continue
		}
		f.options.Delimiter = string(rune(delimiter))
		isHeader := true
		for i, c := range columns {
			name := s.fields[i].text
			isHeader = isHeader && (name == c.Name || hasKuzuPrefix(name) && (c.Role != Plain || name[2:] == c.Name) || c.Role != Plain && slices.Contains([]string{"from", "to"}, name))
		}
		if isHeader {
			f.options.HeaderLine = 1
		}
		break
	}
	return f.openTable(text, sample, tail)
}

func hasKuzuPrefix(name string) bool { return len(name) > 2 && hasAnyPrefix(name, "a.", "b.", "r.") }

func (f *File) applyKuzuTable() error {
	if len(f.Header) != len(f.table.columns) {
		return fault.New(fault.InvalidInput, "the file has %s, and %s gives it %d", fault.Count(len(f.Header), "column"), kuzuSchemaFile, len(f.table.columns))
	}
	f.Stem, f.Described = f.table.name, true
	for i, c := range f.Header {
		declared := f.table.columns[i]
		c.Header, c.Name, c.Role, c.Space, c.Key = declared.Header, declared.Name, declared.Role, declared.Space, declared.Key
		if f.Delimiter == 0 {
			continue
		}
		c.Kind, c.List = declared.Kind, declared.List
		if c.Kind == value.Bytes {
			f.convertColumn(c, unescapeBlob)
		}
	}
	return nil
}

// unescapeBlob reads bytes in which those that cannot be printed are written as in \xAA.
func unescapeBlob(v value.Value) (value.Value, error) {
	var data []byte
	for text := v.Str(); text != ""; {
		if b, err := strconv.ParseUint(text[min(2, len(text)):min(4, len(text))], 16, 8); err == nil && strings.HasPrefix(text, `\x`) && len(text) >= 4 {
			data, text = append(data, byte(b)), text[4:]
		} else {
			data, text = append(data, text[0]), text[1:]
		}
	}
	return value.Of(value.Bytes, string(data)), nil
}

// applyKuzuNames reads the header of a file of Kuzu's that has come without its schema.
func (f *File) applyKuzuNames() {
	var letters string
	for _, c := range f.Header {
		if !hasKuzuPrefix(c.Name) {
			return
		}
		letters += c.Name[:1]
	}
	isEdge := strings.TrimRight(letters, "r") == "ab"
	if !isEdge && strings.Trim(letters, "a") != "" {
		return
	}
	for _, c := range f.Header {
		c.Name = c.Name[2:]
	}
	if !isEdge {
		return
	}
	words := strings.Split(f.Stem, "_")
	for i, c := range f.Header[:2] {
		c.Name, c.Role = "", [...]Role{From, To}[i]
		if n := len(words); n > 2 {
			c.Space, f.Stem = words[n-2+i], strings.Join(words[:n-2], "_")
		}
	}
}
