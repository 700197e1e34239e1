package load

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
)

// eachChunk reads the files that are wanted, and has every core work on their chunks.
func (l *Load) eachChunk(ctx context.Context, wanted func(*source) bool, work func(*source, input.Chunk) error) error {
	const mostWorkers = 16
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(min(runtime.GOMAXPROCS(0)+1, mostWorkers))
	var failure error
	for _, s := range l.sources {
		if !wanted(s) {
			continue
		}
		failure = s.Chunks(func(chunk input.Chunk) error {
			workers.Go(func() error { return fault.Catch(func() error { return work(s, chunk) }) })
			return ctx.Err()
		})
		if failure != nil {
			break
		}
	}
	if err := workers.Wait(); err != nil {
		return err
	}
	return failure
}

// progress tells the caller how far the load is. Reading a file twice and
// writing its rows each count as its size.
type progress struct {
	mu          sync.Mutex
	report      func(done, total int64)
	done, total int64
}

const passes = 3

func (p *progress) add(work int64) {
	if p.report == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done = min(p.done+work, p.total)
	p.report(p.done, p.total)
}
