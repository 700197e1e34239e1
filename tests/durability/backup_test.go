package durability

import (
	"errors"
	"testing"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
)

// A backup that is cut short must never pass for a whole one.
func TestPowerCutsInABackup(t *testing.T) { cutBackups(t, workload, effort(13, 1)) }

func cutBackups(t *testing.T, steps []step, stride int) {
	source := imageOf(t, steps).disk(t).Location()
	want := stateOf(t, source)
	points := faultfs.Each(t, faultfs.PowerCut, stride, func(disk *faultfs.Disk) {
		_, cut := ramus.Clone(t.Context(), source, disk.Location(), ramus.Options{})
		if disk.Restart(); cut != nil {
			// The cut may have come after the clone's last write.
			if _, err := ramus.Clone(t.Context(), source, disk.Location(), ramus.Options{}); !errors.Is(err, ramus.ErrAlreadyExists) {
				must(t, err)
			}
		}
		if got := stateOf(t, disk.Location()); got != want {
			t.Errorf("after %v, the backup has%s\n\nwant%s", cut, got, want)
		}
	})
	t.Logf("%d points", points)
}
