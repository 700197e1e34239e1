package txn

import (
	"context"
	"errors"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// transaction is a draft, and a hidden branch. The branch keeps the draft's base
// from gc, and takes the draft's rows once they outgrow memory.
type transaction struct {
	Config
	// tracked is set if the branch tracks its reads.
	tracked bool
	// recording then has the statements that have not been rolled back.
	recording repo.Recording

	hidden *repo.Hidden
	// pins keeps base, and each earlier one that the draft or a savepoint still reads pages of.
	pins  repo.Pins
	batch *storage.Batch
	// base is the version of the branch that the draft builds on.
	base  position
	draft *graph.Draft

	// reads has all that a SERIALIZABLE transaction has read. At READ COMMITTED it
	// is nil, and returned is kept instead.
	reads    *graph.Reads
	returned returnedRows
	// guards has the rows that ENSURE relies on. A savepoint starts a new set,
	// for it to undo. olderGuardsSize is the size of all but the last.
	guards          []*graph.Reads
	olderGuardsSize int64
	writes          writeSet

	savepoints []savepoint
	// floor counts the savepoints that statements cannot reach.
	floor int
	// message is the start of the first write.
	message string
	timer   *time.Timer
}

// position is a head of the branch, and the move that made it so. A branch can
// come back to a version, but each move has a time of its own.
type position struct {
	*repo.Snapshot
	ref storage.Ref
}

type savepoint struct {
	name, message    string
	draft            graph.Savepoint
	base             position
	writes           int64
	guards, bindings int
	recording        repo.Recording
}

func begin(ctx context.Context, config Config) (_ *transaction, done *manifest.Manifest, err error) {
	r := config.Repo
	t := &transaction{Config: config, pins: r.Pins(), guards: []*graph.Reads{{}}}
	defer func() {
		if err != nil {
			t.end()
		}
	}()
	if t.Serializable {
		t.reads = &graph.Reads{}
	}
	base, ref, err := t.pins.Head(ctx, t.Branch)
	if err != nil {
		return nil, nil, err
	}
	// Reading the head has told the store of any purge, which a batch must come after.
	t.batch = r.Store.NewBatch()
	t.base, t.draft = position{base, ref}, graph.NewDraft(base.Graph, t.batch)
	done, err = r.Admit(ctx, t.Branch, base.Manifest, &t.Write)
	if err != nil {
		return nil, nil, err
	}
	t.tracked, err = r.TracksReads(ctx, t.Branch, ref)
	if err != nil {
		return nil, nil, err
	}
	t.hidden, err = r.ForkHidden(ctx, t.Branch, &t.Write, base.Manifest)
	return t, done, err
}

// end releases all that the transaction holds.
func (t *transaction) end() {
	if t.timer != nil {
		t.timer.Stop()
	}
	t.hidden.Drop()
	if t.batch != nil {
		t.batch.Close()
	}
	t.pins.Release()
}

func (t *transaction) assign(entity value.Ref, column uint32) {
	t.returned.assigning(cell{entity, column})
	t.writes.add(cell{entity, 0})
	t.writes.add(cell{entity, column})
}

// untouched reports whether no statement has written anything, not even a value that was there.
func (t *transaction) untouched() bool { return t.draft.Untouched() && t.writes.empty() }

func (t *transaction) save(name string, bindings int) {
	if last := t.guards[len(t.guards)-1]; !last.Empty() {
		t.guards, t.olderGuardsSize = append(t.guards, &graph.Reads{}), t.olderGuardsSize+last.Size()
	}
	t.savepoints = append(t.savepoints, savepoint{name, t.message, t.draft.Save(), t.base, t.writes.next, len(t.guards) - 1, bindings, t.recording})
}

// restore goes back to a savepoint, which stays. What was read since still counts as read.
func (t *transaction) restore(place int) (bindings int) {
	s := t.savepoints[place]
	t.writes.undo(s.writes)
	t.draft, t.base, t.savepoints = s.draft.Restore(), s.base, t.savepoints[:place+1]
	t.recording = s.recording
	t.message, t.guards = s.message, append(t.guards[:s.guards], &graph.Reads{})
	return s.bindings
}

func (t *transaction) commit(ctx context.Context) (outcome repo.Outcome, warnings []string, err error) {
	if t.untouched() {
		outcome, err = t.commitNothing(ctx)
		if err == nil && t.recording.Writes() {
			// On another base, the same statements might change something.
			_, err = t.Repo.Publish(ctx, t.Branch, &t.Write, func(a *repo.Attempt) error { return a.RecordWrite(ctx, &t.recording, t.message, nil) })
		}
		return outcome, nil, err
	}
	outcome, err = t.Repo.Publish(ctx, t.Branch, &t.Write, func(a *repo.Attempt) (err error) {
		own := t.draft
		if a.Ref != t.base.ref {
			if _, err := t.pins.Hold(ctx, a.Head.Manifest); err != nil {
				return err
			}
			if err := t.moveOnto(ctx, position{a.Head, a.Ref}); err != nil {
				return err
			}
		}
		warnings, err = a.Commit(ctx, t.draft, t.message)
		if own != t.draft && errors.Is(err, fault.ConstraintViolation) {
			return t.explainViolation(ctx, own, err)
		}
		if err == nil && t.recording.Writes() {
			err = a.RecordWrite(ctx, &t.recording, t.message, nil)
		}
		return err
	})
	return outcome, warnings, err
}

// commitNothing ends a transaction that wrote nothing, and so can only fail by its ENSUREs.
func (t *transaction) commitNothing(ctx context.Context) (_ repo.Outcome, err error) {
	head := t.base
	if !t.guards[0].Empty() {
		head.Snapshot, head.ref, err = t.pins.Head(ctx, t.Branch)
		if err != nil {
			return repo.Outcome{}, err
		}
		if err := t.validate(ctx, head, t.guards); err != nil {
			return repo.Outcome{}, err
		}
	}
	return repo.Outcome{Manifest: head.Manifest}, repo.Expect(t.Branch, head.Version, t.Write.Expect)
}
