package tests

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// BenchmarkS3 runs behind a proxy that adds 20 ms to each request.
func BenchmarkS3(b *testing.B) {
	s, db := newS3Store(b, 500_000)
	askText(b, db, s3Scan)
	var branches []*ramus.Branch
	for i := range 8 {
		branch, err := db.CreateBranch(b.Context(), fmt.Sprint("b", i), ramus.Main)
		if err != nil {
			b.Fatal(err)
		}
		branches = append(branches, branch)
	}
	s.proxy.SetRule(func(*http.Request) s3test.Fault {
		time.Sleep(20 * time.Millisecond)
		return s3test.None
	})
	n := 0
	run := func(name string, do func(s *s3Store)) {
		b.Run(name, func(b *testing.B) {
			site := *s
			site.tb = b
			got := s.cost(func() {
				for b.Loop() {
					n++
					do(&site)
				}
			})
			b.ReportMetric(float64(got.Total())/float64(b.N), "requests/op")
			b.ReportMetric(float64(got.Sent+got.Received)/1e3/float64(b.N), "kB/op")
		})
	}
	cold := func(do func(s *s3Store, db *ramus.DB)) func(*s3Store) {
		return func(s *s3Store) {
			db := s.cold()
			defer db.Close()
			do(s, db)
		}
	}
	run("Commit", func(s *s3Store) { s.restock(db, n) })
	run("EightBranches", func(s *s3Store) {
		var all sync.WaitGroup
		for _, branch := range branches {
			all.Go(func() { s.restock(branch, n) })
		}
		all.Wait()
	})
	run("WarmLookup", func(s *s3Store) { s.lookUp(db, n) })
	run("WarmScan", func(s *s3Store) { askText(s.tb, db, s3Scan) })
	run("ColdLookup", cold(func(s *s3Store, db *ramus.DB) { s.lookUp(db, n) }))
	run("ColdScan", cold(func(s *s3Store, db *ramus.DB) { askText(s.tb, db, s3Scan) }))
	run("Clone", func(s *s3Store) {
		s3test.Use(s.tb, s.proxy.URL)
		if _, err := ramus.Clone(s.tb.Context(), s.location, s.tb.TempDir(), ramus.Options{}); err != nil {
			s.tb.Fatal(err)
		}
	})
}
