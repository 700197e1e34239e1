package input

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// unreadable has the formats that are known by their start and cannot be read, with what to do about each.
var unreadable = []struct{ start, name, advice string }{
	{"FEA1", "Feather version 1", "write it again as version 2, which is Arrow IPC"},
	{"PARE", "encrypted Parquet", "write it again without encryption"},
	{"\xd0\xcf\x11\xe0", "an .xls workbook, or an encrypted one", "save it as .xlsx with no password, or as CSV"},
	{"Obj\x01", "Avro", "convert it to Parquet"},
	{"ORC", "ORC", "convert it to Parquet"},
	{"SQLite format 3\x00", "an SQLite database", "export its tables as CSV"},
	{"7z\xbc\xaf", "a 7z archive", "unpack it first"},
	{"Rar!\x1a", "a RAR archive", "unpack it first"},
	{"\x04\x22\x4d\x18", "compressed with LZ4", "decompress it first"},
}

// detectFormat finds a file's format from its content, and where that leaves a
// doubt, from its extension.
func (s *Set) detectFormat(ctx context.Context, f *File) error {
	start, err := f.slice(0, 64)
	if err != nil {
		return err
	}
	isBinary := strings.ContainsFunc(start, func(r rune) bool { return r < ' ' && !strings.ContainsRune(blank, r) })
	for _, format := range unreadable {
		if isBinary && strings.HasPrefix(start, format.start) {
			return fault.New(fault.InvalidInput, "the file is %s, which cannot be read; %s", format.name, format.advice)
		}
	}
	isArrow := hasAnyPrefix(f.extension, ".arrow", ".feather", ".ipc")
	switch {
	case hasAnyPrefix(start, "PAR1") && (f.extension == ".parquet" || len(start) > 4 && start[4] < ' '):
		return f.read(func(content *io.SectionReader) error { return openParquet(f, content) })
	case hasAnyPrefix(start, "ARROW1\x00\x00", "\xff\xff\xff\xff") || isArrow && isBinary:
		// An old stream starts with no mark.
		return f.read(func(content *io.SectionReader) error { return openArrow(f, content) })
	case isArrow || hasAnyPrefix(f.extension, ".parquet", ".xlsx"):
		return fault.New(fault.InvalidInput, "the file does not start as a %s file does", f.extension)
	}
	if err := s.decode(ctx, f); err != nil {
		return err
	}
	return f.detectTextFormat()
}

func (f *File) detectTextFormat() error {
	text, sample, tail, err := f.sample()
	if err != nil {
		return err
	}
	first := strings.TrimLeft(sample, blank)
	switch tabular := f.isTabular(); {
	case first == "":
		return fault.New(fault.InvalidInput, "the file is empty")
	case strings.Count(sample, "\x00") > 16+len(sample)/10 && !hasAnyPrefix(first, "_id,_type"):
		return fault.New(fault.InvalidInput, "the file is not text, nor Parquet or Arrow; if it is UTF-16, pass --encoding utf-16le or utf-16be")
	case f.table != nil:
		return f.openKuzuCSV(text, sample, tail)
	case hasAnyPrefix(first, "<?xml", "<!DOCTYPE", "<!doctype", "<html", "<!--", "<graphml", "<gexf"):
		return openXML(f, text)
	case hasAnyPrefix(f.extension, ".json", ".ndjson") || hasAnyPrefix(first, `{"`, "[{") || !tabular && hasAnyPrefix(first, "{", "["):
		return openJSON(f, text, sample)
	case tabular:
	case f.extension == ".gml" || startsAsGML(sample):
		f.format, f.Described = gmlFile{f, text}, true
		return nil
	case otherGraphFormat(first, f.extension) != "":
		return fault.New(fault.InvalidInput, "the file is %s, which cannot be read; write the graph as GraphML, or as a list of edges", otherGraphFormat(first, f.extension))
	}
	if opened, err := f.openWords(text, sample); opened || err != nil {
		return err
	}
	return f.openTable(text, sample, tail)
}

func (f *File) isTabular() bool { return hasAnyPrefix(f.extension, ".csv", ".tsv", ".tab") }

// sample returns where a file's text is, and its start and its end.
func (f *File) sample() (text span, sample, tail string, err error) {
	const sampleSize = 1 << 20
	sample, err = f.slice(0, sampleSize)
	if err == nil {
		tail, err = f.slice(max(0, f.Size-4096), 4096)
	}
	text = span{end: f.Size, line: 1}
	text.skip(&sample, len(sample)-len(strings.TrimLeft(sample, "\ufeff")))
	if closed, ok := strings.CutSuffix(strings.TrimRight(tail, blank), "```"); ok && strings.HasPrefix(sample, "```") {
		// The text was copied with its Markdown fence.
		text.skip(&sample, lineSize(sample))
		text.end = max(text.start, f.Size-int64(len(tail)-len(closed)))
		sample, tail = sample[:min(int64(len(sample)), text.end-text.start)], closed
	}
	return text, sample, tail, err
}

// otherGraphFormat names a format that would otherwise pass for a table of one column.
func otherGraphFormat(text, extension string) string {
	line := strings.ToLower(strings.TrimRight(text[:lineSize(text)], blank))
	switch {
	case hasAnyPrefix(line, "*vertices", "*network"):
		return "Pajek's .net"
	case extension == ".dot" || extension == ".gv" || hasAnyPrefix(line, "digraph", "graph", "strict ") && strings.HasSuffix(line, "{"):
		return "Graphviz's DOT"
	case hasAnyPrefix(line, "@prefix ", "@base ") || strings.HasPrefix(line, "<") && strings.HasSuffix(line, " ."):
		return "RDF"
	case strings.HasPrefix(line, "nodedef>"):
		return "GDF"
	case extension == ".adjlist":
		return "an adjacency list"
	case extension == ".cypher" || extension == ".cql" || extension == ".sql":
		return "a script"
	}
	return ""
}

const blank = " \t\r\n"

// hasAnyPrefix reports whether text has any of the prefixes.
func hasAnyPrefix(text string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(text, prefix) })
}
