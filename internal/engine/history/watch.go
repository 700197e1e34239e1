package history

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Watcher gives each step that a branch takes. It follows the branch's log,
// because after a fast-forward the ancestry holds versions that the branch never showed.
type Watcher struct {
	repo   *repo.Repo
	branch string
	// at is the version that has been reported last, and pins keeps it.
	at   *repo.Snapshot
	pins repo.Pins
	// queue holds the steps that are known and not reported yet, and moved is the
	// time of the latest move that has been queued.
	queue []storage.Hash
	moved int64
}

// NewWatcher returns one that must be started, and closed.
func NewWatcher(r *repo.Repo, branch string) *Watcher {
	return &Watcher{repo: r, branch: branch, pins: r.Pins()}
}

// Close releases the watcher.
func (w *Watcher) Close() { w.pins.Release() }

// Start places the watcher at a ref, at a version number of the branch, or with "" at its head.
func (w *Watcher) Start(ctx context.Context, since string) (err error) {
	defer fault.Guard(&err)
	head, ref, err := w.pins.Head(ctx, w.branch)
	w.at, w.moved = head, ref.Time
	if err != nil || since == "" {
		return err
	}
	// Seven digits are a manifest id's start, unless the branch has come that far.
	if n, notNumber := strconv.ParseUint(since, 10, 64); notNumber == nil && (len(since) < 7 || n <= ref.Version && since[0] != '0') {
		since = w.branch + "@" + since
	}
	w.at, err = w.pins.At(ctx, since, w.branch)
	if err != nil {
		return err
	}
	reached := false
	w.queue, err = w.repo.Shown(ctx, ref, func(e storage.LogEntry) bool {
		// A branch cannot have shown a version before that was made.
		reached = e.Hash == w.at.ID
		return reached || e.Time < w.at.Time.UnixMicro()
	})
	if err != nil || reached {
		return err
	}
	return w.queueAncestors(ctx, ref.Hash)
}

// queueAncestors is for a start that the branch has never shown. If its first
// parents lead there they are the steps, and otherwise there is one jump.
func (w *Watcher) queueAncestors(ctx context.Context, head storage.Hash) error {
	w.queue = nil
	for id := head; id != w.at.ID; {
		m, err := manifest.Follow(ctx, w.repo.Store, id)
		if err != nil || m.Version <= w.at.Version {
			w.queue = []storage.Hash{head}
			return err
		}
		w.queue, id = append(w.queue, id), m.Parents[0]
	}
	slices.Reverse(w.queue)
	return nil
}

// Next waits for the branch's next step, and calls use with the versions before and after it.
func (w *Watcher) Next(ctx context.Context, use func(from, to *repo.Snapshot) error) (err error) {
	defer fault.Guard(&err)
	previous, held := w.at, w.pins
	defer held.Release()
	w.pins = w.repo.Pins()
	for w.at.ID == previous.ID {
		if err := w.await(ctx); err != nil {
			return err
		}
		s, err := w.pins.HoldID(ctx, w.queue[0])
		w.queue = w.queue[1:]
		if err == nil {
			w.at = s
		} else if !errors.Is(err, fault.NotFound) {
			// A step that gc has pruned is no failure: the next one covers it.
			return err
		}
	}
	return use(previous, w.at)
}

// await polls the branch until there is a step in the queue.
func (w *Watcher) await(ctx context.Context) error {
	interval := 25 * time.Millisecond
	if w.repo.OnS3() {
		// Each look is a request that is paid for.
		interval = 500 * time.Millisecond
	}
	for len(w.queue) == 0 {
		ref, err := w.repo.Names.Get(ctx, w.branch)
		if err == nil && ref.Time != w.moved {
			w.queue, err = w.repo.Shown(ctx, ref, func(e storage.LogEntry) bool { return e.Time <= w.moved })
			w.moved = ref.Time
		}
		if err != nil || len(w.queue) > 0 {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
	}
	return nil
}
