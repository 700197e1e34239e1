package tests

import (
	"context"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

// awkwardTexts have each broken some writer or reader of CSV.
var awkwardTexts = []string{"", " ", " padded ", "null", "NA", "007", "=1+1", "'=1+1", "'", "+1", "-1", "@x", "\t=x", "a;=b", "a,b", `"q"`,
	"two\r\nlines\r", "e\u0308", "\ufeffmark", "nul\x00", "[1]", `{"$map":1}`, "Total", "a__b", "thing_1", "\u00a0", "_x0041_x0042\x01"}

func awkwardGraph(t *testing.T) loadRig {
	r := newLoadRig(t, "node `=odd/Name` { `=sum`: Int?, `a:int`: String?, ` id `: Int? }"+`
		abstract node Named { name: String [key] }
		node Old : Named { text: String?, texts: String[]?, plain: Int, five: Int? = 5, loose: Any?, either: Int | String | Timestamp }
		node Pair { a: Int [key], b: Timestamp [key], f: Float?, fs: Float[]?, d: Duration?, ds: Duration[]?, raw: Bytes?, ok: Bool? }
		node Note { body: String? } node Audit { n: Int } node Unused {}
		edge links(from: any, to: any) { weight: Float? }
		edge same(a: Named, b: Named) [symmetric]
		edge about(link: edge<links>, level: Float, why: String) [unique]
		edge doubts(what: edge<any>)
		node Loose { k [key] } node LoosePair { a [key], b [key] }
		trigger counted on put Note { SPAWN Audit { n = length(_new) } }`)
	r.rows("RENAME NODE Old TO Thing; ALTER NODE Thing RENAME text TO words; SPAWN `=odd/Name` { `=sum` = -1, `a:int` = \"x\", ` id ` = 2 }")
	when := time.Date(2026, 3, 1, 9, 30, 0, 123456000, time.UTC)
	loose := []any{nil, "12", 12, 12.0, "", true, when, when.Format(time.RFC3339), time.Second, []byte{0, 255}, math.NaN(), "NaN", []any{},
		[]any{nil, 1, when}, map[string]any{"$timestamp": "x"}, map[string]any{"$map": map[string]any{"$bytes": when}}, map[string]any{"b": 1, "a": nil}}
	for i, text := range awkwardTexts {
		_, err := r.db.Query(context.Background(), `
			SPAWN t: Thing { name = $text, words = $text, texts = [$text, "x"], five = null, loose = $loose?, either = $either }
			SPAWN p: Pair { a = $i, b = $when, f = $f, fs = [$f, 1.0], d = $d, ds = [$d], raw = $raw, ok = $i > 3 }
			SPAWN n: Note { body = $text }
			LINK links(t, p) AS l { weight = $f }  LINK links(t, p)  LINK links(n, t)  LINK same(t, t)
			LINK about(l, $f, $text) AS a  LINK doubts(a) AS d  LINK doubts(d)`,
			ramus.Params{"text": text, "i": i - 2, "when": when, "loose": loose[i%len(loose)], "either": []any{"1", 1, when}[i%3], "raw": []byte(text),
				"f": []float64{math.Inf(-1), 1e-300, 1.234, -2, 1e22}[i%5], "d": []time.Duration{0, -1500 * time.Microsecond, 290*365*24*time.Hour + time.Microsecond}[i%3]})
		if err != nil {
			t.Fatal(err)
		}
	}
	keys := []any{12, "12", 1.5, "1.5", true, "true", when, when.Format(time.RFC3339Nano), time.Second, []byte{0, 255}, "b'AP8='", math.Inf(1), math.NaN(), "NaN"}
	for _, text := range awkwardTexts {
		keys = append(keys, text)
	}
	_, err := r.db.Query(context.Background(), `FOR k IN $keys: LINK links(SPAWN Loose { k = k }, SPAWN LoosePair { a = k, b = k })`, ramus.Params{"keys": keys})
	if err != nil {
		t.Fatal(err)
	}
	r.rows(`SPAWN Thing { name = "bare", texts = [] }`)
	return r
}

func TestExportLoadsBackAsTheSameGraph(t *testing.T) {
	ctx := context.Background()
	source := awkwardGraph(t)
	exported := source.head()
	source.rows(`SPAWN Unused; SPAWN Note; SET #old_bare.words = "later"`)
	// Tagged JSON tells every value from every other, so equal exports mean equal graphs.
	contents := func(r loadRig, ref string) string {
		dir, all := t.TempDir(), ""
		result, err := r.db.Export(ctx, ref, dir, "")
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range result.Files {
			text, _ := os.ReadFile(filepath.Join(dir, name))
			all += name + "\n" + string(text)
		}
		return all
	}
	for _, format := range []string{"jsonl", "csv", "parquet", "graphml"} {
		t.Run(format, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "out")
			wrote, err := source.db.Export(ctx, exported, dir, format)
			if err != nil {
				t.Fatal(err)
			}
			r := newLoadRig(t, "")
			result, err := r.db.Load(ctx, []string{dir}, ramus.LoadOptions{})
			if err != nil || result.Changes.NodesCreated != wrote.Nodes || result.Changes.EdgesCreated != wrote.Edges || len(result.Warnings) > 0 {
				t.Fatalf("wrote %+v, and loaded %+v, %v", wrote, result, err)
			}
			got, want := strings.Split(contents(r, ramus.Main), "\n"), strings.Split(contents(source, exported), "\n")
			for i := range want {
				if i >= len(got) || got[i] != want[i] {
					t.Fatalf("got  %s\nwant %s", got[min(i, len(got)-1)], want[i])
				}
			}
			// The store that it came from has the last word: restoring the export undoes what came after.
			name := "restored-" + format
			restored, err := source.db.CreateBranch(ctx, name, ramus.Main)
			if err == nil {
				_, err = restored.Load(ctx, []string{dir}, ramus.LoadOptions{Mode: "replace"})
			}
			if err != nil {
				t.Fatal(err)
			}
			if diff, err := source.db.Diff(ctx, exported, name, ramus.DiffOptions{}); err != nil || diff.Total > 0 || len(diff.Schema) > 0 {
				t.Errorf("got %+v, %v", diff, err)
			}
		})
	}
}

