package tests

import (
	"bytes"
	"compress/gzip"
	"errors"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ramusdb/ramus"
)

const (
	staffSchema = `node Staff { id: Int [key], name: String?, pay: Float?, hired: Timestamp?, ok: Bool? }`
	staffCSV    = "id,name,pay,hired,ok\n1,Zoë,1234.5,2026-01-31,true\n2,NA,7.25,2026-02-01,false\n"
)

func encoded(e encoding.Encoding, text string) string {
	out, _ := e.NewEncoder().String(text)
	return out
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func zstded(text string) string {
	w, _ := zstd.NewWriter(nil)
	return string(w.EncodeAll([]byte(text), nil))
}

func TestLoadFilesAsPeopleSaveThem(t *testing.T) {
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(staffCSV) }
	for name, text := range map[string]string{
		"clean":           staffCSV,
		"byte-order mark": "\ufeff" + staffCSV,
		"utf-16 and tabs": encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), edit(",", "\t", "\n", "\r\n")),
		"bare utf-16":     encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), staffCSV),
		"windows-1252":    encoded(charmap.Windows1252, staffCSV),
		"accents apart":   edit("ë", "e\u0308"),
		"german":          edit(",", ";", "1234.5", "1.234,5", "7.25", "7,25", "2026-01-31", "31.01.2026", "2026-02-01", "01.02.2026"),
		"american":        edit("1234.5", `"1,234.5"`, "2026-01-31", "1/31/2026", "2026-02-01", "2/1/2026", "true", "Yes", "false", "No"),
		"month names":     edit("2026-01-31", "31 Jan 2026", "2026-02-01", `"February 1, 2026"`, "true", "TRUE"),
		"title and gaps":  "Staff list,,,,\r,,,,\r" + edit("\n", "\r  \r") + ",,,,\r",
		"spaces":          edit(",", " , ", "id", "ID"),
		"wrapped header":  edit("hired", "\"hired\n\""),
		"gzip":            gzipped(staffCSV),
		"zstd":            zstded(staffCSV),
		"json": `{"id":1,"name":"Zo\u00eb","pay":1234.5,"hired":"2026-01-31","ok":true}` + "\r\n\r\n" +
			`{"id":2.0,"name":"NA","pay":725e-2,"hired":"2026-02-01T00:00:00Z","ok":false}`,
	} {
		t.Run(name, func(t *testing.T) {
			for _, schema := range []string{"", staffSchema} {
				r := newLoadRig(t, schema)
				r.load(dataFiles{"Staff.dat": text}, ramus.LoadOptions{})
				r.expect(`MATCH s: Staff RETURN s.id, s.name, s.pay, s.hired, s.ok ORDER BY s.id`,
					`[1,"Zoë",1234.5,"2026-01-31T00:00:00Z",true],[2,"NA",7.25,"2026-02-01T00:00:00Z",false]`)
			}
		})
	}
}

func TestLoadNamesTheFlagThatSettlesADoubt(t *testing.T) {
	for _, c := range []struct {
		text, flag string
		settled    ramus.LoadOptions
		read, want string
	}{
		{"id,hired\n1,01/02/2026\n", "--date-order", ramus.LoadOptions{DateOrder: "dmy"}, "hired", `"2026-02-01T00:00:00Z"`},
		{"id,hired\n1,01/02/26\n", "--date-order", ramus.LoadOptions{DateOrder: "mdy"}, "hired", `"2026-01-02T00:00:00Z"`},
		{"id,pay\n1,\"1,234\"\n", "--decimal", ramus.LoadOptions{Decimal: "comma"}, "pay", `1.234`},
		{"id;pay\n1;1.234\n", "--decimal", ramus.LoadOptions{Decimal: "comma"}, "pay", `1234.0`},
		{"id,hired\n1,1735689600.5\n", "--time-unit", ramus.LoadOptions{TimeUnit: "s"}, "hired", `"2025-01-01T00:00:00.5Z"`},
		{`{"id":1,"hired":1735689600.5}`, "--time-unit", ramus.LoadOptions{TimeUnit: "s"}, "hired", `"2025-01-01T00:00:00.5Z"`},
		{"id,hired\n1,45658\n", "--time-unit", ramus.LoadOptions{TimeUnit: "excel"}, "hired", `"2025-01-01T00:00:00Z"`},
		{encoded(charmap.Windows1251, "id,name\n1,Иван\n"), "--encoding", ramus.LoadOptions{Encoding: "windows-1251"}, "name", `"Иван"`},
		{encoded(charmap.Windows1250, "id,name\n1,Wałęsa\n"), "--encoding", ramus.LoadOptions{Encoding: "cp1250"}, "name", `"Wałęsa"`},
		{"1,Ann\n2,Bo\n", "--columns", ramus.LoadOptions{Columns: []string{"id", "name"}}, "name", `"Ann"`},
		{"id,name;x\n1,a;b\n", "--delimiter", ramus.LoadOptions{Delimiter: ",", Ignore: []string{"name;x"}}, "name", `null`},
		{"id,nmae\n1,Ann\n", "--ignore", ramus.LoadOptions{Ignore: []string{"nmae"}}, "name", `null`},
	} {
		r := newLoadRig(t, staffSchema)
		r.refuse(dataFiles{"Staff.txt": c.text}, ramus.LoadOptions{}, "Staff.txt:", c.flag)
		r.load(dataFiles{"Staff.txt": c.text}, c.settled)
		r.expect("RETURN #staff_1."+c.read, "["+c.want+"]")
	}
}

