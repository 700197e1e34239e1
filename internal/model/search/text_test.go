package search_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/words"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

const (
	docType  = `node Doc { id: Int [key], body: String }`
	docIndex = `CREATE TEXT INDEX ON Doc(body)`
)

// someWords draws words that no stemmer changes, a few of them far more often than the rest.
func someWords(r *rand.Rand, n int) string {
	drawn := make([]string, n)
	for i := range drawn {
		drawn[i] = fmt.Sprintf("w%dx", int(math.Pow(400, r.Float64())))
	}
	return strings.Join(drawn, " ")
}

// docs is the model: the body of each row.
type docs map[int]string

// draw gives new bodies to n rows from id on, and returns them as a parameter.
func (d docs) draw(r *rand.Rand, from, n int) ramus.Params {
	var rows []map[string]any
	for id := from; id < from+n; id++ {
		d[id] = someWords(r, r.IntN(25))
		rows = append(rows, map[string]any{"id": id, "body": d[id]})
	}
	return ramus.Params{"rows": rows}
}

// scores is BM25 as the manual states it.
func (d docs) scores(query string) map[int]float64 {
	var rows, length float64
	bodies := map[int][]string{}
	for id, body := range d {
		bodies[id] = strings.Fields(body)
		rows, length = rows+float64(min(1, len(bodies[id]))), length+float64(len(bodies[id]))
	}
	scores := map[int]float64{}
	for word := range strings.FieldsSeq(query) {
		counts := map[int]float64{}
		for id, body := range bodies {
			for _, other := range body {
				if other == word {
					counts[id]++
				}
			}
		}
		n := float64(len(counts))
		for id, count := range counts {
			scores[id] += math.Log(1+(rows-n+0.5)/(n+0.5)) * count * 2.2 / (count + 1.2*(0.25+0.75*float64(len(bodies[id]))*rows/length))
		}
	}
	return scores
}

// check compares some searches with the model, with filters that pass all, half and few of the rows.
func (d docs) check(t *testing.T, r *rand.Rand, q ramustest.Queryer) {
	t.Helper()
	for i := range 12 {
		query, top, every := someWords(r, 1+r.IntN(7)), 1+r.IntN(12), []int{1, 2, 97}[i%3]
		scores := d.scores(query)
		var best []float64
		for id, score := range scores {
			if id%every == 0 {
				best = append(best, score)
			}
		}
		slices.SortFunc(best, func(a, b float64) int { return cmp.Compare(b, a) })
		rows := ramustest.Run(t, q, `SEARCH d: Doc TEXT $q WHERE d.id % $every = 0 TOP $top RETURN d.id, score`,
			ramus.Params{"q": query, "every": every, "top": top}).Rows
		if len(rows) != min(top, len(best)) {
			t.Fatalf("%q of every %d gave %d rows, want %d", query, every, len(rows), min(top, len(best)))
		}
		for place, row := range rows {
			id, score := int(row[0].(int64)), row[1].(float64)
			if id%every != 0 || math.Abs(score-scores[id]) > 1e-8 || math.Abs(score-best[place]) > 1e-8 {
				t.Fatalf("%q of every %d: place %d is %v, want the score %v, and the row's is %v", query, every, place, row, best[place], scores[id])
			}
		}
	}
}

func load(t *testing.T, db *ramus.DB, rows ramus.Params) {
	t.Helper()
	file, text := filepath.Join(t.TempDir(), "Doc.jsonl"), ""
	for _, row := range rows["rows"].([]map[string]any) {
		text += fmt.Sprintf("{\"id\": %d, \"body\": %q}\n", row["id"], row["body"])
	}
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := db.Load(t.Context(), []string{file}, ramus.LoadOptions{}); err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, db *ramus.DB) *ramus.Conn {
	conn, err := db.Conn(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestRankingIsBM25AfterEveryKindOfWrite(t *testing.T) {
	for name, index := range map[string]string{"indexed": docIndex, "scanned": "RETURN 1"} {
		t.Run(name, func(t *testing.T) {
			db, model, r := ramustest.Open(t, docType, index), docs{}, rand.New(rand.NewPCG(1, 9))
			load(t, db, model.draw(r, 0, 1500))
			model.check(t, r, db)
			load(t, db, model.draw(r, 1400, 200))
			model.check(t, r, db)

			past := maps.Clone(model)
			conn := connect(t, db)
			ramustest.Run(t, conn, `SNAPSHOT before; BRANCH side; BEGIN`)
			ramustest.Run(t, conn, `PUT Doc FROM $rows; MATCH d: Doc WHERE d.id < 100 KILL d`, model.draw(r, 1550, 100))
			maps.DeleteFunc(model, func(id int, _ string) bool { return id < 100 })
			model.check(t, r, conn)
			ramustest.Run(t, conn, `COMMIT`)

			ramustest.Run(t, db.Branch("side"), `PUT Doc FROM $rows`, model.draw(r, 700, 100))
			ramustest.Run(t, db, `MERGE side`)
			model.check(t, r, db)
			ramustest.Run(t, conn, `CHECKOUT before`)
			past.check(t, r, conn)
		})
	}
}

func TestSkippingAndScanningChangeNoAnswer(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 9))
	rows, indexed, scanned := docs{}.draw(r, 0, 800), ramustest.Open(t, docType, docIndex), ramustest.Open(t, docType)
	ramustest.Run(t, indexed, `PUT Doc FROM $rows`, rows)
	ramustest.Run(t, scanned, `PUT Doc FROM $rows`, rows)
	found := 0
	for range 100 {
		var query string
		for range 1 + r.IntN(4) {
			word := someWords(r, 1)
			query += " " + []string{word, word, "-" + word, word[:len(word)-1] + "*", word + "~", `"` + someWords(r, 2) + `"`, `-"` + someWords(r, 2) + `"`}[r.IntN(7)]
		}
		params := ramus.Params{"q": query}
		want := ramustest.Rows(t, scanned, `SEARCH d: Doc TEXT $q TOP 1000 RETURN d.id, score LIMIT 5`, params)
		if got := ramustest.Rows(t, indexed, `SEARCH d: Doc TEXT $q TOP 5 RETURN d.id, score`, params); got != want {
			t.Fatalf("%s\n gave %s\n want %s", query, got, want)
		}
		found += strings.Count(want, "],")
	}
	if found < 200 {
		t.Errorf("the queries found only %d rows", found)
	}
}