func TestExportedCSVRunsNoFormula(t *testing.T) {
	dir := t.TempDir()
	r := awkwardGraph(t)
	if _, err := r.db.Export(context.Background(), ramus.Main, dir, "csv"); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"Note.csv", "Thing.csv", "_odd_Name.csv"} {
		text, _ := os.ReadFile(filepath.Join(dir, name))
		rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
		if err != nil || len(rows) < 2 {
			t.Fatalf("%s has %d rows: %v", name, len(rows), err)
		}
		for _, row := range rows {
			for i, cell := range row {
				if cell != "" && strings.Contains("=+-@\t\r", cell[:1]) && rows[0][i] != "'=sum" {
					t.Errorf("%s has the cell %q", name, cell)
				}
			}
		}
	}
}

func TestExportRefusals(t *testing.T) {
	r, ctx, dir := newLoadRig(t, "node T {} SPAWN T"), context.Background(), filepath.Join(t.TempDir(), "out")
	canceled, cancel := context.WithCancel(ctx)
	cancel()
	_, badFormat := r.db.Export(ctx, ramus.Main, dir, "xml")
	_, badRef := r.db.Export(ctx, "nowhere", dir, "csv")
	_, interrupted := r.db.Export(canceled, ramus.Main, dir, "csv")
	if _, err := os.Stat(dir); err == nil || !errors.Is(badFormat, ramus.ErrInvalidInput) || !errors.Is(badRef, ramus.ErrNotFound) || !errors.Is(interrupted, context.Canceled) {
		t.Errorf("got %v; %v; %v; and of the folder, %v", badFormat, badRef, interrupted, err)
	}
	_, first := r.db.Export(ctx, ramus.Main, dir, "csv")
	if _, second := r.db.Export(ctx, ramus.Main, dir, "csv"); first != nil || !errors.Is(second, ramus.ErrAlreadyExists) {
		t.Errorf("got %v, and then %v", first, second)
	}
}
