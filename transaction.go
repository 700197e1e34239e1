package ramus

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// transaction is a hidden branch, and the draft that holds its rows until it commits.
type transaction struct {
	db           *DB
	branch       string
	serializable bool
	// begun is where its BEGIN stands, and call has that query's options.
	begun fault.Pos
	call  call
	// tracked is set if the branch tracks its reads.
	tracked bool

	hidden *branch.Hidden
	// base is the version of the branch that the draft builds on. pins keeps
	// it, and each earlier one that a savepoint may need.
	base  *state
	pins  pins
	batch *storage.Batch
	draft *graph.Draft

	// reads is nil at READ COMMITTED, which has sight instead.
	reads *graph.Reads
	sight sight
	// guards has the rows that ENSURE relies on. A savepoint starts a new set,
	// for it to undo.
	guards []*graph.Reads
	// wrote has each column that has been assigned, and column 0 for its row.
	wrote map[cell]bool
	// assigned lists the keys of wrote in order, for a savepoint to undo.
	assigned   []cell
	savepoints []savepoint
	// message is the start of its first write.
	message  string
	deadline time.Time
	timer    *time.Timer
}

type cell struct {
	ref    value.Ref
	column uint32
}

type savepoint struct {
	name, message              string
	draft                      graph.Savepoint
	base                       *state
	assigned, guards, bindings int
	// changes is what the query that made the savepoint had changed by then.
	query   *query
	changes Changes
}

// begin opens a transaction, which must be ended. If c's idempotency key shows
// that it has committed before, it also returns the version that it made.
func (db *DB) begin(ctx context.Context, name string, serializable bool, c call) (_ *transaction, done *manifest.Manifest, err error) {
	t := &transaction{db: db, branch: name, serializable: serializable, call: c, pins: db.pins(), guards: []*graph.Reads{{}}, reads: readsIf(serializable)}
	var ref storage.Ref
	if t.base, ref, err = t.pins.head(ctx, name); err == nil {
		done, err = db.replay(ctx, t.base.Manifest, &c)
	}
	if err == nil && done == nil {
		err = expect(name, t.base.Version, c.expect)
	}
	if err == nil {
		t.tracked, err = db.tracks(ctx, name, ref)
	}
	if err == nil && db.mayChange(name, &c) == nil {
		t.hidden, err = db.names.Fork(ctx, t.base.Manifest)
	}
	if err != nil {
		t.pins.release()
		return nil, nil, err
	}
	t.batch = db.store.NewBatch()
	t.draft = graph.NewDraft(t.base.graph, t.batch)
	return t, done, nil
}

// end releases all that the transaction holds.
func (t *transaction) end() {
	if t.timer != nil {
		t.timer.Stop()
	}
	if t.hidden != nil {
		// If this fails the branch is reaped, once the store is closed.
		_ = t.hidden.Drop(context.Background())
	}
	t.batch.Close()
	t.pins.release()
}

func (t *transaction) assign(ref value.Ref, column uint32) {
	if t.wrote == nil {
		t.wrote = map[cell]bool{}
	}
	t.sight.assigning(ref, column)
	for _, c := range []cell{{ref, 0}, {ref, column}} {
		if !t.wrote[c] {
			t.wrote[c], t.assigned = true, append(t.assigned, c)
		}
	}
}

// untouched reports whether no statement has written anything, not even a value that was there.
func (t *transaction) untouched() bool {
	d := t.draft
	return len(d.Journal)+len(d.Unjournaled)+len(t.assigned) == 0 && d.Schema == d.Base.Schema
}

// save completes s, and makes it the latest savepoint.
func (t *transaction) save(s savepoint) {
	if !t.guards[len(t.guards)-1].Empty() {
		t.guards = append(t.guards, &graph.Reads{})
	}
	s.message, s.draft, s.base, s.assigned, s.guards = t.message, t.draft.Save(), t.base, len(t.assigned), len(t.guards)-1
	t.savepoints = append(t.savepoints, s)
}

// find returns the place of the latest savepoint with a name.
func (t *transaction) find(name string) (int, error) {
	var names []string
	for i, s := range slices.Backward(t.savepoints) {
		if names = append(names, s.name); s.name == name {
			return i, nil
		}
	}
	return 0, fault.New(fault.NotFound, "there is no savepoint %q%s", name, fault.Suggest(name, names))
}

// restore goes back to savepoint i, which stays. What was read since still counts as read.
func (t *transaction) restore(i int) (bindings int) {
	s := t.savepoints[i]
	for _, c := range t.assigned[s.assigned:] {
		delete(t.wrote, c)
	}
	t.draft, t.base, t.assigned, t.savepoints = s.draft.Restore(), s.base, t.assigned[:s.assigned], t.savepoints[:i+1]
	t.message, t.guards = s.message, append(t.guards[:s.guards], &graph.Reads{})
	return s.bindings
}

// commit publishes the transaction as one version, and returns the warnings of soft constraints.
func (t *transaction) commit(ctx context.Context) (at landing, warnings []string, err error) {
	if t.untouched() {
		head := t.base
		if !t.guards[0].Empty() {
			if head, _, err = t.pins.head(ctx, t.branch); err == nil {
				err = t.validate(ctx, head, t.guards...)
			}
		}
		if err != nil {
			return at, nil, err
		}
		return landing{Manifest: head.Manifest}, nil, expect(t.branch, head.Version, t.call.expect)
	}
	at, err = t.db.advance(ctx, t.branch, &t.call, func(m *move) (err error) {
		own := t.draft
		if m.head.ID != t.base.ID {
			if _, err = t.pins.hold(ctx, m.head.Manifest); err == nil {
				err = t.rebase(ctx, m.head)
			}
			if err != nil {
				return err
			}
		}
		warnings, err = t.db.checkAndPropose(ctx, m, t.draft, &t.call, t.message)
		if own != t.draft && errors.Is(err, fault.ConstraintViolation) {
			return t.blame(ctx, own, err)
		}
		return err
	})
	return at, warnings, err
}
