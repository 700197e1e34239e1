package storage

import (
	"context"
	"sync"
)

// readAhead has another goroutine read the remaining edits, and lay them out,
// while the caller makes pages. stop waits for it, and passes on its panic.
func (e *editBuffer) readAhead(ctx context.Context) (stop func()) {
	// There are enough to keep reading while pages are written out.
	const runs = 64
	type outcome struct {
		editRun
		err error
	}
	ctx, cancel := context.WithCancel(ctx)
	read, ready := e.read, make(chan outcome, runs)
	var reader sync.WaitGroup
	var failure any
	reader.Go(func() {
		defer close(ready)
		defer func() { failure = recover() }()
		for next := (outcome{}); !next.ended && next.err == nil; {
			next.editRun, next.err = read(ctx)
			select {
			case ready <- next:
			case <-ctx.Done():
				return
			}
		}
	})
	e.read = func(context.Context) (editRun, error) {
		if next, ok := <-ready; ok {
			return next.editRun, next.err
		}
		// The context has ended, or there is a panic for stop.
		cancel()
		return editRun{}, ctx.Err()
	}
	return func() {
		cancel()
		if reader.Wait(); failure != nil {
			panic(failure)
		}
	}
}
