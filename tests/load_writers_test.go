package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

// foreignCase is some files from another tool, and what loading them into an empty store gives.
type foreignCase struct {
	name    string
	files   dataFiles
	options ramus.LoadOptions
	// The result's schema and warnings have these words, and query gives want.
	words       []string
	query, want string
}

// loadFolder writes files, whose names may have folders, and loads them as one folder.
func (r loadRig) loadFolder(files dataFiles, o ramus.LoadOptions) (*ramus.LoadResult, error) {
	r.Helper()
	dir := filepath.Join(r.TempDir(), "folder")
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			r.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			r.Fatal(err)
		}
	}
	return r.db.Load(r.Context(), []string{dir}, o)
}

func runForeignCases(t *testing.T, cases []foreignCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			r := newLoadRig(t, "")
			result, err := r.loadFolder(c.files, c.options)
			if err != nil {
				t.Fatal(err)
			}
			r.mentions(result.Schema+strings.Join(result.Warnings, "\n"), c.words...)
			r.expect(c.query, c.want)
			before := r.head()
			if _, err := r.loadFolder(c.files, c.options); err != nil || r.head() != before {
				t.Errorf("loading again gave %v, or made a version", err)
			}
		})
	}
}

func TestLoadWhatOtherProgramsWrote(t *testing.T) {
	written := func(name string) dataFiles {
		data, err := os.ReadFile(filepath.Join("testdata", "writers", name))
		if err != nil {
			t.Fatal(err)
		}
		return dataFiles{name: string(data)}
	}
	const (
		types     = `RETURN #types_1.ld[0] = 90.seconds, #types_1.sd.d = 5.ms, #types_1.md.k = 1.s, #types_1.u, #types_2.u, #types_1.dec, #types_1.j, #types_1.b8`
		typesWant = `[true,true,true,"18446744073709551615","1","111111111111111111111111111111",{"a":1},true]`
	)
	runForeignCases(t, []foreignCase{
		{name: "pyarrow's Parquet", files: written("types.parquet.xz"), words: []string{`"ns" has nanoseconds`}, query: types, want: typesWant},
		{name: "pyarrow's Feather", files: written("types.feather.xz"), words: []string{`"ns" has nanoseconds`}, query: types, want: typesWant},
		{name: "a stream with no end", files: written("noend.arrows"), words: []string{"iv: Duration?", "no end mark"},
			query: `MATCH n: noend RETURN n.un, n.lv ORDER BY n.id`, want: `[5,[1]],["x",[2,3]]`},
		{name: "periods", files: written("periods.parquet.xz"), query: "MATCH p: periods WHERE p.id = 2 RETURN p.M, p.`Y-JUN`, p.`Q-MAR`, p.W, p.B, p.h",
			want: `["2026-02-01T00:00:00Z","2026-07-01T00:00:00Z","2026-04-01T00:00:00Z","2026-01-19T00:00:00Z","2026-01-16T00:00:00Z","2026-01-15T01:00:00Z"]`},
		{name: "a named range for an index", files: written("range.parquet"), query: "MATCH r: `range` RETURN r.id, r.a ORDER BY r.id", want: `[5,1],[6,2]`},
		{name: "intervals", files: written("duck.parquet"), query: `RETURN #duck_1.i = 90.minutes, #duck_1.li[0] = 1.day`, want: `[true,true]`},
		{name: "months", files: written("month.parquet"), words: []string{"intervals of months"}, query: `RETURN #month_1.i`, want: `["P1M0DT0S"]`},
		{name: "variants", files: written("variant.parquet"), query: `RETURN #variant_1.v, #variant_1.w, #variant_2.v`, want: `[{"a":1,"b":[1.5,2.0],"t":"2026-01-01T00:00:00Z"},1,"x"]`},
		{name: "Kuzu's Parquet", files: written("kuzu.tar.xz"), words: []string{"n: Int [key]", "name: String [key]", "Lives_In(from: User, to: City | User)"},
			query: `MATCH c: City, Lives_In(u, c) RETURN u.name, u.tags, u.took = 2.days + 90.minutes, c.name`, want: `["Ann",["a","b c, d"],true,"Rome \"x\""]`},
		{name: "GML", files: written("nx.gml.bz2"), query: `MATCH edges(a, b) AS e RETURN a.label, a.kind, a.zip, e.weight ORDER BY a.id`, want: `["a","x & é","007",1.5],["b","y","12",2.0]`},
		{name: "a workbook", files: written("staff.xlsx"), words: []string{"lookup: passed over", "line 3 is taken as the header"},
			query: `MATCH knows(a, b) RETURN a.name, a.hired, a.zip, a.code, a.shift, a.ok, b.hired, b.ok`,
			want:  `["Ann, \"A\"\nLee","2026-03-01T10:30:00Z","00501","12","26:00:00",true,"2026-03-02T00:00:00Z",null]`},
	})
}
