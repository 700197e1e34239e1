package local

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Lease lets another process reuse one of the owner's answers without asking again.
// It is the offset of a byte of the data folder, which the owner keeps locked for as
// long as the answer is true. The zero Lease is none.
//
// The owner unlocks the byte before it shows a change to anyone. If it leaves or
// dies, the system does that: the byte is locked through the descriptor that locks the
// folder, so it is free before a next owner can come. No clock or file is involved.
type Lease int64

const (
	// The system searches the locks in a list, so there are at most maxLeases.
	maxLeases = 128
	// A lease's subject is a ref's name, which never has a zero byte, or else onPages:
	// that no sweep has begun. Revoking onEverything ends them all.
	onPages      = "\x00pages"
	onEverything = "\x00everything"
)

// leases holds those that an owner has granted.
type leases struct {
	// folder is nil unless a lock on it keeps other owners out.
	folder *os.File

	// mu is held from revoking a lease until the change shows. So an answer that is
	// read after its lease was granted is either current, or has lost that lease.
	mu      sync.Mutex
	granted map[string]Lease
	last    Lease
}

// LeaseRef returns a lease on what Ref and State say next, or none.
func (b *Backend) LeaseRef(name string) Lease {
	if strings.Contains(name, "\x00") {
		return 0
	}
	return b.lease(name)
}

// LeasePages returns a lease on what Hold and State say next, or none. A sweep
// must hear of each Hold, so there is none while it runs.
func (b *Backend) LeasePages() Lease {
	b.sweeping.RLock()
	defer b.sweeping.RUnlock()
	if b.sweep != nil {
		return 0
	}
	return b.lease(onPages)
}

func (b *Backend) lease(subject string) Lease {
	// An older build can take over a store of format 1, and does not lock the folder.
	if b.disk.lock == nil || b.disk.lock.leases.folder == nil || b.State().Format < 2 {
		return 0
	}
	l := &b.disk.lock.leases
	l.mu.Lock()
	defer l.mu.Unlock()
	if lease, ok := l.granted[subject]; ok {
		return lease
	}
	if l.granted == nil {
		// Each owner starts far from where any other did.
		l.granted, l.last = map[string]Lease{}, 1<<61+rand.N[Lease](1<<61)
	}
	for other := range l.granted {
		if len(l.granted) < maxLeases || l.revoke(other) != nil {
			break
		}
	}
	// The system would join locks on neighbouring bytes.
	l.last += 2
	if lockByte(l.folder, l.last) != nil {
		return 0
	}
	l.granted[subject] = l.last
	return l.last
}

func (l *leases) revoke(subject string) error {
	if subject == onEverything {
		return l.revokeAll()
	}
	lease, ok := l.granted[subject]
	if !ok {
		return nil
	}
	if err := unlockByte(l.folder, lease); err != nil {
		return err
	}
	delete(l.granted, subject)
	return nil
}

func (l *leases) revokeAll() error {
	for subject := range l.granted {
		if err := l.revoke(subject); err != nil {
			return err
		}
	}
	return nil
}

// show calls change once the lease on its subject has ended. If that
// cannot be done, the owner stops, and only the next one shows the change.
func (b *Backend) show(subject string, change func()) error {
	if b.disk.lock != nil {
		l := &b.disk.lock.leases
		l.mu.Lock()
		defer l.mu.Unlock()
		if err := l.revoke(subject); err != nil {
			b.disk.fail(fault.New(fault.Unavailable, "cannot tell other processes of a change to the store: %w", err))
			return fault.New(fault.Unavailable, "%s; %w", b.disk.failure.Load().Message, backend.ErrInDoubt)
		}
	}
	change()
	return nil
}

// LeaseChecker tells a process that is not the owner whether its leases still stand.
type LeaseChecker struct {
	path   string
	folder *os.File
	info   fs.FileInfo
	// confirmed is when path last led to folder, counted from processStart.
	confirmed atomic.Int64
}

// NewLeaseChecker is for the store at a path that Prepare returned. If it cannot
// open the folder, no lease stands.
func NewLeaseChecker(store string) *LeaseChecker {
	c := &LeaseChecker{path: filepath.Join(store, dataFolder)}
	if folder, err := os.Open(c.path); err == nil {
		c.folder = folder
		c.info, _ = folder.Stat()
	}
	return c
}

// Stands reports whether the answer that came with a lease is true at this moment.
func (c *LeaseChecker) Stands(lease Lease) bool {
	if lease == 0 || c.info == nil || !isLocked(c.folder, lease) {
		return false
	}
	// Like the owner, a reader must notice a folder that has been moved or removed.
	now := time.Since(processStart)
	if now-time.Duration(c.confirmed.Load()) > trustLock {
		if info, err := os.Stat(c.path); err != nil || !os.SameFile(info, c.info) {
			return false
		}
		c.confirmed.Store(int64(now))
	}
	return true
}

// Close may be called at any time. After it no lease stands.
func (c *LeaseChecker) Close() { _ = c.folder.Close() }
