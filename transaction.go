package ramus

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/fault"
	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/internal/value"
	"github.com/ramusdb/ramus/merge"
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

	// reads is nil at READ COMMITTED. guards has the rows that ENSURE relies on.
	reads, guards *graph.Reads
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
	name               string
	draft              graph.Savepoint
	base               *state
	assigned, bindings int
}

func (db *DB) begin(ctx context.Context, name string, serializable bool, c call) (_ *transaction, err error) {
	t := &transaction{db: db, branch: name, serializable: serializable, call: c, pins: db.pins(), guards: &graph.Reads{}, reads: readsIf(serializable)}
	var ref storage.Ref
	if t.base, ref, err = t.pins.head(ctx, name); err == nil && c.key == "" {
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
		return nil, err
	}
	t.batch = db.store.NewBatch()
	t.draft = graph.NewDraft(t.base.graph, t.batch)
	return t, nil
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
	for _, c := range []cell{{ref, 0}, {ref, column}} {
		if !t.wrote[c] {
			t.wrote[c], t.assigned = true, append(t.assigned, c)
		}
	}
}

// idle reports whether committing could neither change nor require anything.
func (t *transaction) idle() bool { return t.message == "" && t.guards.Empty() }

func (t *transaction) save(name string, bindings int) {
	t.savepoints = append(t.savepoints, savepoint{name, t.draft.Save(), t.base, len(t.assigned), bindings})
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
	return s.bindings
}

// catchUp takes in what the branch has gained, at READ COMMITTED.
func (t *transaction) catchUp(ctx context.Context) error {
	if t.serializable {
		return nil
	}
	latest := t.db.pins()
	head, _, err := latest.head(ctx, t.branch)
	if err != nil || head.ID == t.base.ID {
		latest.release()
		return err
	}
	if err = t.rebase(ctx, head); err == nil && t.hidden != nil {
		err = t.hidden.Advance(ctx, head.Manifest)
	}
	// The draft still reads pages of its earlier bases, which pruning could take.
	t.pins.more = append(t.pins.more, head.ID)
	return err
}

// rebase makes the draft build on head. It costs what the branch has gained,
// however much the transaction has written.
func (t *transaction) rebase(ctx context.Context, head *state) error {
	if err := t.validate(ctx, head); err != nil {
		return err
	}
	if t.message == "" {
		t.base, t.draft = head, graph.NewDraft(head.graph, t.batch)
		return nil
	}
	ours, err := t.draft.Flush(ctx)
	if err != nil {
		return err
	}
	merged, err := merge.Merge(ctx, merge.Input{
		Base: merge.Base{Graph: t.base.graph}, Ours: ours, Theirs: head.graph, Batch: t.batch,
		Level: exec.Rows, Now: time.Now(), MemoryLimit: t.db.options.MemoryLimit,
		Wrote: func(ref value.Ref, column uint32) bool { return t.wrote[cell{ref, column}] },
	})
	if err != nil {
		return err
	}
	if len(merged.Conflicts) > 0 {
		return t.conflict("%s", describeRace(merged.Conflicts[0]))
	}
	d := merged.Draft
	if d.Schema != head.graph.Schema || d.Schema != ours.Schema {
		// Rows that followed a change of schema are the transaction's changes too.
		t.draft.Journal = append(t.draft.Journal, d.Journal...)
	}
	for id := range maps.Keys(t.draft.Unjournaled) {
		d.Recheck(id)
	}
	d.Base, d.Journal = head.graph, t.draft.Journal
	t.base, t.draft = head, d
	return nil
}

func describeRace(c merge.Conflict) string {
	switch c.Kind {
	case merge.DivergentUpdate:
		return "it also wrote the " + c.Attribute + " of " + c.Entity
	case merge.DivergentInsert:
		return "it also created " + c.Entity
	case merge.DeleteVsUpdate:
		return "it also wrote or removed " + c.Entity
	case merge.OrphanEdge:
		return "one of the two removed " + c.Entities[1] + ", which the other linked to"
	}
	return c.Message
}

func (t *transaction) conflict(format string, args ...any) error {
	return fault.Prefix(fault.New(fault.TransactionConflict, format+"; run the transaction again", args...), "another write to %s came first", t.branch)
}

// validate fails if the branch has changed, between base and head, a row that the transaction relies on.
func (t *transaction) validate(ctx context.Context, head *state) error {
	from, to := t.base.graph, head.graph
	if t.reads != nil && !t.reads.Empty() && from.Schema.Encoded() != to.Schema.Encoded() {
		return t.conflict("it changed the schema")
	}
	for _, reads := range []*graph.Reads{t.guards, t.reads} {
		if reads == nil {
			continue
		}
		err := reads.Stale(ctx, from, to, func(ref value.Ref, _ string) error {
			return t.conflict("it changed %s, which this transaction depends on", to.Schema.ID(ref))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// commit publishes the transaction as one version, and returns the warnings of soft constraints.
func (t *transaction) commit(ctx context.Context) (at landing, warnings []string, err error) {
	if t.idle() {
		return landing{Manifest: t.base.Manifest}, nil, nil
	}
	if t.message == "" {
		head, _, err := t.pins.head(ctx, t.branch)
		if err != nil {
			return at, nil, err
		}
		return landing{Manifest: head.Manifest}, nil, t.validate(ctx, head)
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

// blame decides whose a violation at commit is. If own, the draft before it met
// the latest writes, is valid, then it is a race that another try may win.
func (t *transaction) blame(ctx context.Context, own *graph.Draft, violation error) error {
	if _, err := exec.Check(ctx, exec.SubjectOf(own), exec.Commit, t.db.options.MemoryLimit, nil); err != nil {
		return err
	}
	return fault.Edit(t.conflict("together they break a constraint: %s", violation.Error()), func(e *Error) {
		e.Constraint = fault.List(violation)[0].Constraint
	})
}
