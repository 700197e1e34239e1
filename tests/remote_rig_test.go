package tests

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// surely returns a function that gives v, or ends the test if err is not nil.
func surely[T any](v T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return v
	}
}

func wantAlike[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func wantFailure(t *testing.T, err error, code ramus.Code, words string) {
	t.Helper()
	if !errors.Is(err, code) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %s with %q", err, code, words)
	}
}

func wantIntact(t *testing.T, db *ramus.DB) {
	t.Helper()
	if report, err := db.Check(t.Context()); err != nil {
		t.Fatalf("%v: %+v", err, report)
	}
}

// betweenStores runs a test for each way between a folder and S3.
func betweenStores(t *testing.T, test func(t *testing.T, near, far string)) {
	for _, kinds := range [][2]string{{"Folder", "Folder"}, {"Folder", "S3"}, {"S3", "Folder"}, {"S3", "S3"}} {
		t.Run(kinds[0]+"And"+kinds[1], func(t *testing.T) {
			var server *s3test.Server
			place := func(kind string) string {
				if kind == "Folder" {
					return filepath.Join(t.TempDir(), "store")
				}
				if server == nil {
					server = s3test.Start(t)
					s3test.Use(t, server.URL)
					t.Setenv("RAMUS_CACHE_MB", "0")
				}
				return server.Location()
			}
			test(t, place(kinds[0]), place(kinds[1]))
		})
	}
}

const allNotes = `MATCH n: Note RETURN n.name, n.text ORDER BY n.name`

func notebook(t *testing.T, location string) *ramus.DB {
	db := openPlace(t, location, true)
	askText(t, db, `node Note { name: String [key], text: String }`)
	putNote(t, db, "a", "1")
	return db
}

func putNote(t *testing.T, db ramus.Querier, name, text string) {
	t.Helper()
	askText(t, db, `PUT Note { name = $name, text = $text }`, ramus.Params{"name": name, "text": text})
}

func notesAt(t *testing.T, db *ramus.DB, ref string) string {
	t.Helper()
	return askText(t, db, `AS OF $ref `+allNotes, ramus.Params{"ref": ref})
}

func cloneOf(t *testing.T, source, target string) *ramus.DB {
	t.Helper()
	surely(ramus.Clone(t.Context(), source, target, ramus.Options{}))(t)
	return openPlace(t, target, false)
}

func pruneAll(t *testing.T, db *ramus.DB) {
	t.Helper()
	surely(db.GC(t.Context(), ramus.GCOptions{Keep: new(time.Duration(0))}))(t)
}

func openPlace(tb testing.TB, location string, create bool) *ramus.DB {
	tb.Helper()
	db, err := ramus.Open(location, ramus.Options{Create: create})
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = db.Close() })
	return db
}

// askText runs a query, and returns the values in its rows with spaces between them.
func askText(tb testing.TB, db ramus.Querier, text string, options ...ramus.Option) string {
	tb.Helper()
	result, err := db.Query(tb.Context(), text, options...)
	if err != nil {
		tb.Fatalf("%s: %v", text, err)
	}
	var values []string
	for _, row := range result.Rows {
		for _, v := range row {
			values = append(values, fmt.Sprint(v))
		}
	}
	return strings.Join(values, " ")
}
