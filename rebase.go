package ramus

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
)

// The methods here move a transaction onto a later version of its branch, or
// say why it cannot go there.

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
	if err = t.rebase(ctx, head); err == nil {
		err = t.sight.advance(ctx, head.graph)
	}
	if err == nil && t.hidden != nil {
		err = t.hidden.Advance(ctx, head.Manifest)
	}
	// The draft still reads pages of its earlier bases, which pruning could take.
	t.pins.more = append(t.pins.more, head.ID)
	return err
}

// rebase makes the draft build on head. It costs what the branch has gained,
// however much the transaction has written.
func (t *transaction) rebase(ctx context.Context, head *state) error {
	relied := t.guards
	if t.serializable {
		// What ENSURE relies on has been read too. So has the schema: even a write
		// that reads no row depends on its defaults, rules and triggers.
		if relied = []*graph.Reads{t.reads}; t.base.graph.Schema.Encoded() != head.graph.Schema.Encoded() {
			return t.conflict("it changed the schema")
		}
	}
	if err := t.validate(ctx, head, relied...); err != nil {
		return err
	}
	if t.untouched() {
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
	for id := range t.draft.Unjournaled {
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
func (t *transaction) validate(ctx context.Context, head *state, relied ...*graph.Reads) error {
	from, to := t.base.graph, head.graph
	for _, reads := range relied {
		err := reads.Stale(ctx, from, to, func(ref value.Ref, _ string) error {
			names := to.Schema
			if names.ByID(ref.Type()) == nil {
				names = from.Schema
			}
			return t.conflict("it changed %s, which this transaction depends on", names.ID(ref))
		})
		if err != nil {
			return err
		}
	}
	return nil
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