func TestLoadReportsWhatItLeavesOut(t *testing.T) {
	r := newLoadRig(t, staffSchema)
	result := r.load(dataFiles{"staff.csv": "ID,Pay ,colour\n1,n/a,red\n", "T.csv": "id,n\n1,1\n2,2\n3,about 3\n"}, ramus.LoadOptions{})
	r.mentions(strings.Join(result.Warnings, "\n"), `no attribute "colour"`, `"n/a" and the like are read as null`, `T.csv:4: column "n" is text because of "about 3"`)
}

func TestLoadKeepsIntegersExact(t *testing.T) {
	r := newLoadRig(t, staffSchema)
	r.load(dataFiles{"T.jsonl": `{"id":1,"n":9007199254740993,"mixed":9007199254740993}` + "\n" + `{"id":2,"mixed":0.5}`}, ramus.LoadOptions{})
	r.expect(`RETURN #t_1.n, #t_1.mixed`, `[9007199254740993,9007199254740993]`)
	r.refuse(dataFiles{"T.jsonl": `{"id":1,"n":9223372036854775808}`}, ramus.LoadOptions{}, `T.jsonl:1: column "n"`, "64 bits")
	r.refuse(dataFiles{"T.csv": "id,n\n1,9223372036854775808"}, ramus.LoadOptions{}, `T.csv:2: column "n"`, "64 bits")
	r.refuse(dataFiles{"Staff.csv": "id,pay\n1,9007199254740993"}, ramus.LoadOptions{}, "cannot hold exactly")
}

func arrowBytes(t *testing.T, asFile bool, rows string, fields ...arrow.Field) string {
	schema := arrow.NewSchema(fields, nil)
	batch, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(rows))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	var w interface {
		Write(arrow.RecordBatch) error
		Close() error
	} = ipc.NewWriter(&out, ipc.WithSchema(schema), ipc.WithZstd())
	if asFile {
		w, err = ipc.NewFileWriter(&out, ipc.WithSchema(schema))
	}
	if err := errors.Join(err, w.Write(batch), w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestLoadArrow(t *testing.T) {
	for _, asFile := range []bool{false, true} {
		data := arrowBytes(t, asFile, `[{"id":1,"code":"007","day":"2026-03-01","f":0.1,"tags":["a","b"],"at":{"y":2,"x":1}},{"id":2}]`,
			arrow.Field{Name: "id", Type: arrow.PrimitiveTypes.Uint8},
			arrow.Field{Name: "code", Type: arrow.BinaryTypes.LargeString, Nullable: true},
			arrow.Field{Name: "day", Type: arrow.FixedWidthTypes.Date32, Nullable: true},
			arrow.Field{Name: "f", Type: arrow.PrimitiveTypes.Float32, Nullable: true},
			arrow.Field{Name: "tags", Type: arrow.ListOf(arrow.BinaryTypes.String), Nullable: true},
			arrow.Field{Name: "at", Nullable: true, Type: arrow.StructOf(
				arrow.Field{Name: "y", Type: arrow.PrimitiveTypes.Int64, Nullable: true}, arrow.Field{Name: "x", Type: arrow.PrimitiveTypes.Int64, Nullable: true})})
		r := newLoadRig(t, "")
		r.refuse(dataFiles{"T.arrow": data[:len(data)/2]}, ramus.LoadOptions{}, "T.arrow", "damaged")
		r.mentions(r.load(dataFiles{"T.arrow": data}, ramus.LoadOptions{}).Schema, "code: String?, day: Timestamp?, f: Float?, tags: String[]?, at: Any?")
		r.expect(`MATCH t: T RETURN t.code, t.day, t.f, t.tags, t.at ORDER BY t.id`,
			`["007","2026-03-01T00:00:00Z",0.1,["a","b"],{"x":1,"y":2}],[null,null,null,null,null]`)
	}
}

func TestLoadLimitsWhatAFileExpandsTo(t *testing.T) {
	long := strings.Repeat("x", 100_000)
	for name, data := range map[string]string{"T.csv.gz": gzipped("id,s\n1," + long), "T.csv.zst": zstded("id,s\n1," + long),
		"T.arrow": arrowBytes(t, false, `[{"s":"`+long+`"}]`, arrow.Field{Name: "s", Type: arrow.BinaryTypes.String})} {
		r := newLoadRig(t, "")
		if errs := r.refuse(dataFiles{name: data}, ramus.LoadOptions{MaxDecompressed: 50_000}, name, "--max-decompressed"); !errors.Is(errs[0], ramus.ErrLimitExceeded) {
			t.Errorf("%s gave %v", name, errs[0])
		}
		r.refuse(dataFiles{name: data[:len(data)-12]}, ramus.LoadOptions{}, name, "cut short")
		r.load(dataFiles{name: data}, ramus.LoadOptions{})
		r.expect(`MATCH t: T RETURN length(t.s)`, `[100000]`)
	}
}
