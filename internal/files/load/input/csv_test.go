package input

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// records returns each record of a text as one string. With a size, CSV is cut
// into blocks of that.
func records(data []byte, size int64, o Options) (lines []string, err error) {
	o.Stdin, o.MaxDecompressed = bytes.NewReader(data), 1<<20
	set, err := Open(context.Background(), []string{"-"}, o)
	if err != nil {
		return nil, err
	}
	defer set.Close()
	if t, ok := set.Files[0].format.(*table); ok && size > 0 {
		t.blockSize = size
	}
	err = set.Files[0].Chunks(func(chunk Chunk) error {
		return chunk.Each(func(r *Record) error {
			line := fmt.Sprint(r.Line, ":")
			for i := 0; r.Err == nil && i < len(r.Columns); i++ {
				line += fmt.Sprintf(" %s=%s", r.Columns[i].Header, r.Values[i].Text())
			}
			if r.Err != nil {
				line += " bad"
			}
			lines = append(lines, line)
			return nil
		})
	})
	return lines, err
}

var layouts = []struct{ name, text, want string }{
	{"plain", "a,b\n1,x\n", "2: a=1 b=x"},
	{"quotes", "a,b\n\"x,\"\"y\"\"\",\"two\r\nlines\"\n\"\",\n3,z", "2: a=x,\"y\" b=two\nlines|5: a=3 b=z"},
	{"null and empty", "a,b,c\n1,,\"\"", "2: a=1 b=null c="},
	{"all quoted", "\"a\",\"b\"\n\"1\",\"\"", "2: a=1 b=null"},
	{"semicolons with decimal commas", "a;b\n1,5;2,5\n3,5;4,5\n", "2: a=1,5 b=2,5|3: a=3,5 b=4,5"},
	{"labels with semicolons", ":ID,:LABEL\n1,A;B\n2,A;B\n", "2: :ID=1 :LABEL=A;B|3: :ID=2 :LABEL=A;B"},
	{"one column", "name\nAnn\nBo; Cy\n", "2: name=Ann|3: name=Bo; Cy"},
	{"bare quotes in TSV", "a\tb\n\"Big\" Al\t5\" nail\n", "2: a=\"Big\" Al b=5\" nail"},
	{"sep line", "sep=|\na|b\n1|x,y\n", "3: a=1 b=x,y"},
	{"title", "Staff, March\n\nid,name,age\n1,Ann,3\n2,Bo,4\n", "4: id=1 name=Ann age=3|5: id=2 name=Bo age=4"},
	{"padded title", "Staff,,\r,,\rid,name,age\r1,Ann,3\r,,\r", "4: id=1 name=Ann age=3"},
	{"short header is no title", "id,name\n1,Smith, Jo\n2,Lee, Al\n", "2: bad|3: bad"},
	{"unnamed index", ",v\na,x\nb,y\nc,z\n", "2: =a v=x|3: =b v=y|4: =c v=z"},
	{"ragged", "a,b\n1\n1,2,3\n4,5,\n6,7\n8,9\n", "2: bad|3: bad|4: a=4 b=5|5: a=6 b=7|6: a=8 b=9"},
	{"open quote", "a,b\n1,2\n3,\"x\n5,6\n", "2: a=1 b=2|3: bad"},
	{"totals", "a,b\nx,1\ny,2\nTotal,3\n", "2: a=x b=1|3: a=y b=2|4: bad"},
	{"fence", "```csv\na,b\n1,2\n```\n", "3: a=1 b=2"},
	{"json lines", "{\"a\":1}\n\n{\"a\":\n{\"b\":[1,{\"z\":1,\"y\":null}]}", "1: a=1|3: bad|4: b=[1, {y: null, z: 1}]"},
	{"json array", "[\n {\"a\": \"]\\\"\"},\n {\n\"a\": 2}, 3\n]\n", "2: a=]\"|3: a=2|4: bad"},
	{"json wrapper", "{\n\"nodes\": [{\"id\":1}],\n\"links\": [\n{\"source\":1}]}", "2: id=1 ~label=nodes|4: source=1 ~label=links"},
	{"envelopes", `{"type":"P","data":{"n":1}}` + "\n" + `{"edge":"k","from":1,"to":2}`, "1: ~label=P n=1|2: ~label=k ~from=1 ~to=2"},
}

func TestLayouts(t *testing.T) {
	for _, c := range layouts {
		got, err := records([]byte(c.text), 0, Options{})
		if err != nil || strings.Join(got, "|") != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, strings.Join(got, "|"), err, c.want)
		}
	}
}

// FuzzSniffing checks that any bytes give records or a proper error, and the
// same ones wherever the file is cut into blocks.
func FuzzSniffing(f *testing.F) {
	for _, c := range layouts {
		f.Add([]byte(c.text), uint8(3))
	}
	f.Add([]byte("\xff\xfea\x00,\x00b\x00\n\x001\x00,\x002\x00"), uint8(1))
	f.Add([]byte("a,b\nZo\xeb,K\xf6ln\n"), uint8(5))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		whole, err := records(data, 0, Options{})
		for _, e := range fault.List(err) {
			if e.Code != fault.InvalidInput && e.Code != fault.LimitExceeded || strings.Contains(e.Message, "runtime error") {
				t.Fatalf("%s: %v", e.Code, e)
			}
		}
		if text := strings.Join(whole, "\n"); !utf8.ValidString(text) {
			t.Fatalf("the records are not UTF-8: %q", text)
		}
		if cut, _ := records(data, 1+int64(size), Options{}); !slices.Equal(whole, cut) {
			t.Fatalf("whole, the records are %q, and in blocks %q", whole, cut)
		}
	})
}

// FuzzWrittenTables checks that whatever encoding/csv writes is read back, with
// its delimiter found.
func FuzzWrittenTables(f *testing.F) {
	f.Add("a;b", "c,d", "e\tf|g", uint8(0))
	f.Add("\"", "x\ny", "1,5", uint8(1))
	f.Fuzz(func(t *testing.T, a, b, c string, choice uint8) {
		if all := a + b + c; !utf8.ValidString(a+" "+b+" "+c) || strings.ContainsAny(all, "\x00\r") || a == "" || b == "" || c == "" {
			t.Skip()
		}
		var text bytes.Buffer
		w := csv.NewWriter(&text)
		w.Comma = rune(",;\t|"[choice%4])
		if err := w.WriteAll([][]string{{"id", "x", "y", "z"}, {"1", a, b, c}}); err != nil {
			t.Fatal(err)
		}
		got, err := records(text.Bytes(), 0, Options{Verbatim: true})
		if want := fmt.Sprintf("2: id=1 x=%s y=%s z=%s", a, b, c); err != nil || !slices.Equal(got, []string{want}) {
			t.Fatalf("%q gives %q, %v", text.String(), got, err)
		}
	})
}

func TestAFieldEndsAtTheFirstDelimiterOrLineEnd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50_000 {
		s, text := scanner{delimiter: ",\t \x01"[random.IntN(4)]}, make([]byte, random.IntN(30))
		for i := range text {
			text[i] = byte(random.IntN([]int{48, 256, 256}[random.IntN(3)]))
		}
		s.text = string(text)
		want := slices.IndexFunc(append(text, '\n'), func(c byte) bool { return c == s.delimiter || c == '\n' || c == '\r' })
		if got := s.fieldEnd(0); got != want {
			t.Fatalf("with the delimiter %q, the first field of %q ends at %d, not %d", s.delimiter, s.text, got, want)
		}
	}
}
