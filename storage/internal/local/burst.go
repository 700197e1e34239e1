package local

import (
	"sync"
	"sync/atomic"
	"time"
)

// A load or a clone fills one memtable after another, and each overlaps all that is stored.
// Compacting after every few would rewrite the same pages again and again. So during such a
// burst compactions wait until level 0 is burstDepth tables deep, or the burst has ended.

// burstDepth is less than closeDepth, so that a burst alone does not make Close wait.
const burstDepth = 12

// burstGap is the longest time between two memtables of a burst. It is a variable so that tests can set it.
var burstGap = 3 * time.Second

// burst follows how fast memtables fill.
type burst struct {
	// deferring is set while compactions should wait. It takes effect when a flush ends.
	deferring atomic.Bool

	mu sync.Mutex
	// filled is when the last memtable was full, and end fires burstGap after that.
	filled time.Time
	end    *time.Timer
}

// noteFilled records that a memtable is full, while level 0 has some depth. If compactions are
// to wait, resume is called when the burst has ended.
func (u *burst) noteFilled(depth int32, resume func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	quick := time.Since(u.filled) < burstGap
	u.filled = time.Now()
	u.deferring.Store(quick && depth < burstDepth)
	switch {
	case u.end != nil && quick:
		u.end.Reset(burstGap)
	case quick:
		u.end = time.AfterFunc(burstGap, resume)
	}
}

func (u *burst) stop() {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.end != nil {
		u.end.Stop()
	}
}

// resumeCompactions starts the compactions that a burst has put off.
func (b *Backend) resumeCompactions() {
	if b.enter() != nil {
		return
	}
	defer b.leave()
	b.disk.compactor.burst.deferring.Store(false)
	if b.depth() >= compactionDepth {
		// Pebble looks for work when a flush ends. A failure is recorded in the disk.
		_, _ = b.db.AsyncFlush()
	}
}
