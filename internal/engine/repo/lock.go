package repo

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"
)

// locks makes the writers of each branch in one process take turns. That only
// saves wasted attempts: it is the compare-and-swap that keeps a branch right.
type locks struct {
	mu       sync.Mutex
	branches map[string]*branchLock
}

type branchLock struct {
	held chan struct{}
	// users counts the holder and those who wait. The lock is forgotten at 0.
	users int
}

func (l *locks) lock(ctx context.Context, branch string) (unlock func(), err error) {
	l.mu.Lock()
	if l.branches == nil {
		l.branches = map[string]*branchLock{}
	}
	own := l.branches[branch]
	if own == nil {
		own = &branchLock{held: make(chan struct{}, 1)}
		l.branches[branch] = own
	}
	own.users++
	l.mu.Unlock()
	leave := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		own.users--
		if own.users == 0 {
			delete(l.branches, branch)
		}
	}
	select {
	case own.held <- struct{}{}:
		return func() { <-own.held; leave() }, nil
	case <-ctx.Done():
		leave()
		return nil, ctx.Err()
	}
}

// Lease is a branch's lock, taken before a transaction starts so that no writer
// in this process can commit ahead of it. It expires by itself, since the
// transaction's function may be waiting for one of those writers. A nil Lease
// holds nothing.
type Lease struct {
	timer  *time.Timer
	unlock func()
}

// Lease locks a branch for a limited time.
func (r *Repo) Lease(ctx context.Context, branch string, d time.Duration) (*Lease, error) {
	unlock, err := r.locks.lock(ctx, branch)
	if err != nil {
		return nil, err
	}
	return &Lease{time.AfterFunc(d, unlock), unlock}, nil
}

// End unlocks the branch, unless the lease has been used or has expired.
func (l *Lease) End() {
	if l != nil && l.timer.Stop() {
		l.unlock()
	}
}

// lockWith is lock, by way of a lease if that has not expired.
func (l *locks) lockWith(ctx context.Context, branch string, lease *Lease) (unlock func(), err error) {
	if lease != nil && lease.timer.Stop() {
		return lease.unlock, nil
	}
	return l.lock(ctx, branch)
}

// BackOff waits a random time, which grows with the number of attempts so far.
func BackOff(ctx context.Context, attempts int) error {
	select {
	case <-time.After(rand.N(min(200*time.Microsecond<<min(attempts, 10), 50*time.Millisecond))):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
