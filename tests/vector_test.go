package tests

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

var (
	vectorRows = flag.Int("vectors", 6000, "rows in the tests of recall; try 1000000")
	vectorDims = flag.Int("dims", 32, "floats in each vector of the tests of recall")
)

// vectorSource draws vectors of some shape.
type vectorSource func() []float32

func gaussian(r *rand.Rand, dims int, center []float32, deviation float64) []float32 {
	v := make([]float32, dims)
	copy(v, center)
	for i := range v {
		v[i] += float32(r.NormFloat64() * deviation)
	}
	return v
}

func clustered(r *rand.Rand, dims, clusters int, deviation float64) vectorSource {
	centers := make([][]float32, clusters)
	for i := range centers {
		centers[i] = gaussian(r, dims, nil, 1)
	}
	return func() []float32 { return gaussian(r, dims, centers[r.IntN(clusters)], deviation) }
}

// curved draws from a smooth surface of a few dimensions, which has neighbourhoods but no clusters.
func curved(r *rand.Rand, dims, inner int) vectorSource {
	axes := make([][]float32, dims)
	for i := range axes {
		axes[i] = gaussian(r, inner, nil, 1/math.Sqrt(float64(inner)))
	}
	return func() []float32 {
		at, v := gaussian(r, inner, nil, 1), make([]float32, dims)
		for i, axis := range axes {
			for j := range at {
				v[i] += at[j] * axis[j]
			}
			v[i] = float32(math.Tanh(float64(v[i])))
		}
		return v
	}
}

func mapped(source vectorSource, change func() func(float32) float32) vectorSource {
	return func() []float32 {
		v, each := source(), change()
		for i := range v {
			v[i] = each(v[i])
		}
		return v
	}
}

func openItems(t *testing.T, dims int, metric string) *ramus.DB {
	return ramustest.Open(t, fmt.Sprintf(`node Item { id: Int [key], e: Vector(%d)? } CREATE VECTOR INDEX ON Item(e) [metric: %s]`, dims, metric))
}

func putItems(t *testing.T, q ramustest.Queryer, from, count int, source vectorSource) {
	t.Helper()
	rows := make([]map[string]any, count)
	for i := range rows {
		rows[i] = map[string]any{"id": from + i, "e": source()}
	}
	ramustest.Run(t, q, `PUT Item FROM $rows`, ramus.Params{"rows": rows})
}

// loadItems loads rows in bulk, from an Arrow file.
func loadItems(t *testing.T, db *ramus.DB, from, count int, source vectorSource) {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "Item.arrow"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var w *ipc.Writer
	for done := 0; done < count; {
		table := ramus.Table{Columns: []string{"id", "e"}}
		for ; done < count && len(table.Rows) < 4096; done++ {
			v := source()
			table.Rows, table.Types = append(table.Rows, []any{int64(from + done), v}), []string{"Int", fmt.Sprintf("Vector(%d)", len(v))}
		}
		batch, err := table.Arrow()
		if err != nil || batch.Column(1).DataType().ID() != arrow.FIXED_SIZE_LIST {
			t.Fatalf("the batch is %v: %v", batch, err)
		}
		if w == nil {
			w = ipc.NewWriter(file, ipc.WithSchema(batch.Schema()))
		}
		if err := w.Write(batch); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := db.Load(context.Background(), []string{file.Name()}, ramus.LoadOptions{}); err != nil {
		t.Fatal(err)
	}
}

// wantRecall compares the index with a scan, with no filter and with filters that pass a half and a fiftieth.
func wantRecall(t *testing.T, q ramustest.Queryer, queries vectorSource) {
	t.Helper()
	const searches = 40
	for _, where := range []string{"", "WHERE i.id % 2 = 0", "WHERE i.id % 50 = 0"} {
		found, wanted := 0, 0
		var indexed, scanned time.Duration
		for range searches {
			params, start := ramus.Params{"v": queries()}, time.Now()
			got := ramustest.Run(t, q, "SEARCH i: Item NEAR $v "+where+" RETURN i.id, score", params).Rows
			indexed += time.Since(start)
			want := ramustest.Run(t, q, "SEARCH i: Item NEAR $v EXACT "+where+" RETURN i.id, score", params).Rows
			scanned += time.Since(start)
			if len(got) != 10 || len(want) != 10 {
				t.Fatalf("%q gave %d rows, and a scan %d", where, len(got), len(want))
			}
			for _, row := range want {
				wanted++
				if slices.ContainsFunc(got, func(other []any) bool { return slices.Equal(row, other) }) {
					found++
				}
			}
		}
		recall := float64(found) / float64(wanted)
		t.Logf("%-20q recall %.3f in %v; a scan takes %v", where, recall, indexed/searches, (scanned-indexed)/searches)
		if recall < 0.95 {
			t.Errorf("with %q, recall is %.3f", where, recall)
		}
	}
}

func TestVectorRecall(t *testing.T) {
	r, dims, rows := rand.New(rand.NewPCG(1, 1)), *vectorDims, *vectorRows
	noise := func() []float32 { return gaussian(r, dims, nil, 1) }
	for _, c := range []struct {
		name, metric  string
		rows, queries vectorSource
	}{
		{"clusters", "cosine", clustered(r, dims, rows/200, 0.6), nil},
		{"loose clusters", "l2", clustered(r, dims, rows/30, 1.2), nil},
		{"queries from elsewhere", "cosine", clustered(r, dims, rows/200, 0.6), noise},
		{"no structure", "l2", noise, nil},
		{"a curved surface", "cosine", curved(r, dims, 10), nil},
		{"places on a map", "l2", mapped(clustered(r, 2, 20, 0.001), func() func(float32) float32 { return func(f float32) float32 { return 50 + f } }), nil},
		{"lengths that vary", "dot", mapped(curved(r, dims, 10), func() func(float32) float32 {
			length := float32(math.Exp(r.NormFloat64() / 2))
			return func(f float32) float32 { return length * f }
		}), nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			db := openItems(t, len(c.rows()), c.metric)
			loadItems(t, db, 0, rows, c.rows)
			if c.queries == nil {
				c.queries = c.rows
			}
			wantRecall(t, db, c.queries)
		})
	}
}

