package input

import (
	"bufio"
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxXMLDepth is the most elements that may be inside one another.
const maxXMLDepth = 200

// xmlReader reads XML within limits. It knows only XML's own five entities, so it
// refuses any that a document declares, and opens nothing that a document names.
type xmlReader struct {
	decoder *xml.Decoder
	input   *io.LimitedReader
	depth   int
}

func newXMLReader(from io.Reader) *xmlReader {
	x := &xmlReader{input: &io.LimitedReader{R: from}}
	x.decoder = xml.NewDecoder(bufio.NewReaderSize(x.input, 64<<10))
	// The text has been made UTF-8 already.
	x.decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	return x
}

func (x *xmlReader) line() int64 {
	line, _ := x.decoder.InputPos()
	return int64(line)
}

func (x *xmlReader) token() (xml.Token, error) {
	x.input.N = maxRecord
	token, err := x.decoder.Token()
	switch token.(type) {
	case xml.StartElement:
		x.depth++
	case xml.EndElement:
		x.depth--
	}
	syntax, malformed := errors.AsType[*xml.SyntaxError](err)
	switch {
	case x.input.N <= 0 || x.depth > maxXMLDepth:
		return nil, x.overLimit()
	case malformed && strings.Contains(syntax.Msg, "entity"):
		return nil, atLine(int64(syntax.Line), "the XML has an %s; entities are never resolved, so write the character itself", syntax.Msg)
	case malformed:
		return nil, atLine(int64(syntax.Line), "the XML is malformed or cut short: %s", syntax.Msg)
	}
	return token, err
}

func (x *xmlReader) overLimit() error {
	return fault.At(fault.Pos{Line: int(x.line())}, fault.LimitExceeded, "the XML nests more than %d deep, or has a text of over %d MiB", maxXMLDepth, maxRecord>>20)
}

// each visits the children of the present element, to its end. What visit leaves unread of one is skipped.
func (x *xmlReader) each(visit func(tag) error) error {
	for depth := x.depth; x.depth >= depth; {
		token, err := x.token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if start, ok := token.(xml.StartElement); ok && x.depth == depth+1 {
			err = visit(tag(start))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// descend is each for the elements at any depth.
func (x *xmlReader) descend(visit func(tag) error) error {
	return x.each(func(t tag) error {
		depth := x.depth
		if err := visit(t); err != nil || x.depth < depth {
			return err
		}
		return x.descend(visit)
	})
}

// text returns the text of the present element, to its end. It passes that
// element's descendants to inner, if that is not nil, and leaves their text out.
func (x *xmlReader) text(inner func(tag) error) (string, error) {
	var text []byte
	for depth := x.depth; x.depth >= depth; {
		token, err := x.token()
		switch token := token.(type) {
		case xml.CharData:
			if x.depth == depth {
				text = append(text, token...)
			}
		case xml.StartElement:
			if inner != nil {
				err = inner(tag(token))
			}
		}
		if len(text) > maxRecord {
			err = x.overLimit()
		}
		if err != nil {
			return "", err
		}
	}
	return unsafeString(text), nil
}

// tag is the start of an element. Namespaces play no part.
type tag xml.StartElement

func (t tag) is(name string) bool { return t.Name.Local == name }

func (t tag) attr(name string) string {
	for _, a := range t.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// xmlGraph is the format of GraphML and of GEXF.
type xmlGraph struct {
	file *File
	text span
}

func openXML(f *File, text span) error {
	f.format, f.Described = xmlGraph{f, text}, true
	return nil
}

func (g xmlGraph) chunks(content *io.SectionReader, yield func(Chunk) error) error {
	x := newXMLReader(io.NewSectionReader(content, g.text.start, g.text.end-g.text.start))
	out := &batcher{file: g.file, yield: yield, progress: func() float64 { return float64(x.decoder.InputOffset()) / float64(g.file.Size) }}
	keys := &attributeKeys{file: g.file, byID: map[string]*attributeKey{}, kinds: map[string]value.Kind{}}
	err := x.each(func(root tag) error {
		switch {
		case root.is("graphml"):
			return (&graphML{xmlReader: x, attributeKeys: keys, out: out}).read()
		case root.is("gexf"):
			return (&gexf{xmlReader: x, attributeKeys: keys, out: out}).read()
		}
		return fault.New(fault.InvalidInput, "the file is XML or HTML that starts with <%s>, and of those only GraphML and GEXF can be loaded", root.Name.Local)
	})
	if err != nil {
		return err
	}
	return out.flush()
}

// declaredEncoding returns the encoding that the start of an XML file names, or "".
func declaredEncoding(start string) string {
	declaration, _, _ := strings.Cut(start, "?>")
	_, rest, _ := strings.Cut(declaration, "encoding")
	words := strings.FieldsFunc(rest, func(r rune) bool { return strings.ContainsRune(`='" `, r) })
	// Text that is readable as ASCII is not UTF-16, whatever it says.
	if !strings.HasPrefix(start, "<?xml") || len(words) == 0 || hasAnyPrefix(Fold(words[0]), "utf16", "utf32") {
		return ""
	}
	return words[0]
}
