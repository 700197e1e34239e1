package storage

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// inParallel calls work for each number below n. Each call should take some
// microseconds: if there are enough to be worth waking other cores for, they
// are shared out.
func inParallel(n int, work func(i int)) {
	const eachAtLeast = 16
	onWorkers(n, min(runtime.GOMAXPROCS(0), n/eachAtLeast), work)
}

// onWorkers is inParallel on a given number of goroutines, the caller's included.
func onWorkers(n, workers int, work func(i int)) {
	if workers <= 1 {
		for i := range n {
			work(i)
		}
		return
	}
	var taken atomic.Int64
	var failure atomic.Pointer[any]
	var group sync.WaitGroup
	drain := func() {
		// A panic belongs to the caller's goroutine, which may recover from it.
		defer func() {
			if cause := recover(); cause != nil {
				failure.Store(&cause)
			}
		}()
		for i := int(taken.Add(1)) - 1; i < n; i = int(taken.Add(1)) - 1 {
			work(i)
		}
	}
	for range workers - 1 {
		group.Go(drain)
	}
	drain()
	group.Wait()
	if failure.Load() != nil {
		panic(*failure.Load())
	}
}
