package upkeep

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/storage"
)

// gc and check both pass over all of history. They read the manifests first, and
// then the data of the versions, from the oldest to the newest.

// versionData is what is remembered of a manifest until its data is read.
type versionData struct {
	number   uint64
	id, root storage.Hash
}

// oldestFirst puts versions in the order in which [storage.Marks] reads them fastest.
func oldestFirst(versions []versionData) {
	slices.SortFunc(versions, func(a, b versionData) int { return cmp.Compare(a.number, b.number) })
}

// stage is the part of a pass's progress that one of its steps stands for.
type stage struct{ from, to int }

const wholePass = 1000

var (
	readingManifests = stage{0, 150}
	readingData      = stage{150, 950}
	finishing        = stage{950, wholePass}
)

// meter reports a pass's progress, each time that it has gone further.
type meter struct {
	// report may be nil.
	report func(done, total int64)
	shown  int
}

func (m *meter) show(s stage, done, total int) {
	if now := s.from + (s.to-s.from)*done/total; now > m.shown && m.report != nil {
		m.shown = now
		m.report(int64(now), wholePass)
	}
}
