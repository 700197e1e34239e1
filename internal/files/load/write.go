package load

import (
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// writer writes all of a load's rows as one statement.
type writer struct {
	*run
	// counts has what was written in bulk, which the session does not see.
	counts graph.Counts
	// goneEdges and goneNodes are to be removed, with whatever depends on them.
	goneEdges, goneNodes []value.Ref
}

func (r *run) writeAll() error {
	w, draft := writer{run: r}, r.session.Draft()
	counts, err := r.session.Write(func() error {
		for _, t := range r.loaded {
			if err := w.write(t); err != nil {
				return err
			}
		}
		if r.hasFailed() {
			return r.failure()
		}
		for _, refs := range [][]value.Ref{w.goneEdges, w.goneNodes} {
			if _, _, err := r.session.Remove(refs, ast.KillDefault); err != nil {
				return err
			}
		}
		return r.check(exec.SubjectOf(draft), exec.Rows)
	})
	if err != nil {
		return err
	}
	r.result.Changes = graph.Counts{
		NodesCreated: counts.NodesCreated + w.counts.NodesCreated, NodesDeleted: counts.NodesDeleted + w.counts.NodesDeleted,
		EdgesCreated: counts.EdgesCreated + w.counts.EdgesCreated, EdgesDeleted: counts.EdgesDeleted + w.counts.EdgesDeleted,
		Modified: counts.Modified + w.counts.Modified,
	}
	return nil
}

// checkCommit runs the checks that wait for a commit.
func (r *run) checkCommit() error { return r.check(exec.SubjectOf(r.session.Draft()), exec.Commit) }

func (w *writer) write(t *target) error {
	if w.hasFailed() {
		return w.count(t)
	}
	d := w.session.Draft().Schema.ByID(t.def.ID)
	m := w.merger(t, d)
	moved, err := w.moved(t)
	if err != nil {
		return err
	}
	w.goneEdges = append(w.goneEdges, moved...)
	observed, err := w.session.Observed(d)
	if err == nil && w.replaced(t) {
		m.unchanged, err = w.session.Replacing(d)
	}
	// After a bulk write, checks that look at more than one row scan the whole
	// type, which is not worth it for a small part of it.
	const scansPerRow, mostInMemory = 20, 100_000
	rows := t.rows.Len()
	if w.replaced(t) {
		rows += t.stored
	}
	switch {
	case err != nil:
	case observed || rows < w.bulkRows || rows < min(t.stored/scansPerRow, mostInMemory):
		err = w.oneByOne(m)
	default:
		err = w.inBulk(m)
	}
	if m.lostNew {
		// Edges were staged against every staged node, so some may now lack a target.
		for _, p := range d.Incoming {
			w.session.Draft().Recheck(p.Edge.ID)
		}
	}
	if len(t.plans) > 0 || t.hasCreated {
		w.result.Types = append(w.result.Types, TypeRows{d.Name, m.accepted})
	}
	return err
}

// count goes through a type's rows only to find those that are bad.
func (w *writer) count(t *target) error {
	for m := w.merger(t, t.def); ; {
		if next, err := m.next(); next == nil || err != nil {
			return err
		}
	}
}

func (w *writer) oneByOne(m *merger) error {
	for {
		next, err := m.next()
		switch {
		case next == nil || err != nil:
			return err
		case next.Delete:
			w.remove(m.def, next)
		default:
			if err := w.session.Store(m.def, value.Ref(next.Key), next.Before, slices.Clone(next.Cells)); err != nil {
				return err
			}
		}
	}
}

func (w *writer) remove(d *schema.Def, gone *graph.Write) {
	if d.IsEdge() {
		w.goneEdges = append(w.goneEdges, value.Ref(gone.Key))
	} else {
		w.goneNodes = append(w.goneNodes, value.Ref(gone.Key))
	}
}

// inBulk writes a type's rows past the session. Staging and merging have
// established graph.BulkGuarantee for them.
func (w *writer) inBulk(m *merger) error {
	d := m.def
	return w.session.Draft().Bulk(w.ctx, d, w.pool, func() (*graph.Write, error) {
		next, err := m.next()
		// An entity that may have edges is removed later, together with them.
		for ; err == nil && next != nil && next.Delete && len(d.Incoming) > 0; next, err = m.next() {
			w.remove(d, next)
		}
		if next != nil && err == nil {
			w.counts.AddWrite(d, next.Before.Exists(), !next.Delete)
		}
		return next, err
	})
}

// failure returns the error for the bad rows.
func (r *run) failure() error {
	if r.options.Rejects != nil {
		return r.bad.failure(r.sources, "; leaving rows out keeps making others break a constraint")
	}
	return r.bad.failure(r.sources, "; with --rejects FILE the others would be")
}
