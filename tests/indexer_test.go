package tests

import (
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/internal/testkit/ramustest"
	"github.com/ramusdb/ramus/internal/testkit/s3test"
)

// The last commit completes a block of the index, and its process ends at once, as the command line does.
func TestHistoryIsIndexedBeforeItsWriterEnds(t *testing.T) {
	t.Setenv("RAMUS_CACHE_MB", "0")
	server := s3test.Start(t)
	s3test.Use(t, server.URL)
	for name, place := range map[string]struct {
		location func() string
		versions int
	}{
		"folder": {func() string { return faultfs.New(t).Location() }, 32},
		"S3":     {func() string { return server.Location() }, 512},
	} {
		location := place.location()
		db := chronicle(t, openPlace(t, location, true), "main start: node N { k: Int [key], x: Int? }; SPAWN N { k = 0 }; SPAWN N { k = 1 }")
		for i := range place.versions - 1 {
			ramustest.Run(t, db, "SET #n_1.x = $i", ramus.Params{"i": i})
		}
		surely(0, db.Close())(t)
		if pages := pagesForHistory(t, location, "start:added[]"); pages >= int64(place.versions) {
			t.Errorf("%s: the history of one entity in %d versions took %d pages", name, place.versions, pages)
		}
	}
}
