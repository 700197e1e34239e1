package local

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

// oneTable makes a store that is a single table of several blocks, and returns its name.
func oneTable(t *testing.T, fs vfs.FS, h *history) string {
	b, err := OpenOn(fs, "", noPins)
	must(t, err)
	must(t, h.advance(t, b, 12))
	must(t, b.compact())
	must(t, b.Close())
	names, err := fs.List("")
	must(t, err)
	names = slices.DeleteFunc(names, func(name string) bool { return !isTable(name) })
	if len(names) != 1 {
		t.Fatalf("the store has tables %v, want one", names)
	}
	return names[0]
}

// flip changes one byte of a file, and reports whether the file is that long.
func flip(t *testing.T, fs vfs.FS, name string, offset int64) bool {
	f, err := fs.OpenReadWrite(name)
	must(t, err)
	defer f.Close()
	var one [1]byte
	if _, err := f.ReadAt(one[:], offset); err != nil {
		return false
	}
	one[0] ^= 0x10
	_, err = f.WriteAt(one[:], offset)
	must(t, err)
	return true
}

// history.verify ends the test on a wrong answer, and returns only errors.
func TestFlippedByteIsNeverCompactedAway(t *testing.T) {
	shrink(t)
	flips, noticed := 0, 0
	for offset := int64(0); ; offset += int64(31 * step()) {
		fs, old := vfs.NewMem(), history{name: "old"}
		if !flip(t, fs, oneTable(t, fs, &old), offset) {
			break
		}
		flips++
		b, err := OpenOn(fs, "", noPins)
		must(t, err)
		errs := []error{old.verify(t, b), (&history{name: "zebra"}).advance(t, b, 1), b.compact(), old.verify(t, b)}
		must(t, b.Close())
		if err := errors.Join(errs...); errors.Is(err, fault.Corrupt) {
			noticed++
		} else if err != nil {
			t.Errorf("byte %d: got %v, want Corrupt", offset, err)
		}
	}
	t.Logf("%d flips, %d noticed", flips, noticed)
	if noticed < flips/2 {
		t.Errorf("only %d of %d flips were noticed", noticed, flips)
	}
}

func TestFailedReadIsNeverCompactedAway(t *testing.T) {
	shrink(t)
	points := 0
	for after := 0; ; after += step() {
		disk, old := faultfs.New(t), history{name: "old"}
		oneTable(t, disk.FS(), &old)
		b, err := OpenOn(disk.FS(), "", noPins)
		must(t, err)
		must(t, (&history{name: "zebra"}).advance(t, b, 1))
		must(t, b.Close())
		b, err = OpenOn(disk.FS(), "", noPins)
		must(t, err)
		disk.Arm(faultfs.Error, after)
		_, _ = b.compact(), b.Close()
		disk.Restart()

		b, err = OpenOn(disk.FS(), "", noPins)
		must(t, err)
		must(t, old.verify(t, b))
		must(t, b.Close())
		if !disk.Struck() {
			break
		}
		points++
	}
	t.Logf("%d points", points)
}

// A damaged table fails every compaction. Writers must get an error at last, not a stall.
func TestDamagedTableStopsWritersWithAnError(t *testing.T) {
	shrink(t)
	fs := vfs.NewMem()
	flip(t, fs, oneTable(t, fs, &history{name: "old"}), 10)
	b, err := OpenOn(fs, "", noPins)
	must(t, err)
	// These writes read nothing from the damaged block.
	m := backend.Move{Name: "z" + strings.Repeat(".", 5000), Unlogged: true}
	for err == nil && m.Version < 2000 {
		m.Version++
		m.Old, m.New = m.New, backendtest.Page(fmt.Sprint(m.Version)).Hash
		_, err = b.Write(t.Context(), backend.Write{Move: &m})
	}
	if !errors.Is(err, fault.Corrupt) || m.Version < stallDepth {
		t.Errorf("write %d gave %v, want Corrupt", m.Version, err)
	}
	must(t, b.Close())
}
