package ramus

import (
	"context"
	"time"
)

// lease is a branch's turn, taken before a transaction starts so that no writer
// in this process can get in ahead of its commit. It runs out by itself, since the
// transaction's function may be waiting for one of those writers. A nil lease
// holds nothing.
type lease struct {
	timer   *time.Timer
	release func()
}

// longestLease is the most that other writers wait for a function that is not theirs.
const longestLease = time.Second

// lease takes a branch's turn, for long enough to repeat work that took some time.
func (t *turns) lease(ctx context.Context, branch string, took time.Duration) (*lease, error) {
	release, err := t.take(ctx, branch)
	if err != nil {
		return nil, err
	}
	return &lease{time.AfterFunc(min(4*took+20*time.Millisecond, longestLease), release), release}, nil
}

// takeWith is take, by way of a lease if that has not run out.
func (t *turns) takeWith(ctx context.Context, branch string, l *lease) (release func(), err error) {
	if l != nil && l.timer.Stop() {
		return l.release, nil
	}
	return t.take(ctx, branch)
}

// end gives the turn back, unless the lease has been used or has run out.
func (l *lease) end() {
	if l != nil && l.timer.Stop() {
		l.release()
	}
}
