package ramus

import (
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The methods here run the statements between two control statements.

func (q *query) config(d *graph.Draft, g *graph.Graph, reads *graph.Reads) exec.Config {
	return exec.Config{
		Draft: d, Graph: g, Params: q.values, Bindings: &q.bindings, Now: q.now, Reads: reads,
		MemoryLimit: q.db.options.MemoryLimit, Past: q.past,
	}
}

func (q *query) past(ref string) (*graph.Graph, error) { return q.pins.past(q.ctx, ref, q.branch) }

func (q *query) read(run []*exec.Statement) (err error) {
	s, tracked := q.checkout, q.tracked
	if s == nil {
		head, ref, err := q.pins.head(q.ctx, q.branch)
		if err == nil {
			s = head
			tracked, err = q.db.tracks(q.ctx, q.branch, ref)
		}
		if err != nil {
			return err
		}
	}
	if err := q.reached(s); err != nil {
		return err
	}
	q.streaming = q.stream != nil && len(q.rest) == 0
	done, reads := len(q.result.Statements), readsIf(tracked)
	err = q.statements(q.config(nil, s.graph, reads), run, reads)
	if tracked && (err == nil || q.halted != nil) {
		err = q.db.remember(q.ctx, q.branch, s, reads)
	}
	if err != nil {
		q.result.Statements = q.result.Statements[:done]
	}
	return err
}

// commit runs statements outside a transaction, as one version.
func (q *query) commit(run []*exec.Statement) error {
	before, mark := *q.result, q.bindings.Mark()
	undo := func() {
		*q.result = before
		q.bindings.Undo(mark)
	}
	finished := false
	defer func() {
		if !finished {
			undo()
		}
	}()
	at, err := q.db.advance(q.ctx, q.branch, &q.call, func(m *move) error {
		undo()
		tracked, err := q.db.tracks(q.ctx, q.branch, m.ref)
		if err != nil {
			return err
		}
		d, reads := graph.NewDraft(m.head.graph, m.batch), readsIf(tracked)
		if err := q.statements(q.config(d, nil, reads), run, reads); err != nil {
			return err
		}
		warnings, err := q.db.checkAndPropose(q.ctx, m, d, &q.call, abridged(run))
		if q.warn(warnings); err != nil {
			return fault.Place(err, run[len(run)-1].Pos)
		}
		return q.db.remember(q.ctx, q.branch, m.head, reads)
	})
	if err != nil {
		return err
	}
	if finished = true; at.replayed {
		undo()
	}
	q.bindings.Keep()
	q.landed(at)
	return nil
}

// statements runs some in one session. reads, if not nil, gets the text of each as its label.
func (q *query) statements(config exec.Config, run []*exec.Statement, reads *graph.Reads) error {
	q.session = &q.room.session
	q.session.Reset(q.ctx, config)
	streaming := q.streaming
	for i, st := range run {
		if q.streaming = streaming && i == len(run)-1; reads != nil {
			reads.Label = abridged(run[i : i+1])
		}
		if show, ok := st.Body.(*ast.Show); ok && show.What == "BRANCHES" {
			if err := q.showBranches(); err != nil {
				return err
			}
			continue
		}
		out := &q.outcome
		*out, q.table = exec.Outcome{}, q.room.rows[:0]
		if err := q.session.Run(st, out, q.emit); err != nil {
			return err
		}
		if len(q.table) <= len(q.room.rows) {
			q.table = append([][]any(nil), q.table...)
		}
		done := Statement{Kind: out.Kind, Table: Table{out.Columns, out.Types, q.table}}
		if len(out.Report) > 0 {
			done.Report = goValue(value.WithFields(value.Map, out.Report)).(map[string]any)
		}
		q.result.Statements = append(q.result.Statements, done)
		q.result.Changes.add(Changes(out.Changes))
	}
	q.warn(q.session.Warnings)
	return nil
}

func (q *query) emit(out *exec.Outcome, row []value.Value) error {
	if i := slices.IndexFunc(row, tooLong); i >= 0 {
		return fault.New(fault.LimitExceeded, "%s has a duration of over 292 years, which a result cannot hold; return it through to_days or to_seconds", out.Columns[i])
	}
	if q.streaming {
		q.calling = true
		q.halted = q.stream(Row{out.Columns, out.Types, goValues(row)})
		q.calling = false
		return q.halted
	}
	size := 64
	for _, v := range row {
		size += v.Size() + 16
	}
	q.table = append(q.table, goValues(row))
	return q.session.Charge(size)
}

func (q *query) warn(warnings []string) {
	for _, text := range warnings {
		if !slices.Contains(q.result.Warnings, text) {
			q.result.Warnings = append(q.result.Warnings, text)
		}
	}
}

// runScript runs, in a session, a text that has no parameters and must make one version.
func (db *DB) runScript(s *exec.Session, text string) error {
	script, err := db.script(text)
	if err == nil {
		err = script.CheckParams(nil)
	}
	for i := 0; err == nil && i < len(script.Statements); i++ {
		st := script.Statements[i]
		if isControl(st) {
			return fault.At(st.Pos, fault.InvalidInput, "this text becomes one version, so it cannot hold a transaction or version statement")
		}
		err = s.Run(st, &exec.Outcome{}, func(*exec.Outcome, []value.Value) error { return nil })
	}
	return err
}