func TestVectorRecallOnSIFT(t *testing.T) {
	file, err := os.Open("../../shared/data/sift/sift-dataset-5k.tsv")
	if err != nil {
		t.Skip("the SIFT vectors are not beside the checkout")
	}
	defer file.Close()
	lines := bufio.NewScanner(file)
	next := func() (v []float32) {
		lines.Scan()
		for _, field := range strings.Fields(lines.Text())[:128] {
			f, _ := strconv.ParseFloat(field, 32)
			v = append(v, float32(f))
		}
		return v
	}
	db := openItems(t, 128, "l2")
	loadItems(t, db, 0, 4880, next)
	wantRecall(t, db, next)
}

// pagesOfASearch opens a store afresh, and counts the pages that one search reads.
func pagesOfASearch(t *testing.T, dir, how string, v []float32) int64 {
	t.Helper()
	db, err := ramus.Open(dir, ramus.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	ramustest.Run(t, db, "SEARCH i: Item NEAR $v "+how+" RETURN i.id", ramus.Params{"v": v})
	stats, err := db.Stats(context.Background(), ramus.Main)
	if err != nil {
		t.Fatal(err)
	}
	return stats.IO.PagesRead
}

// No step here asks for the index to be built or trained.
func TestVectorIndexKeepsUp(t *testing.T) {
	const dims = 100
	ctx, r, dir := context.Background(), rand.New(rand.NewPCG(2, 2)), t.TempDir()
	db := ramustest.OpenAt(t, dir, ramus.Options{})
	ramustest.Run(t, db, fmt.Sprintf(`node Item { id: Int [key], e: Vector(%d)? } CREATE VECTOR INDEX ON Item(e)`, dims))
	first, second := clustered(r, dims, 20, 0.3), clustered(r, dims, 20, 0.3)
	wantQuick := func(when string, source vectorSource) {
		t.Helper()
		v := source()
		if indexed, scanned := pagesOfASearch(t, dir, "", v), pagesOfASearch(t, dir, "EXACT", v); indexed*5 > scanned {
			t.Errorf("%s, a search reads %d pages, and a scan %d", when, indexed, scanned)
		}
	}
	for from := 0; from < 3000; from += 100 {
		putItems(t, db, from, 100, first)
	}
	wantQuick("after small commits", first)
	past, params := ramustest.Run(t, db, `RETURN 1`).Manifest, ramus.Params{"v": first()}
	then := ramustest.Rows(t, db, `SEARCH i: Item NEAR $v RETURN i.id, score`, params)

	// The branch outgrows the centroids that it shares with main.
	if _, err := db.CreateBranch(ctx, "side", ramus.Main); err != nil {
		t.Fatal(err)
	}
	err := db.Branch("side").Update(ctx, func(tx *ramus.Tx) error {
		putItems(t, tx, 10_000, 4000, second)
		ramustest.Want(t, tx, `MATCH a: Item WHERE a.id = 10007 SEARCH i: Item NEAR a.e TOP 1 RETURN i.id`, `[[10007]]`)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	ramustest.Run(t, db, `MATCH i: Item WHERE i.id % 7 = 0 KILL i; MATCH i: Item WHERE i.id % 7 = 1 SET i.e = null`)
	loadItems(t, db, 2000, 1500, first)
	if _, err := db.Merge(ctx, "side", ramus.Main, ramus.MergeOptions{}); err != nil {
		t.Fatal(err)
	}
	wantQuick("after a merge", second)
	wantRecall(t, db, second)

	// The number of rows stays the same, and their vectors move elsewhere.
	third := clustered(r, dims, 20, 0.3)
	putItems(t, db, 10_000, 4000, third)
	wantQuick("after the vectors were replaced", third)

	if _, err := db.GC(ctx, ramus.GCOptions{}); err != nil {
		t.Fatal(err)
	}
	params["past"] = past
	ramustest.Want(t, db, `AS OF $past SEARCH i: Item NEAR $v RETURN i.id, score`, then, params)
	ramustest.Run(t, db, `MATCH i: Item WHERE i.id != 2 KILL i`)
	ramustest.Want(t, db, `SEARCH i: Item NEAR $v RETURN i.id`, `[[2]]`, ramus.Params{"v": third()})
}

func TestLongVectorsAndExtremeFloats(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for _, c := range []struct {
		dims   int
		size   float64
		metric string
	}{{4096, 1, "cosine"}, {1009, 1, "l2"}, {1, 1, "dot"}, {20, 1e37, "l2"}, {20, 1e37, "dot"}, {20, 1e-40, "cosine"}, {20, 0, "l2"}} {
		db, source := openItems(t, c.dims, c.metric), func() []float32 { return gaussian(r, c.dims, nil, c.size) }
		putItems(t, db, 0, min(2100, 100_000/c.dims), source)
		params := ramus.Params{"v": source()}
		want := ramustest.Rows(t, db, `SEARCH i: Item NEAR $v EXACT TOP 3 RETURN i.id, score`, params)
		if strings.Contains(want, `"`) {
			t.Errorf("%+v: a score is not finite: %s", c, want)
		}
		ramustest.Want(t, db, `SEARCH i: Item NEAR $v TOP 3 RETURN i.id, score`, want, params)
	}
}

func TestVectorsSurviveExportAndLoad(t *testing.T) {
	ctx, r := context.Background(), rand.New(rand.NewPCG(4, 4))
	db := openItems(t, 300, "l2")
	putItems(t, db, 0, 20, func() []float32 {
		return append(gaussian(r, 296, nil, 1), math.MaxFloat32, math.SmallestNonzeroFloat32, 7.038531e-26, 16777216)
	})
	ramustest.Run(t, db, `SPAWN i: Item { id = -1 }`)
	const all = `MATCH i: Item RETURN i.id, i.e ORDER BY i.id`
	for _, format := range []string{"jsonl", "csv", "parquet"} {
		dir, copied := filepath.Join(t.TempDir(), format), ramustest.Open(t)
		if _, err := db.Export(ctx, ramus.Main, dir, format); err != nil {
			t.Fatal(err)
		}
		if _, err := copied.Load(ctx, []string{dir}, ramus.LoadOptions{}); err != nil {
			t.Fatal(err)
		}
		ramustest.Want(t, copied, all, ramustest.Rows(t, db, all))
	}
	var rows []struct {
		Narrow []float32
		Wide   []float64
	}
	err := ramustest.Run(t, db, `MATCH i: Item WHERE i.id = 0 RETURN i.e AS narrow, i.e AS wide`).Scan(&rows)
	if err != nil || rows[0].Narrow[298] != 7.038531e-26 || rows[0].Wide[299] != 16777216 {
		t.Errorf("scanned %v: %v", rows, err)
	}
}

func TestAVectorSearchCountsAsARead(t *testing.T) {
	db := openItems(t, 2, "l2")
	ramustest.Run(t, db, `PUT Item FROM [{ id = 1, e = [5, 5] }]`)
	for i, how := range []string{"", "EXACT"} {
		conn, err := db.Conn(context.Background())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		ramustest.Run(t, conn, `BEGIN SERIALIZABLE; SEARCH i: Item NEAR [0, 0] `+how+` TOP 1 RETURN score; SPAWN i: Item { id = 0 }`)
		ramustest.Run(t, db, `SPAWN i: Item { id = $id, e = [1, 1] }`, ramus.Params{"id": 2 + i})
		ramustest.Fails(t, conn, `COMMIT`, ramus.ErrTransactionConflict)
	}
}
