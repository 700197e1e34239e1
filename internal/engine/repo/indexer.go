package repo

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/changes"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
)

// indexer keeps the index of history up in the background, so that no commit waits
// for it. It works in rounds, one at a time. Each takes all the branches that have
// completed a block of versions since the round before began.
type indexer struct {
	// life ends when the store closes.
	life context.Context
	end  context.CancelFunc
	// awaited counts those who wait for the rounds to end.
	awaited atomic.Int32

	mu sync.Mutex
	// due has the depth above which the next round will index each branch. It is nil if no round is waiting.
	due map[string]uint64
	// latest is closed when the newest round has ended. It is nil until there is one.
	latest chan struct{}
}

// noteMove asks for a branch to be indexed if its move has completed a block of versions.
func (r *Repo) noteMove(name string, from, to *manifest.Manifest) {
	stride := uint64(changes.Block)
	if r.OnS3() {
		// It takes several requests, where a commit takes one.
		stride *= 16
	}
	done := from.Depth() / stride * stride
	if to.Depth() < done+stride {
		return
	}
	x := &r.indexer
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.due == nil {
		previous := x.latest
		x.due, x.latest = map[string]uint64{}, make(chan struct{})
		go r.indexRound(previous, x.latest)
	}
	if depth, waiting := x.due[name]; !waiting || done < depth {
		x.due[name] = done
	}
}

func (r *Repo) indexRound(previous <-chan struct{}, ended chan<- struct{}) {
	defer close(ended)
	if previous != nil {
		<-previous
	}
	x := &r.indexer
	x.mu.Lock()
	due := x.due
	x.due = nil
	x.mu.Unlock()
	for name, depth := range due {
		// The next reader adds whatever a failure leaves out.
		_ = r.indexBranch(x.life, name, depth)
	}
}

// indexBranch indexes a branch's versions above a depth, and its log. The work
// follows the number of those versions, however much of the index is missing below them.
func (r *Repo) indexBranch(ctx context.Context, name string, depth uint64) (err error) {
	defer fault.Guard(&err)
	ref, err := r.Store.PinRef(ctx, branch.RefName(name))
	defer r.Store.Unpin(ref.Hash)
	if err != nil || ref.Hash.IsZero() || !r.mayKeepChanges() {
		return err
	}
	head, err := manifest.Follow(ctx, r.Store, ref.Hash)
	if err != nil || head.Depth() < depth+changes.Block {
		return err
	}
	// The log gets as much of the budget as the versions.
	budget := 2 * int((head.Depth()-depth)/changes.Block)
	return r.runChanges(ctx, r.Store, changesRun{budget: budget, save: true}, func(x *changes.Index) error {
		x.Open = r.openInBackground
		return errors.Join(x.Cover(ctx, head, depth), x.ReadLog(ctx, ref))
	})
}

// openInBackground is OpenData for the indexer. The system often runs the indexer on the
// processor that a commit has left during its fsync, and the commit would then wait
// there for the whole round. So the indexer gives way before each version.
func (r *Repo) openInBackground(ctx context.Context, m *manifest.Manifest) (*graph.Graph, error) {
	if r.indexer.awaited.Load() == 0 {
		yieldProcessor()
	}
	return r.OpenData(ctx, m)
}

// AwaitIndex waits until the commits that this process has made so far are in the
// index of history, or ctx ends. Until then, the indexer may have their versions pinned.
func (r *Repo) AwaitIndex(ctx context.Context) {
	r.indexer.mu.Lock()
	latest := r.indexer.latest
	r.indexer.mu.Unlock()
	if latest == nil {
		return
	}
	r.indexer.awaited.Add(1)
	defer r.indexer.awaited.Add(-1)
	select {
	case <-latest:
	case <-ctx.Done():
	}
}

// stopIndexing gives the indexer as long to finish as any call waits for the store.
// So a process that makes one commit and ends still does its share.
func (r *Repo) stopIndexing() {
	impatience := time.AfterFunc(r.Options.Wait, r.indexer.end)
	r.AwaitIndex(context.Background())
	impatience.Stop()
	r.indexer.end()
}
