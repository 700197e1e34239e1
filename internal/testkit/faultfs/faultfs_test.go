package faultfs_test

import (
	"testing"

	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/storage"
)

func TestStoreOpensAtADisksLocation(t *testing.T) {
	ctx, commits := t.Context(), 0
	points := faultfs.Each(t, faultfs.PowerCut, 3, func(disk *faultfs.Disk) {
		var acknowledged storage.Hash
		if s, err := storage.Open(ctx, disk.Location(), storage.Options{}); err == nil {
			batch := s.NewBatch()
			if h := batch.AddRecord(storage.Record{Data: "a"}); batch.Write(ctx, storage.Move{Name: "main", New: h}) == nil {
				acknowledged = h
				commits++
			}
			batch.Close()
			_ = s.Close()
		}
		disk.Restart()

		s, err := storage.Open(ctx, disk.Location(), storage.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		if ref, err := s.Ref(ctx, "main"); err != nil || !acknowledged.IsZero() && ref.Hash != acknowledged {
			t.Errorf("main is at %s (%v), and %s was acknowledged", ref.Hash, err, acknowledged)
		}
	})
	if points == 0 || commits == 0 || commits > points {
		t.Errorf("%d commits were made in runs with %d power cuts", commits, points)
	}
}
