package local

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble"
)

const (
	// largeCompaction is the most bytes of compaction that Close waits for, as
	// long as level 0 is under closeDepth tables deep. Past that depth it waits
	// for any, or a store that only short runs use would never be compacted.
	largeCompaction = 8 << 20
	closeDepth      = 16
	// stallDepth is the depth of level 0 at which writers wait for compactions.
	stallDepth = 64
	// A process that has written much, as in a load, finishes the compactions that it has caused.
	// Otherwise each short run after it would start them again, and commit slowly meanwhile.
	// Close gives them a second for each bytesPerSecond that were written, up to mostPatience.
	bytesPerSecond = 16 << 20
	mostPatience   = 10 * time.Second
)

// compactor controls Pebble's compactions, so that they neither hold up Close nor
// retry in a loop when they fail.
type compactor struct {
	flushing atomic.Bool
	// closing is set when Close would rather abort a large compaction than wait for it.
	closing atomic.Bool

	// These describe the compaction in progress. There is never more than one.
	large   atomic.Bool
	aborted atomic.Pointer[error]
	output  atomic.Pointer[string]
	// unchecked is used only on the compaction's own goroutine.
	unchecked []pebble.FileNum

	// lastError is why the last compaction failed. The next flush clears it.
	lastError atomic.Pointer[error]

	mu sync.Mutex
	// paused may be set only under Pebble's lock. Pebble reads the number of compactions
	// allowed twice, and would divide by zero if it fell to 0 in between.
	paused bool
	// manual counts the callers of compact, whom a pause would leave waiting.
	manual int
}

// writes reports whether a file is sure to be a compaction's, not a flush's.
func (c *compactor) writes(name string) bool {
	output := c.output.Load()
	return isTable(name) && (!c.flushing.Load() || output != nil && *output == name)
}

func (c *compactor) abort(cause error) { c.aborted.CompareAndSwap(nil, &cause) }

// abortCause returns why the compaction in progress must not finish, or nil.
func (c *compactor) abortCause() error {
	if cause := c.aborted.Load(); cause != nil {
		return *cause
	}
	if c.closing.Load() && c.large.Load() {
		return ErrStopped
	}
	return nil
}

func (c *compactor) allowed() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.paused {
		return 0
	}
	return 1
}

// setPaused pauses or resumes compactions, after adding callers to c.manual.
func (c *compactor) setPaused(callers int, pause bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.manual += callers
	c.paused = pause && c.manual == 0
}

func (c *compactor) listener(checkInputs func([]pebble.FileNum) error) *pebble.EventListener {
	return &pebble.EventListener{
		FlushBegin: func(pebble.FlushInfo) { c.flushing.Store(true) },
		FlushEnd: func(pebble.FlushInfo) {
			c.flushing.Store(false)
			c.lastError.Store(nil)
			c.setPaused(0, false)
		},
		CompactionBegin: func(info pebble.CompactionInfo) {
			var size uint64
			c.unchecked = nil
			for _, level := range info.Input {
				for _, table := range level.Tables {
					size += table.Size
					c.unchecked = append(c.unchecked, table.FileNum)
				}
			}
			c.large.Store(size > largeCompaction)
			c.aborted.Store(nil)
		},
		// Unlike CompactionBegin, this is called without Pebble's lock.
		TableCreated: func(info pebble.TableCreateInfo) {
			if info.Reason != "compacting" {
				return
			}
			c.output.Store(&info.Path)
			if err := checkInputs(c.unchecked); err != nil {
				c.abort(err)
			}
			c.unchecked = nil
		},
		CompactionEnd: func(info pebble.CompactionInfo) {
			if info.Err != nil {
				c.lastError.Store(&info.Err)
				c.setPaused(0, true)
			}
		},
		BackgroundError: func(error) {
			// Pebble reads the statistics of a damaged table again at once.
			if !c.closing.Load() {
				time.Sleep(retryPause)
			}
		},
	}
}

// retryPause is a variable so that tests with thousands of faults can shorten it.
var retryPause = 20 * time.Millisecond

func (b *Backend) depth() int32 { return b.db.Metrics().Levels[0].Sublevels }

// limitCompactions has large compactions aborted once Close has run out of patience. It
// returns a function that waits until then, or until none is running.
func (b *Backend) limitCompactions() (wait func()) {
	c, mayAbort := b.disk.compactor, b.disk.readOnly || b.depth() < closeDepth
	patience := min(time.Duration(b.written.Load()/bytesPerSecond)*time.Second, mostPatience)
	if patience == 0 {
		c.closing.Store(mayAbort)
		return func() {}
	}
	deadline, timer := time.Now().Add(patience), time.AfterFunc(patience, func() { c.closing.Store(mayAbort) })
	return func() {
		for time.Now().Before(deadline) && b.db.Metrics().Compact.NumInProgress > 0 {
			time.Sleep(time.Millisecond)
		}
		timer.Stop()
		c.closing.Store(mayAbort)
	}
}

// awaitCompactions holds a writer back while level 0 is too deep. Pebble's own
// stall would never end if compactions could not succeed.
func (b *Backend) awaitCompactions(ctx context.Context) error {
	for b.deep.Load() {
		if b.depth() < stallDepth {
			b.deep.Store(false)
			break
		}
		if err := b.refusal(); err != nil {
			return err
		}
		if lastError := b.disk.compactor.lastError.Load(); lastError != nil {
			return storageError("compact the store to make room for a write", *lastError)
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// compact rewrites the whole store, which alone gives back the space of deleted
// pages. If Close cuts it short, later compactions do the rest.
func (b *Backend) compact() error {
	b.disk.compactor.setPaused(1, false)
	defer b.disk.compactor.setPaused(-1, false)
	err := b.db.Compact([]byte{0}, []byte{0xFF}, false)
	if failure := b.disk.failure.Load(); failure != nil {
		return failure
	}
	if err != nil && !b.closing.Load() {
		return storageError("compact the store", err)
	}
	return nil
}
