package ops_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func open(tb testing.TB, location string) *ramus.DB {
	tb.Helper()
	db, err := ramus.Open(location, ramus.Options{Create: true})
	must(tb, err)
	tb.Cleanup(func() { db.Close() })
	return db
}

func query(tb testing.TB, q ramus.Querier, text string) [][]any {
	tb.Helper()
	result, err := q.Query(tb.Context(), text)
	must(tb, err)
	return result.Rows
}

func TestEnvelope(t *testing.T) {
	missing := fault.At(fault.Pos{Line: 1, Column: 2}, fault.NotFound, "no \u009b")
	const errs = `"errors":[{"code":"NotFound","message":"no \u009b","line":1,"column":2,"retryable":false}]}`
	for want, got := range map[string][]byte{
		`{"success":true}`:                       ops.JSON(nil, nil),
		`{"success":true,"deleted":"a"}`:         ops.JSON(&ops.Deleted{Name: "a"}, nil),
		`{"success":true,"more":1}`:              ops.With(ops.JSON(struct{}{}, nil), "more", 1),
		`{"success":false,` + errs:               ops.JSON((*ramus.Result)(nil), missing),
		`{"success":false,"deleted":"a",` + errs: ops.JSON(ops.Deleted{Name: "a"}, missing),
	} {
		if string(got) != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestStatuses(t *testing.T) {
	for _, test := range []struct {
		err        error
		exit, http int
	}{
		{nil, 0, http.StatusOK},
		{fault.New(fault.SyntaxError, "x"), 1, http.StatusBadRequest},
		{&ramus.MergeConflicts{Conflicts: []ramus.Conflict{{}}}, 3, http.StatusConflict},
		{fault.New(fault.TransactionConflict, "x"), 4, http.StatusConflict},
		{fault.New(fault.ExpectedVersionMismatch, "x"), 4, http.StatusConflict},
		{context.DeadlineExceeded, 1, http.StatusGatewayTimeout},
		{errors.New("x"), 1, http.StatusInternalServerError},
	} {
		if exit, status := ops.ExitStatus(test.err), ops.HTTPStatus(test.err); exit != test.exit || status != test.http {
			t.Errorf("%v: got %d and %d, want %d and %d", test.err, exit, status, test.exit, test.http)
		}
	}
}

func TestHeadIsTheCallersBranch(t *testing.T) {
	db := open(t, ramus.Memory)
	query(t, db, "node N { n: Int }; BRANCH side; BRANCH HEADS; SWITCH side; SPAWN N { n = 1 }")
	query(t, db.Branch("side"), "SPAWN N { n = 2 }")
	for ref, want := range map[string]uint64{"": 3, "HEAD": 3, "head~1": 2, "@2": 2, "HEAD@3~2": 1, "HEADS": 1, "main": 1} {
		log, err := ops.Log.Call(t.Context(), ops.Local(db), ops.LogRequest{RefRequest: ops.RefRequest{Branch: "side", Ref: ref}, Limit: 1})
		if err != nil || log.Versions[0].Version != want {
			t.Errorf("%q: got %+v, %v, want version %d", ref, log, err, want)
		}
	}
}

func TestEveryIntegerFieldTakesAWholeNumberInAnySpelling(t *testing.T) {
	tried := 0
	for _, op := range ops.All() {
		for _, f := range ops.Fields(op.Request) {
			if !strings.Contains(f.Type.String(), "int") {
				continue
			}
			for _, text := range []string{"10", "10.0", "1e1", "100E-1"} {
				inBody, inURL := reflect.New(op.Request).Interface(), reflect.New(op.Request).Interface()
				must(t, ops.Decode(fmt.Appendf(nil, `{%q: %s}`, f.Key, text), inBody))
				must(t, ops.DecodeURL(f.Param+"="+text, []ops.Field{f}, inURL))
				if want := f.Param + "=10"; ops.EncodeURL(inBody) != want || ops.EncodeURL(inURL) != want {
					t.Errorf("%s of %s is %s, and was read as %s and %s", f.Key, op.Name, text, ops.EncodeURL(inBody), ops.EncodeURL(inURL))
				}
				tried++
			}
		}
	}
	if tried == 0 {
		t.Error("no request has an integer field")
	}
}
