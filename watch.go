package ramus

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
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
// where the branch jumps, as by a fast-forward or a reset, one event covers the jump.
//
// It ends without an error when ctx does. Any other error comes last.
func (db *DB) Watch(ctx context.Context, branch, since string) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		w := &watcher{db: db, branch: cmp.Or(branch, Main), last: db.pins()}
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

// watcher follows a branch's log, because after a fast-forward the ancestry
// holds versions that the branch never showed.
type watcher struct {
	db     *DB
	branch string
	// at is the version that has been reported last, and last keeps it.
	at   *state
	last pins
	// queue holds the steps that are known and not reported yet, and moved is the
	// time of the latest move that has been queued.
	queue []storage.Hash
	moved int64
}

func (w *watcher) start(ctx context.Context, since string) (err error) {
	defer guard(&err)
	var ref storage.Ref
	if w.at, ref, err = w.last.head(ctx, w.branch); err != nil {
		return err
	}
	if w.moved = ref.Time; since == "" {
		return nil
	}
	// Seven digits are a manifest id's start, unless the branch has come that far.
	if n, notNumber := strconv.ParseUint(since, 10, 64); notNumber == nil && (len(since) < 7 || n <= ref.Version && since[0] != '0') {
		since = w.branch + "@" + since
	}
	if w.at, err = w.last.at(ctx, since, w.branch); err != nil {
		return err
	}
	// A branch cannot have shown a version before that was made.
	reached := false
	err = w.queueMoves(ctx, ref, func(e storage.LogEntry) bool {
		reached = e.Hash == w.at.ID
		return reached || e.Time < w.at.Time.UnixMicro()
	})
	if err != nil || reached {
		return err
	}
	return w.queueAncestors(ctx, ref.Hash)
}

// queueMoves queues the moves up to a ref's last, from after the latest that is known.
func (w *watcher) queueMoves(ctx context.Context, ref storage.Ref, known func(storage.LogEntry) bool) error {
	w.moved = ref.Time
	for until, page := ref.Time, 4; ; page = min(page*4, 1024) {
		log, err := w.db.store.Log(ctx, ref.Name, until, page)
		n := slices.IndexFunc(log, known)
		if n < 0 {
			n = len(log)
		}
		for _, e := range log[:n] {
			if until = e.Time - 1; !e.Hash.IsZero() {
				w.queue = append(w.queue, e.Hash)
			}
		}
		if err != nil || n < page {
			slices.Reverse(w.queue)
			return err
		}
	}
}

// queueAncestors is for a start that the branch has never shown. If its first
// parents lead there they are the steps, and otherwise there is one jump.
func (w *watcher) queueAncestors(ctx context.Context, head storage.Hash) error {
	w.queue = nil
	for id := head; id != w.at.ID; {
		m, err := manifest.Follow(ctx, w.db.store, id)
		if err != nil || m.Version <= w.at.Version {
			w.queue = []storage.Hash{head}
			return err
		}
		w.queue, id = append(w.queue, id), m.Parents[0]
	}
	slices.Reverse(w.queue)
	return nil
}

func (w *watcher) next(ctx context.Context) (_ Event, err error) {
	defer guard(&err)
	previous, held := w.at, w.last
	defer held.release()
	for w.last = w.db.pins(); w.at.ID == previous.ID; w.queue = w.queue[1:] {
		if err := w.await(ctx); err != nil {
			return Event{}, err
		}
		// The next event covers a step that gc has pruned.
		m, err := manifest.Load(ctx, w.db.store, w.queue[0])
		var s *state
		if err == nil {
			s, err = w.last.hold(ctx, m)
		}
		if err == nil {
			w.at = s
		} else if !errors.Is(err, ErrNotFound) {
			return Event{}, err
		}
	}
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
		if last := w.moved; err == nil && ref.Time != last {
			err = w.queueMoves(ctx, ref, func(e storage.LogEntry) bool { return e.Time <= last })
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
