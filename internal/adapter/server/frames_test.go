package server

import (
	"net/http"
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/adapter/wire"
)

// framesIn returns the kinds of a reply's frames, and the payload of the last.
func framesIn(body string) (kinds, last string) {
	for len(body) > 0 {
		kind, _, size := wire.ParseHeader([]byte(body[:wire.HeaderSize]))
		kinds, last, body = kinds+string(rune(kind)), body[wire.HeaderSize:][:size], body[wire.HeaderSize+size:]
	}
	return kinds, last
}

func TestFrames(t *testing.T) {
	plain := start(t, Options{})
	f := plain.with("Accept", wire.Media).with("Content-Type", wire.Media)
	for _, c := range []struct {
		status                   int
		route, body, kinds, want string
	}{
		{http.StatusOK, "POST /v1/query", `{"query":"SET #item_a.at = $t RETURN #item_a","params":{"t":{"$time":"5"}}}`, "E", `"at":{"$time":"5"}`},
		{http.StatusOK, "GET /v1/blame?id=item_a", "", "E", `"value":{"$time":"5"}`},
		{http.StatusOK, "POST /v1/query", script("FOR n IN range(1, 200) RETURN n"), "BBE", `"rows":[]`},
		{http.StatusOK, "POST /v1/query", script("FOR n IN range(1, 200) RETURN 1 % (150 - n)"), "BE", `"errors"`},
		{http.StatusBadRequest, "POST /v1/query", script("RETURN nope"), "E", `"UnknownName"`},
	} {
		if kinds, last := framesIn(f.want(c.status, c.route, c.body).body); kinds != c.kinds || !strings.Contains(last, c.want) {
			t.Errorf("%s %s: got the frames %s, ending in %s", c.route, c.body, kinds, last)
		}
	}
	// Without the media type, what looks like a tag is a map, as it always was.
	plain.want(http.StatusOK, "POST /v1/query", `{"query":"RETURN $t","params":{"t":{"$time":"5"}}}`, `[[{"$time":"5"}]]`)
}

func TestARetryIsNeverGivenTheEndOfAStreamAlone(t *testing.T) {
	f := start(t, Options{}).with("Accept", wire.Media).with(keyHeader, "k")
	for range 2 {
		if kinds, _ := framesIn(f.want(http.StatusOK, "POST /v1/query", script("FOR n IN range(1, 200) RETURN n")).body); kinds != "BBE" {
			t.Errorf("got the frames %s", kinds)
		}
	}
}
