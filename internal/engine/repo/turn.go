package repo

import (
	"context"
	"sync"
)

// turn is a writer's hold on a branch, through all the attempts of one Publish.
type turn struct {
	locks  *locks
	branch string
	// mu lets the workers of a query step away one at a time.
	mu sync.Mutex
	// unlock is nil while the branch is not held, as in a dry run.
	unlock func()
	// embedded outlasts an attempt, so that the next need not step away again.
	embedded embedded
}

func (t *turn) end() {
	if t.unlock != nil {
		t.unlock()
		t.unlock = nil
	}
}

// away lets other writers have the branch during slow work. If one of them moves
// it, this attempt loses its compare-and-swap, and another is made.
func (t *turn) away(ctx context.Context, work func()) (err error) {
	held := t.unlock != nil
	t.end()
	work()
	if held {
		t.unlock, err = t.locks.lock(ctx, t.branch)
	}
	return err
}
