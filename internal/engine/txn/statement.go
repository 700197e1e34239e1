package txn

import (
	"cmp"
	"context"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
)

// Runner runs one statement with the draft and the records that config has. If
// tracked is not nil, it labels that with the statement's text. It returns the
// columns of the statement's rows, if it gave any, and their types.
type Runner func(config exec.Config, tracked *graph.Reads) (columns, types []string, err error)

// Describe gives the version a default message, if an Active transaction has
// written nothing yet. It is called before each statement that writes.
func (m *Machine) Describe(message func() string) {
	if m.tx.untouched() {
		m.tx.message = message()
	}
}

// Recording returns what takes the statements of an Active transaction, or nil if its branch records none.
func (m *Machine) Recording() *repo.Recording {
	if !m.tx.tracked {
		return nil
	}
	return &m.tx.recording
}

// Run runs a statement in an Active transaction, and records what it read and wrote.
func (m *Machine) Run(ctx context.Context, st *exec.Statement, run Runner) error {
	t := m.tx
	// own has what this statement alone reads, where that is needed.
	var own, tracked *graph.Reads
	if t.tracked || !t.Serializable {
		own = &graph.Reads{}
	}
	if t.tracked {
		tracked = own
	}
	t.returned.overwritten = t.returned.overwritten[:0]
	columns, types, err := run(exec.Config{Draft: t.draft, Reads: cmp.Or(own, t.reads), Guards: t.guards[len(t.guards)-1], Wrote: t.assign}, tracked)
	// A failure tells the caller something too, and a savepoint may let it go on.
	if own != nil && t.Serializable {
		t.reads.AddAll(own)
	}
	if err != nil {
		return err
	}
	if !t.Serializable {
		if entity, attribute := t.returned.lostUpdate(st); entity != "" {
			return fault.Place(t.conflict("it changed the %s of %s, which this transaction had read and would now overwrite", attribute, t.draft.Schema.ID(entity)), st.Pos)
		}
		t.returned.add(t.base.Graph, st, columns, types, own)
	}
	if err := t.Repo.RecordReads(ctx, t.Branch, t.base.Snapshot, tracked); err != nil {
		return err
	}
	return fault.Place(t.spillIfLarge(ctx), st.Pos)
}
