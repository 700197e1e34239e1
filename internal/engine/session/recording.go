package session

import (
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The methods here record the writes to a branch that tracks its reads, for a rebase to run again.

// partInWrite reports whether a statement writes, and whether it is a condition for writing.
func (q *query) partInWrite(st *exec.Statement) (writes, condition bool) {
	switch n := st.Body.(type) {
	case *ast.Assert, *ast.Keyed:
		return st.Writes, true
	case *ast.Run:
		return exec.QueryWrites(q.session.Draft().Schema, n.Name.Text), false
	}
	return st.Writes, false
}

// runStatement runs a statement. If it is part of a write that is being recorded, it runs so that it can be repeated.
func (q *query) runStatement(st *exec.Statement, out *exec.Outcome, tracked *graph.Reads) error {
	if q.recording == nil {
		return q.session.Run(st, out, q.callbacks.emit)
	}
	writes, condition := q.partInWrite(st)
	if !writes && !condition {
		return q.session.Run(st, out, q.callbacks.emit)
	}
	recorded := repo.RecordedStatement{
		Text: standalone(st), Label: tracked.Label, Bindings: q.txn.Bindings.MentionedIn(st.Source), Now: q.now.UnixMicro(), Seed: value.NewSeed(),
	}
	// A stored query takes parameters that its RUN does not name.
	_, stored := st.Body.(*ast.Run)
	for _, param := range q.params {
		if stored || strings.Contains(st.Source, param.Name) {
			recorded.Params = append(recorded.Params, param)
		}
	}
	q.recorded = &recorded
	defer func() { q.recorded = nil }()
	q.session.UseSeed(recorded.Seed)
	if err := q.session.Run(st, out, q.callbacks.emit); err != nil {
		return err
	}
	q.recording.Add(recorded, writes)
	return nil
}

// notePast records what a ref means now, if a rebase or a later move of a branch would change that.
// The bare name of another branch is left to mean its head at the time of the replay.
func (q *query) notePast(ref string, s *repo.Snapshot) {
	meant := s.Hex
	switch name, _, _ := strings.Cut(ref, "@"); {
	case ref == repo.HeadRef || ref == q.branch:
		meant = repo.HeadRef
	case name != repo.HeadRef && name != q.branch && name != "" && !strings.Contains(ref, "~"):
		return
	}
	for _, known := range q.recorded.Past {
		if known.Name == ref {
			return
		}
	}
	q.recorded.Past = append(q.recorded.Past, value.Field{Name: ref, Value: value.NewString(meant)})
}

// standalone returns a statement's text in a form that means the same wherever it is parsed.
func standalone(st *exec.Statement) string {
	if st.Cypher {
		return "CYPHER " + st.Source
	}
	return st.Source
}
