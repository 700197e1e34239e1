package server

import (
	"net/http"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
)

// BenchmarkLargeReview times the request with which the web app opens a branch that changed 100,000 rows. Each
// request goes to a store that was just opened, so that nothing is cached.
func BenchmarkLargeReview(b *testing.B) {
	dir := b.TempDir()
	db, err := ramus.Open(dir, ramus.Options{Create: true})
	must(b, err)
	ramustest.Run(b, db, `node N { k: Int [key], v: Int = 0 } FOR i IN range(1, 100000): SPAWN N { k = i }`)
	ramustest.Run(b, db, `BRANCH side`)
	ramustest.Run(b, db.Branch("side"), `MATCH n: N SET n.v = n.k + 1`)
	must(b, db.Close())
	for b.Loop() {
		b.StopTimer()
		db, err := ramus.Open(dir, ramus.Options{})
		must(b, err)
		f := startOn(b, db, Options{})
		b.StartTimer()
		f.want(http.StatusOK, "GET /v1/diff?from=main&to=side&sinceFork=true&limit=100", "", `"modified":100000`)
		b.StopTimer()
		f.stop()
		must(b, db.Close())
		b.StartTimer()
	}
}
