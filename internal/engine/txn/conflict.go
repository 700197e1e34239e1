package txn

import (
	"cmp"
	"context"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
)

// CatchUp takes what the branch has gained into an Active transaction, at READ
// COMMITTED. It is called before each statement.
func (m *Machine) CatchUp(ctx context.Context) error {
	t := m.tx
	if t.Serializable {
		return nil
	}
	latest := t.Repo.Pins()
	head, ref, err := latest.Head(ctx, t.Branch)
	if err != nil || ref == t.base.ref {
		latest.Release()
		return err
	}
	t.pins.Adopt(head.ID)
	if err := t.moveOnto(ctx, position{head, ref}); err != nil {
		return err
	}
	return t.hidden.Advance(ctx, head.Manifest)
}

// moveOnto makes the draft build on a later version of the branch, or fails with
// the conflict. It costs what the branch has gained, however much the transaction has written.
func (t *transaction) moveOnto(ctx context.Context, head position) error {
	relied := t.guards
	if t.Serializable {
		// What ENSURE relies on has been read too. So has the schema: even a write
		// that reads no row depends on its defaults, rules and triggers.
		relied = []*graph.Reads{t.reads}
		if t.base.Graph.Schema.Encoded() != head.Graph.Schema.Encoded() {
			return t.conflict("it changed the schema")
		}
	}
	// The merge comes first, since it knows best how to describe a conflict.
	draft, err := t.mergeWith(ctx, head.Graph)
	if err != nil {
		// A changed read explains more than what followed from it.
		return cmp.Or(t.validateReads(ctx, t.base.Graph, head.Graph, relied), err)
	}
	if err := t.validate(ctx, head, relied); err != nil {
		return err
	}
	t.base, t.draft = head, draft
	return nil
}

// mergeWith returns a draft of head that has the transaction's writes.
func (t *transaction) mergeWith(ctx context.Context, head *graph.Graph) (*graph.Draft, error) {
	if t.untouched() {
		return graph.NewDraft(head, t.batch), nil
	}
	ours, err := t.draft.Flush(ctx)
	if err != nil {
		return nil, err
	}
	var lookupErr error
	merged, err := merge.Merge(ctx, merge.Input{
		Base: merge.Base{Graph: t.base.Graph}, Ours: ours, Theirs: head, Batch: t.batch,
		Level: exec.Rows, Now: time.Now(), MemoryLimit: t.Repo.Options.MemoryLimit,
		Wrote: func(entity value.Ref, column uint32) bool {
			wrote, err := t.writes.has(ctx, cell{entity, column})
			lookupErr = cmp.Or(lookupErr, err)
			return wrote
		},
	})
	if err := cmp.Or(lookupErr, err); err != nil {
		return nil, err
	}
	if len(merged.Conflicts) > 0 {
		return nil, t.conflict("%s", describeRace(merged.Conflicts[0]))
	}
	merged.Draft.Continue(t.draft, head)
	return merged.Draft, nil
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
	return fault.Prefix(fault.New(fault.TransactionConflict, format+"; run the transaction again", args...), "another write to %s came first", t.Branch)
}

// validate fails if any commit from base to head has changed a row that the
// transaction relies on or has written, even if a later one changed it back. It
// notes what they did to the rows that the transaction has returned.
func (t *transaction) validate(ctx context.Context, head position, relied []*graph.Reads) error {
	if err := t.validateReads(ctx, t.base.Graph, head.Graph, relied); err != nil {
		return err
	}
	err := t.eachStep(ctx, head, func(from, to *graph.Graph) error {
		if err := t.validateReads(ctx, from, to, relied); err != nil {
			return err
		}
		// After ROLLBACK TO the base can be older than the rows that were returned, and these steps are no news to them.
		if err := t.validateWrites(ctx, from, to); err != nil || t.returned.upTo != t.base.Graph {
			return err
		}
		return t.returned.note(ctx, from, to)
	})
	if err != nil {
		return err
	}
	return t.returned.advance(ctx, head.Graph)
}

func (t *transaction) validateReads(ctx context.Context, from, to *graph.Graph, relied []*graph.Reads) error {
	for _, reads := range relied {
		err := reads.Stale(ctx, from, to, func(entity value.Ref, _ string) error {
			names := to.Schema
			if names.ByID(entity.Type()) == nil {
				names = from.Schema
			}
			return t.conflict("it changed %s, which this transaction depends on", names.ID(entity))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// explainViolation decides whose fault a violation at commit is. If own, the
// draft before it took in the latest writes, is valid, then the transaction has
// lost a race that another try may win.
func (t *transaction) explainViolation(ctx context.Context, own *graph.Draft, violation error) error {
	if _, err := t.Repo.Check(ctx, own); err != nil {
		return err
	}
	return fault.Edit(t.conflict("together they break a constraint: %s", violation.Error()), func(e *fault.Error) {
		e.Constraint = fault.List(violation)[0].Constraint
	})
}
