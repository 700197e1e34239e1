package local

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

func burstsLast(t *testing.T, gap time.Duration) {
	before := burstGap
	burstGap = gap
	t.Cleanup(func() { burstGap = before })
}

func TestCompactionsWaitForTheEndOfABurst(t *testing.T) {
	smallMemTables(t)
	burstsLast(t, time.Hour)
	random := rand.NewChaCha8([32]byte{})
	deepen := func(b *Backend) {
		var w backend.Write
		for range 64 {
			p := backend.Page{Stored: make([]byte, memTableBytes/64)}
			_, _ = random.Read(p.Hash[:])
			w.Pages = append(w.Pages, p)
		}
		_, err := b.Write(t.Context(), w)
		must(t, err)
		must(t, b.db.Flush())
	}
	for name, end := range map[string]func(*Backend){
		"it ends":    func(b *Backend) { b.disk.compactor.burst.end.Reset(0) },
		"it goes on": func(b *Backend) { deepen(b) },
	} {
		t.Run(name, func(t *testing.T) {
			b, err := OpenOn(vfs.NewMem(), "", noPins)
			must(t, err)
			defer func() { must(t, b.Close()) }()
			for range burstDepth {
				deepen(b)
			}
			if m := b.db.Metrics(); m.Compact.Count+m.Compact.NumInProgress > 0 || b.depth() != burstDepth {
				t.Fatalf("there were %d compactions, and level 0 is %d deep", m.Compact.Count, b.depth())
			}
			end(b)
			for deadline := time.Now().Add(time.Minute); b.depth() >= compactionDepth; time.Sleep(time.Millisecond) {
				if time.Now().After(deadline) {
					t.Fatalf("level 0 stays %d deep", b.depth())
				}
			}
		})
	}
}
