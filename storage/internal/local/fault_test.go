package local

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/testkit/faultfs"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func noPins() []backend.Hash { return nil }

// step is the distance between the points that are tried. Under the race
// detector Pebble checks its own invariants, and is ten times slower.
func step() int {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return 11
	}
	return 1
}

// shrink lets a few small writes reach flushes, large batches and compactions.
func shrink(t *testing.T) {
	memTable, index, pause := memTableBytes, indexBlockBytes, retryPause
	memTableBytes, indexBlockBytes, retryPause = 16<<10, 64, 0
	t.Cleanup(func() { memTableBytes, indexBlockBytes, retryPause = memTable, index, pause })
}

// history writes to one ref, and remembers what it was told.
type history struct {
	name string
	// acknowledged and tried are versions.
	acknowledged, tried uint64
}

func (h *history) text(version uint64) string {
	if version == 0 {
		return ""
	}
	return fmt.Sprint(h.name, version)
}

func (h *history) write(version uint64) backend.Write {
	w := backendtest.Commit(h.name, h.text(version-1), h.text(version), version, int64(version))
	padding := strings.Repeat(".", []int{10, 3000, 3000, 10, 9000}[version%5])
	w.Pages = append(w.Pages, backendtest.Page(h.text(version)+padding))
	return w
}

func (h *history) advance(t *testing.T, b *Backend, commits int) error {
	for range commits {
		h.tried++
		if _, err := b.Write(t.Context(), h.write(h.tried)); err != nil {
			return err
		}
		h.acknowledged = h.tried
	}
	return nil
}

// verify checks that the store holds whole commits, and all that were acknowledged.
func (h *history) verify(t *testing.T, b *Backend) error {
	ref, err := b.Ref(t.Context(), h.name)
	if err != nil {
		return err
	}
	if ref.Version < h.acknowledged || ref.Version > h.tried {
		t.Fatalf("%s is at version %d; %d was acknowledged and %d tried", h.name, ref.Version, h.acknowledged, h.tried)
	}
	entries, err := b.Log(t.Context(), h.name, math.MaxInt64, math.MaxInt)
	if err != nil {
		return err
	}
	if len(entries) != int(ref.Version) {
		t.Fatalf("%s has %d log entries at version %d", h.name, len(entries), ref.Version)
	}
	for version := uint64(1); version <= h.tried; version++ {
		for _, p := range h.write(version).Pages {
			stored, err := b.Page(t.Context(), p.Hash)
			if err != nil && !errors.Is(err, backend.ErrNoPage) {
				return err
			}
			if bytes.Equal(stored, p.Stored) != (version <= ref.Version) {
				t.Fatalf("%s is at version %d, and a page of version %d gave %v", h.name, ref.Version, version, err)
			}
		}
	}
	return nil
}

// workload opens a store three times, to commit, read and collect garbage.
type workload struct {
	t                  *testing.T
	main               history
	littered, finished bool
	// cached counts the moves of cache refs that were tried.
	cached int
}

var garbage = []backend.Page{backendtest.Page("garbage 1"), backendtest.Page("garbage 2")}

