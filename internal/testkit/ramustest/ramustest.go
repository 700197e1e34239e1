// Package ramustest holds what the tests of several packages share: a store that
// is checked when its test ends, and short ways to query it.
package ramustest

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// Queryer is anything that runs a query.
type Queryer interface {
	Query(ctx context.Context, text string, options ...ramus.Option) (*ramus.Result, error)
}

// Open returns a new store in memory, on which each of setup has run as a query.
func Open(t testing.TB, setup ...string) *ramus.DB {
	t.Helper()
	db := OpenAt(t, ramus.Memory, ramus.Options{})
	for _, text := range setup {
		Run(t, db, text)
	}
	return db
}

// OpenAt opens or creates a store. When the test ends it is checked, and closed.
func OpenAt(t testing.TB, location string, options ramus.Options) *ramus.DB {
	t.Helper()
	options.Create = true
	db, err := ramus.Open(location, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if report, err := db.Check(context.Background()); err != nil {
			t.Errorf("check: %v\n%+v", err, report)
		}
		if err := db.Close(); err != nil {
			t.Errorf("close: %v", err)
		}
	})
	return db
}

// Run runs a query that must succeed.
func Run(t testing.TB, q Queryer, text string, options ...ramus.Option) *ramus.Result {
	t.Helper()
	result, err := q.Query(context.Background(), text, options...)
	if err != nil {
		t.Fatalf("%s\nfailed: %v", text, err)
	}
	return result
}

// Rows returns a query's rows as JSON, such as [["auth",1],["db",2]].
func Rows(t testing.TB, q Queryer, text string, options ...ramus.Option) string {
	t.Helper()
	return string(govalue.AppendJSON(nil, Run(t, q, text, options...).Rows))
}

// Want checks a query's rows, as Rows writes them.
func Want(t testing.TB, q Queryer, text, rows string, options ...ramus.Option) {
	t.Helper()
	if got := Rows(t, q, text, options...); got != rows {
		t.Errorf("%s\n gave %s\n want %s", text, got, rows)
	}
}

// Fails checks that a query fails with a code, and a message that has each of parts.
func Fails(t testing.TB, q Queryer, text string, code ramus.Code, parts ...string) {
	t.Helper()
	_, err := q.Query(context.Background(), text)
	WantError(t, err, code, parts...)
}

// WantError checks that err has a code, and a message that has each of parts.
func WantError(t testing.TB, err error, code ramus.Code, parts ...string) {
	t.Helper()
	if !errors.Is(err, code) {
		t.Fatalf("got the error %v, want one with the code %s", err, code)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error %q does not mention %q", err, part)
		}
	}
}
