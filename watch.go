package ramus

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/manifest"
)

// Event is one step of a branch: the version that it reached, and how that
// differs from the version before.
type Event struct {
	Branch string `json:"branch"`
	Version
	Schema []SchemaChange `json:"schema"`
	Rows   []RowChange    `json:"rows"`
}

// Watch gives each step that a branch takes after the version since, in order,
// whichever process makes it. since is a ref, a version number of the branch,
// or "" for its head. Applying the events in order keeps a copy up to date:
// where the branch jumps, as by a reset, one event covers the jump.
//
// It ends without an error when ctx does. Any other error comes last.
func (db *DB) Watch(ctx context.Context, branch, since string) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		w := &watcher{db: db, branch: branch, last: db.pins()}
		defer func() { w.last.release() }()
		for err := w.start(ctx, since); ctx.Err() == nil; {
			var event Event
			if err == nil {
				event, err = w.next(ctx)
			}
			if ctx.Err() != nil || !yield(event, err) || err != nil {
				return
			}
		}
	}
}

type watcher struct {
	db     *DB
	branch string
	// at is the version that has been reported last, and last keeps it.
	at   *state
	last pins
	// queue holds the steps that are known, and not reported yet.
	queue []*manifest.Manifest
}

func (w *watcher) start(ctx context.Context, since string) (err error) {
	defer guard(&err)
	if _, notNumber := strconv.ParseUint(since, 10, 64); notNumber == nil && len(since) < 20 {
		since = w.branch + "@" + since
	} else if since == "" {
		since = w.branch
	}
	if _, err = w.db.names.Get(ctx, w.branch); err == nil {
		w.at, err = w.last.at(ctx, since, w.branch)
	}
	return err
}

func (w *watcher) next(ctx context.Context) (_ Event, err error) {
	defer guard(&err)
	if err := w.await(ctx); err != nil {
		return Event{}, err
	}
	previous, held := w.at, w.last
	defer held.release()
	w.last = w.db.pins()
	if w.at, err = w.last.hold(ctx, w.queue[0]); err != nil {
		return Event{}, err
	}
	w.queue = w.queue[1:]
	d, err := w.db.diff(ctx, previous.graph, w.at.graph, DiffOptions{})
	if err != nil {
		return Event{}, err
	}
	return Event{w.branch, versionOf(w.at.Manifest), d.Schema, d.Rows}, nil
}

// await polls the branch until there is a step in the queue.
func (w *watcher) await(ctx context.Context) error {
	interval := 25 * time.Millisecond
	if strings.Contains(w.db.location, "://") {
		// Each look is a request that is paid for.
		interval = 500 * time.Millisecond
	}
	for len(w.queue) == 0 {
		ref, err := w.db.names.Get(ctx, w.branch)
		if err != nil {
			return err
		}
		if ref.Hash != w.at.ID {
			head, err := manifest.Follow(ctx, w.db.store, ref.Hash)
			if err != nil {
				return err
			}
			return w.plan(ctx, head)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
	}
	return nil
}

// plan queues head, after those of its first parents that are newer than what has been reported.
func (w *watcher) plan(ctx context.Context, head *manifest.Manifest) (err error) {
	w.queue = append(w.queue, head)
	for m := head; len(m.Parents) > 0 && !slices.Contains(m.Parents, w.at.ID); {
		if m, err = manifest.Follow(ctx, w.db.store, m.Parents[0]); err != nil {
			return err
		}
		if m.Version <= w.at.Version {
			// The branch did not come this way, so these were never its steps.
			w.queue = w.queue[:1]
			break
		}
		w.queue = append(w.queue, m)
	}
	slices.Reverse(w.queue)
	return nil
}
