package durability

import (
	"errors"
	"fmt"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
)

// The index of history is written in the background and is not synced, so a fault can take any part of it.
func TestFaultsWhileHistoryIsIndexed(t *testing.T) {
	const entities = 5
	steps := []step{query("main", `node N { k: Int [key], x: Int }`)}
	for i := range 70 {
		steps = append(steps, query("main", fmt.Sprintf(`PUT N { k = %d, x = %d }`, i%entities, i)))
	}
	for _, fault := range []faultfs.Fault{faultfs.PowerCut, faultfs.Error, faultfs.Full} {
		points := faultfs.Each(t, fault, effort(13, 1), func(disk *faultfs.Disk) {
			done, err := perform(t.Context(), disk.Location(), steps, nil)
			if err != nil && (!disk.Struck() || !errors.Is(err, ramus.ErrUnavailable)) {
				t.Fatalf("step %d gave %v", done, err)
			}
			disk.Restart()
			db := open(t, disk.Location())
			defer db.Close()
			_, err = db.Check(t.Context())
			must(t, err)
			head, err := db.Resolve(t.Context(), ramus.Main)
			must(t, err)
			if version := int(head.Version); version != done && version != done+1 {
				t.Fatalf("%d steps were acknowledged, and main is at version %d", done, version)
			} else if version > 1 {
				revisions, err := db.History(t.Context(), ramus.Main, "n_0")
				if want := 1 + (version-2)/entities; err != nil || len(revisions) != want {
					t.Fatalf("at version %d, n_0 has %d revisions (%v), want %d", version, len(revisions), err, want)
				}
			}
		})
		t.Logf("%d points", points)
	}
}