func (w *workload) run(disk *faultfs.Disk) error {
	commit := func(n int) func(*Backend) error {
		return func(b *Backend) error { return w.main.advance(w.t, b, n) }
	}
	read := func(b *Backend) error { return w.main.verify(w.t, b) }
	for _, steps := range [][]func(*Backend) error{
		{w.litter, commit(2), w.fork, w.cache, commit(9)},
		{w.fork, w.cache},
		{read, commit(3), w.collect, commit(1)},
	} {
		b, err := OpenOn(disk.FS(), "", noPins)
		if err != nil {
			return err
		}
		for _, step := range steps {
			if err == nil {
				err = step(b)
			}
		}
		if err := errors.Join(err, b.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (w *workload) litter(b *Backend) error {
	_, err := b.Write(w.t.Context(), backend.Write{Pages: garbage})
	w.littered = err == nil
	return err
}

func (w *workload) fork(b *Backend) error {
	m := backend.Move{Name: fmt.Sprint("hidden", w.main.tried), New: backendtest.Page("main1").Hash, Unlogged: true, Volatile: true}
	_, err := b.WriteForPeer(w.t.Context(), backend.Write{Move: &m})
	return err
}

func cacheWrite(n int) backend.Write {
	write := backendtest.Commit(fmt.Sprint(backend.CachePrefix, n), "", fmt.Sprint("cached", n), 0, 1)
	write.Move.Unlogged = true
	return write
}

func (w *workload) cache(b *Backend) error {
	w.cached++
	_, err := b.Write(w.t.Context(), cacheWrite(w.cached))
	return err
}

func (w *workload) collect(b *Backend) error {
	sweep, err := b.Sweep(w.t.Context())
	if err != nil {
		return err
	}
	visited := 0
	if err = sweep.Pages(w.t.Context(), func(backend.Page) error { visited++; return nil }); err == nil {
		if want := len(garbage) + w.cached + 2*int(w.main.acknowledged); visited != want {
			w.t.Fatalf("the sweep visited %d pages of %d", visited, want)
		}
		w.littered = false
		w.finished, err = sweep.Finish(w.t.Context(), []backend.Hash{garbage[0].Hash, garbage[1].Hash}, nil)
	}
	return errors.Join(err, sweep.Close())
}

func (w *workload) verify(b *Backend) {
	must(w.t, w.main.verify(w.t, b))
	for n := 1; n <= w.cached; n++ {
		move := cacheWrite(n).Move
		ref, err := b.Ref(w.t.Context(), move.Name)
		must(w.t, err)
		if stored, err := b.exists(move.New); err != nil || stored != (ref.Hash == move.New) {
			w.t.Fatalf("%s is at %s, and its page is stored: %t (%v)", move.Name, ref.Hash, stored, err)
		}
	}
	first, err := b.exists(garbage[0].Hash)
	must(w.t, err)
	second, err := b.exists(garbage[1].Hash)
	must(w.t, err)
	if first != second || w.littered && !first || w.finished && first {
		w.t.Fatalf("garbage is stored: %t and %t; acknowledged: written %t, deleted %t", first, second, w.littered, w.finished)
	}
}

var faults = map[string]faultfs.Fault{"PowerCut": faultfs.PowerCut, "Error": faultfs.Error, "Full": faultfs.Full}

func TestFaultAtEveryOperation(t *testing.T) {
	shrink(t)
	for _, name := range slices.Sorted(maps.Keys(faults)) {
		t.Run(name, func(t *testing.T) {
			points := faultfs.Each(t, faults[name], step(), func(disk *faultfs.Disk) {
				w := workload{t: t, main: history{name: "main"}}
				if err := w.run(disk); err != nil && (!disk.Struck() || !errors.Is(err, fault.Unavailable)) {
					t.Fatalf("got %v (%s), want Unavailable and only after a fault", err, fault.List(err)[0].Code)
				}
				disk.Restart()
				b, err := OpenOn(disk.FS(), "", noPins)
				must(t, err)
				w.verify(b)
				must(t, (&history{name: "after"}).advance(t, b, 1))
				must(t, b.Close())
			})
			t.Logf("%d points", points)
			if points*step() < 100 {
				t.Errorf("the fault struck at only %d points", points)
			}
		})
	}
}

// Each round recovers from the last one's fault, and may meet its own meanwhile.
func TestFaultsUnderConcurrentWriters(t *testing.T) {
	shrink(t)
	random := rand.New(rand.NewPCG(1, 2))
	for range 2 + 18/step() {
		disk := faultfs.New(t)
		writers := []*history{{name: "a"}, {name: "b"}, {name: "c"}, {name: "d"}}
		for range 5 {
			disk.Arm([]faultfs.Fault{faultfs.PowerCut, faultfs.Full}[random.IntN(2)], random.IntN(150))
			if b, err := OpenOn(disk.FS(), "", noPins); err == nil {
				var all sync.WaitGroup
				for _, h := range writers {
					if ref, err := b.Ref(t.Context(), h.name); err == nil && h.verify(t, b) == nil {
						h.acknowledged, h.tried = ref.Version, ref.Version
						all.Go(func() { _ = h.advance(t, b, 20) })
					}
				}
				all.Wait()
				_ = b.Close()
			}
			disk.Restart()
		}
		b, err := OpenOn(disk.FS(), "", noPins)
		must(t, err)
		for _, h := range writers {
			must(t, h.verify(t, b))
		}
		must(t, b.Close())
	}
}

func TestFullDiskIsNamed(t *testing.T) {
	disk := faultfs.New(t)
	b, err := OpenOn(disk.FS(), "", noPins)
	must(t, err)
	disk.Arm(faultfs.Full, 0)
	for range 2 {
		if err := (&history{name: "main"}).advance(t, b, 1); err == nil || !strings.Contains(err.Error(), "no space left") {
			t.Errorf("a write to a full disk gave %v", err)
		}
	}
	select {
	case <-b.Failed():
	default:
		t.Error("the backend does not report its failure")
	}
	must(t, b.Close())
}
