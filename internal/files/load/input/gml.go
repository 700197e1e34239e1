package input

import (
	"bufio"
	"html"
	"io"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// gmlFile is the format of the Graph Modelling Language: pairs of a name and a
// value, which is a number, a text in quotes, or more pairs in brackets.
type gmlFile struct {
	file *File
	text span
}

type gmlScanner struct {
	in           *bufio.Reader
	line, offset int64
	// budget is the bytes that the present element may still take.
	budget int64
}

func newGMLScanner(from io.Reader, line int64) *gmlScanner {
	return &gmlScanner{in: bufio.NewReaderSize(from, 64<<10), line: line, budget: maxRecord}
}

// startsAsGML reports whether a text has "graph [" after nothing but what may come before that.
func startsAsGML(sample string) bool {
	s := newGMLScanner(strings.NewReader(sample), 1)
	for range 5 {
		name, _ := s.token()
		next, _ := s.token()
		if !strings.EqualFold(name, "creator") && !strings.EqualFold(name, "version") {
			return name == "graph" && next == "["
		}
	}
	return false
}

// token returns a bracket, a word, or a text with its opening quote. At the end it returns "".
func (s *gmlScanner) token() (string, error) {
	var token []byte
	for inComment := false; ; {
		c, err := s.in.ReadByte()
		quoted := len(token) > 0 && token[0] == '"'
		switch {
		case err == io.EOF && quoted:
			return "", atLine(s.line, "the GML ends inside a text")
		case err == io.EOF:
			return string(token), nil
		case err != nil:
			return "", err
		case len(token) > 0 && !quoted && (c <= ' ' || c == '[' || c == ']' || c == '"'):
			return string(token), s.in.UnreadByte()
		case s.budget <= 0:
			return "", fault.At(fault.Pos{Line: int(s.line)}, fault.LimitExceeded, "the record is over the limit of %d MiB", maxRecord>>20)
		}
		s.offset, s.budget = s.offset+1, s.budget-1
		if c == '\n' {
			s.line++
		}
		switch {
		case quoted && c == '"':
			return string(token), nil
		case quoted:
			token = append(token, c)
		case inComment || c == '#' && len(token) == 0:
			inComment = c != '\n' && c != '\r'
		case c == '[' || c == ']':
			return string(c), nil
		case c > ' ':
			token = append(token, c)
		}
	}
}

// pairs visits each name and the first token of its value, up to end, which is "]" or "".
func (s *gmlScanner) pairs(end string, visit func(name, token string) error) error {
	for {
		name, err := s.token()
		if err != nil || name == end {
			return err
		}
		token, err := s.token()
		switch {
		case err != nil:
			return err
		case name == "" || token == "":
			return atLine(s.line, "the GML is cut short")
		case strings.ContainsAny(name[:1], `[]"`) || token == "]":
			return atLine(s.line, "expected a name and a value of GML, got %s", value.NewString(name+" "+token))
		}
		if err := visit(name, token); err != nil {
			return err
		}
	}
}

func (s *gmlScanner) value(token string, depth int) (value.Value, error) {
	switch {
	case token == "[":
		fields, err := s.fields(depth + 1)
		return value.NewMap(fields), err
	case token == `"[]` || token == `"()`:
		// This is how NetworkX writes an empty list.
		return value.NewList(nil), nil
	case token[0] == '"':
		return value.NewString(unescapeGML(token[1:])), nil
	}
	return TypeWords(value.Of(value.Text, token)), nil
}

// unescapeGML replaces the names and numbers of characters. Unlike HTML's, each has to end with a semicolon.
func unescapeGML(text string) string {
	pieces := strings.Split(text, "&")
	for i, piece := range pieces[1:] {
		name, rest, closed := strings.Cut(piece, ";")
		pieces[i+1] = "&" + piece
		if character := html.UnescapeString("&" + name + ";"); closed && (name == "semi" || name == "#59" || !strings.HasSuffix(character, ";")) {
			pieces[i+1] = character + rest
		}
	}
	return strings.Join(pieces, "")
}

// fields reads pairs up to a closing bracket. A name that repeats has a list.
func (s *gmlScanner) fields(depth int) (fields []value.Field, _ error) {
	if depth > value.MaxDepth {
		return nil, fault.At(fault.Pos{Line: int(s.line)}, fault.LimitExceeded, "the value nests more than %d deep", value.MaxDepth)
	}
	all := map[string][]value.Value{}
	err := s.pairs("]", func(name, token string) error {
		v, err := s.value(token, depth)
		if all[name] == nil {
			fields = append(fields, value.Field{Name: name, Value: v})
		}
		all[name] = append(all[name], v)
		return err
	})
	for i, f := range fields {
		if items := all[f.Name]; items[0].Str() == "_networkx_list_start" {
			fields[i].Value = value.NewList(items[1:])
		} else if len(items) > 1 {
			fields[i].Value = value.NewList(items)
		}
	}
	return fields, err
}

func (g gmlFile) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	s := newGMLScanner(io.NewSectionReader(content, g.text.start, g.text.end-g.text.start), g.text.line)
	out := &batcher{file: g.file, yield: yield, progress: func() float64 { return float64(s.offset) / float64(g.file.Size) }}
	graphs := 0
	err := s.pairs("", func(name, token string) error {
		if name != "graph" || token != "[" {
			_, err := s.value(token, 0)
			return err
		}
		graphs++
		return g.graph(s, out)
	})
	if err == nil && graphs != 1 {
		err = fault.New(fault.InvalidInput, "a file of GML must have one graph, and this has %d", graphs)
	}
	if err != nil {
		return err
	}
	return out.flush()
}

func (g gmlFile) graph(s *gmlScanner, out *batcher) error {
	directed, hasEdges := false, false
	err := s.pairs("]", func(name, token string) error {
		s.budget = maxRecord
		if name != "node" && name != "edge" || token != "[" {
			directed = directed || name == "directed" && token == "1"
			_, err := s.value(token, 0)
			return err
		}
		e := g.file.newElement(s.line, name == "edge")
		fields, err := s.fields(0)
		if err != nil {
			return err
		}
		for _, f := range fields {
			switch {
			case f.Name == "id":
				e.setRole(":ID", f.Value.ExactText())
			case f.Name == "source" && e.isEdge:
				e.setRole(":START_ID", f.Value.ExactText())
			case f.Name == "target" && e.isEdge:
				e.setRole(":END_ID", f.Value.ExactText())
			default:
				e.set(f.Name, value.Null, f.Value)
			}
		}
		hasEdges = hasEdges || e.isEdge
		return out.add(e.finish())
	})
	if hasEdges && !directed {
		g.file.warnUndirected()
	}
	return err
}
