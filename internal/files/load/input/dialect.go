package input

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// applyDialects gives a table's columns the meanings that they have for the tool that wrote it.
func (f *File) applyDialects() error {
	if f.table != nil {
		return f.applyKuzuTable()
	}
	f.applyKuzuNames()
	f.applyLDBC()
	for _, c := range f.Header {
		if label := c.option("label"); label != "" && c.Role == ID {
			f.Stem, f.StemIsLabel = label, true
		}
		if zone := c.option("timezone"); zone != "" && c.Zone == nil {
			return fault.New(fault.InvalidInput, "column %q: the time zone %q is not known", c.Header, zone)
		}
	}
	return nil
}

// option returns what a Neo4j header such as at:datetime{timezone:Europe/Rome} gives for a name.
func (c *Column) option(name string) string {
	head, options, _ := strings.Cut(strings.TrimSuffix(c.Header, "}"), "{")
	for option := range strings.SplitSeq(options, ",") {
		if key, text, _ := strings.Cut(option, ":"); strings.EqualFold(strings.TrimSpace(key), name) && strings.Contains(head, ":") {
			return strings.Trim(text, ` "'`)
		}
	}
	return ""
}

func (c *Column) setZone() {
	if name := c.option("timezone"); name != "" {
		c.Zone = datetime.Zone(name)
	}
}

// applyHeaderFiles puts each file that has only a header, as Neo4j's importer
// takes them, over the files that are named like it.
func (s *Set) applyHeaderFiles(ctx context.Context) error {
	type header struct {
		*File
		subject string
		used    bool
	}
	var headers []*header
	for _, f := range s.found {
		words := strings.FieldsFunc(f.Stem, isNameSeparator)
		rest := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return strings.EqualFold(strings.TrimSuffix(word, "s"), "header") })
		if len(rest) == len(words) || !f.isTabular() || f.Size > 1<<20 || f.table != nil {
			continue
		}
		if err := s.detectFormat(ctx, f); err != nil {
			return f.inFile(err)
		}
		// What was decoded just now is UTF-8 when it is read again.
		f.options.Encoding = ""
		if t, ok := f.format.(*table); ok {
			if rows, err := f.slice(t.rows.start, t.rows.end-t.rows.start); err == nil && strings.Trim(rows, blank) == "" {
				headers = append(headers, &header{File: f, subject: strings.Join(rest, "_")})
			}
		}
	}
	isHeader := func(f *File) bool { return slices.ContainsFunc(headers, func(h *header) bool { return h.File == f }) }
	for _, f := range s.found {
		if !f.isTabular() || isHeader(f) {
			continue
		}
		var best *header
		bestScore := 0
		for _, h := range headers {
			if score := f.kinship(h.File, h.subject); score > bestScore {
				best, bestScore = h, score
			}
		}
		if best == nil {
			continue
		}
		best.used, f.options.Columns, f.options.Delimiter = true, nil, string(rune(best.Delimiter))
		for _, c := range best.Header {
			f.options.Columns = append(f.options.Columns, c.Header)
		}
		if best.subject != "" {
			f.Stem = best.subject
		}
	}
	s.found = slices.DeleteFunc(s.found, func(f *File) bool {
		return slices.ContainsFunc(headers, func(h *header) bool { return h.File == f && h.used })
	})
	return nil
}

func isNameSeparator(r rune) bool { return r == '_' || r == '-' || r == '.' || r == ' ' }

// kinship says how surely a header file that is about a subject belongs to f, or is 0 if it does not.
func (f *File) kinship(header *File, subject string) int {
	rest, ok := strings.CutPrefix(Fold(strings.ReplaceAll(f.Stem, ".", "")), Fold(subject))
	rest = strings.TrimRightFunc(rest, unicode.IsDigit)
	beside := filepath.Dir(f.Name) == filepath.Dir(header.Name)
	if !ok || !slices.Contains([]string{"", "part", "data", "rows", "body", "content"}, rest) && (subject != "" || !beside) {
		return 0
	}
	if beside {
		return 1000 + len(subject)
	}
	return 1 + len(subject)
}

// ldbcTypes has the type of file that LDBC's generator puts each of its subtypes in.
var ldbcTypes = map[string]string{"city": "Place", "country": "Place", "continent": "Place", "university": "Organisation", "company": "Organisation"}

// applyLDBC reads the names of LDBC's files, such as person_knows_person_0_0, and
// their ends, which are headed Person.id or Person1Id.
func (f *File) applyLDBC() {
	words := strings.Split(f.Stem, "_")
	isCount := func(word string) bool { return word != "" && len(word) <= 3 && decimal.CountDigits(word) == len(word) }
	if n := len(words); f.Delimiter == '|' && n > 2 && isCount(words[n-1]) && isCount(words[n-2]) {
		words = words[:n-2]
		f.Stem, f.OtherStem = strings.Join(words, "_"), f.Stem
	}
	var ends []*Column
	for _, c := range f.Header {
		if c.Role != Plain || Fold(c.Name) == "id" {
			return
		}
		subject, isID := strings.CutSuffix(Fold(c.Name), "id")
		subject = strings.TrimRight(subject, "12")
		inName := len(words) == 3 && len(ends) < 2 && subject == Fold(words[2*len(ends)])
		if isTypeID(c.Name) || isID && inName && (f.Delimiter == '|' || f.OtherStem != "") {
			ends = append(ends, c)
		}
	}
	if len(ends) != 2 {
		return
	}
	for i, c := range ends {
		name := strings.TrimSuffix(c.Name, ".1")
		c.Name, c.Role, c.Space = "", [...]Role{From, To}[i], strings.TrimRight(name[:len(name)-len("id")], "12._ ")
		c.OtherSpace = ldbcTypes[Fold(c.Space)]
	}
	if len(words) == 3 {
		f.OtherStem = words[1]
	}
}

// isTypeID reports whether a name is like Person.id, or the Person.id.1 that pandas makes of a second one.
func isTypeID(name string) bool {
	subject, ok := strings.CutSuffix(strings.ToLower(strings.TrimSuffix(name, ".1")), ".id")
	return ok && len(subject) > 1
}