func TestASearchIsARead(t *testing.T) {
	for _, c := range []struct {
		index, query, write string
		conflicts           bool
	}{
		{docIndex, "fox", `SPAWN Doc { id = 3, body = "foxes" }`, true},
		{docIndex, "badger", `SET #doc_2.body = "badger"`, true},
		{docIndex, "fox", `KILL #doc_1`, true},
		{docIndex, "badg*", `SPAWN Doc { id = 3, body = "badger" }`, true},
		{docIndex, "bagder~", `SPAWN Doc { id = 3, body = "badger" }`, true},
		{docIndex, `"fox red"`, `SET #doc_1.body = "fox red"`, true},
		{docIndex, "fox -red", `SET #doc_1.body = "tan fox"`, true},
		{docIndex, "fox", `SPAWN Doc { id = 3, body = "badger" }`, false},
		{"RETURN 1", "fox", `SPAWN Doc { id = 3, body = "fox" }`, true},
	} {
		t.Run(c.query+" "+c.write, func(t *testing.T) {
			db := ramustest.Open(t, docType, c.index, `node Note {} PUT Doc FROM [{ id = 1, body = "red fox" }, { id = 2, body = "dog" }]`)
			tracked, err := db.CreateBranch(t.Context(), "agent", "", ramus.TrackReads())
			if err != nil {
				t.Fatal(err)
			}
			conn := connect(t, db)
			ramustest.Run(t, conn, `BEGIN SERIALIZABLE`)
			for _, q := range []ramustest.Queryer{conn, tracked} {
				ramustest.Run(t, q, `SEARCH d: Doc TEXT $q RETURN COUNT(*); SPAWN Note {}`, ramus.Params{"q": c.query})
			}
			ramustest.Run(t, db, c.write)
			if _, err := conn.Query(t.Context(), `COMMIT`); errors.Is(err, ramus.ErrTransactionConflict) != c.conflicts {
				t.Errorf("the commit gave %v", err)
			}
			if _, err := db.Merge(t.Context(), "agent", ramus.Main, ramus.MergeOptions{}); errors.Is(err, ramus.ErrMergeConflicts) != c.conflicts {
				t.Errorf("the merge gave %v", err)
			}
		})
	}
}

func TestAnotherAnalyserRebuildsTheIndex(t *testing.T) {
	db := ramustest.Open(t, docType, docIndex, `PUT Doc FROM [{ id = 1, body = "red fox" }, { id = 2, body = "dog" }]`)
	edition := words.Edition
	t.Cleanup(func() { words.Edition = edition })
	words.Edition = func() string { return "next" }
	// A search that scans has read every row, which tells it from one that uses the index.
	scans := func() bool {
		conn := connect(t, db)
		ramustest.Run(t, conn, `BEGIN SERIALIZABLE; SPAWN Note {}`)
		ramustest.Want(t, conn, `SEARCH d: Doc TEXT "fox" RETURN d.id, round(score * 1000)`, `[[1,610.0]]`)
		ramustest.Run(t, db, `SET #doc_2.body = CASE #doc_2.body WHEN "dog" THEN "cat" ELSE "dog" END`)
		_, err := conn.Query(t.Context(), `COMMIT`)
		return errors.Is(err, ramus.ErrTransactionConflict)
	}
	ramustest.Run(t, db, `node Note {}`)
	if report, err := db.Check(t.Context()); err != nil {
		t.Errorf("an outdated index is reported as damaged: %v\n%+v", err, report)
	}
	if !scans() {
		t.Error("the outdated index was used")
	}
	if scans() {
		t.Error("the index was not built again by the write")
	}
}

func TestALargeScanWarns(t *testing.T) {
	db := ramustest.Open(t, docType)
	rows := make([]map[string]any, 10_000)
	for i := range rows {
		rows[i] = map[string]any{"id": i, "body": "fox"}
	}
	ramustest.Run(t, db, `PUT Doc FROM $rows`, ramus.Params{"rows": rows})
	found, err := db.Search(t.Context(), "fox", ramus.SearchOptions{})
	if err != nil || len(found.Hits) != 10 || len(found.Warnings) != 1 || !strings.HasSuffix(found.Warnings[0], docIndex) {
		t.Fatalf("got %+v, %v", found, err)
	}
	ramustest.Run(t, db, docIndex)
	again, err := db.Search(t.Context(), "fox", ramus.SearchOptions{Type: "Doc", Top: 1})
	if err != nil || len(again.Warnings) != 0 || !reflect.DeepEqual(again.Hits, found.Hits[:1]) {
		t.Errorf("with the index, got %+v, %v", again, err)
	}
}

func TestLongQueriesAreRefused(t *testing.T) {
	db := ramustest.Open(t, docType)
	for query, limit := range map[string]string{strings.Repeat("ab ", 30_000): "65536", strings.Repeat("ab* ", 33): "32", strings.Repeat("-ab ", 257): "256"} {
		_, err := db.Search(t.Context(), query, ramus.SearchOptions{})
		ramustest.WantError(t, err, ramus.ErrLimitExceeded, limit)
	}
}
