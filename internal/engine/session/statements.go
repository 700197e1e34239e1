package session

import (
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/txn"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The methods here run the statements between two control statements.

// complete adds to a config all that is the same for each of the query's statements.
func (q *query) complete(config exec.Config) exec.Config {
	config.Params, config.Bindings, config.Now = q.params, &q.txn.Bindings, q.now
	config.MemoryLimit, config.Past = q.repo.Options.MemoryLimit, q.callbacks.past
	if config.Embedder == nil {
		config.Embedder = q
	}
	return config
}

// EmbedQuery returns the vector for the text after NEAR. No other writer is kept waiting for it.
func (q *query) EmbedQuery(ctx context.Context, g *graph.Graph, a *schema.Attr, text string) (value.Value, error) {
	if q.txn.State() == txn.Active {
		q.txn.Config().Write.Lease.End()
	}
	return q.repo.EmbedQuery(ctx, g, a, text)
}

func (q *query) past(ref string) (*graph.Graph, error) {
	s, err := q.pins.At(q.ctx, ref, q.branch)
	if err != nil {
		return nil, err
	}
	if q.recorded != nil {
		q.notePast(ref, s)
	}
	return s.Graph, nil
}

func readsIf(tracked bool) *graph.Reads {
	if tracked {
		return &graph.Reads{}
	}
	return nil
}

// read runs statements that only read, outside a transaction.
func (q *query) read(run []*exec.Statement) error {
	s, tracked := q.version, q.tracked
	if s == nil {
		head, ref, err := q.pins.Head(q.ctx, q.branch)
		if err != nil {
			return err
		}
		s = head
		tracked, err = q.repo.TracksReads(q.ctx, q.branch, ref)
		if err != nil {
			return err
		}
	}
	if err := q.reached(s); err != nil {
		return err
	}
	q.streaming = q.Stream != nil && len(q.rest) == 0
	done, reads := len(q.done), readsIf(tracked)
	err := q.statements(exec.Config{Graph: s.Graph, Reads: reads}, run, reads)
	if tracked && (err == nil || q.stopped != nil) {
		err = q.repo.RecordReads(q.ctx, q.branch, s, reads)
	}
	if err != nil {
		q.done = q.done[:done]
	}
	return err
}

// commit runs statements outside a transaction, as one version.
func (q *query) commit(run []*exec.Statement) error {
	before, done, mark := q.result, len(q.done), q.txn.Bindings.Mark()
	undo := func() {
		q.result, q.done = before, q.done[:done]
		q.txn.Bindings.Undo(mark)
	}
	finished := false
	defer func() {
		if !finished {
			undo()
		}
	}()
	outcome, err := q.repo.Publish(q.ctx, q.branch, &q.Write, func(a *repo.Attempt) error {
		undo()
		tracked, err := q.repo.TracksReads(q.ctx, q.branch, a.Ref)
		if err != nil {
			return err
		}
		d, reads := a.Draft(), readsIf(tracked)
		if tracked {
			q.recording = &repo.Recording{}
			defer func() { q.recording = nil }()
		}
		if err := q.statements(exec.Config{Draft: d, Embedder: a, Reads: reads}, run, reads); err != nil {
			return err
		}
		warnings, err := a.Commit(q.ctx, d, abridge(run))
		if err != nil {
			return fault.Place(err, run[len(run)-1].Pos)
		}
		q.warn(warnings)
		if !tracked {
			return nil
		}
		return a.RecordWrite(q.ctx, q.recording, abridge(run), reads)
	})
	if err != nil {
		return err
	}
	finished = true
	if outcome.Repeated {
		undo()
	}
	q.txn.Bindings.Keep()
	q.published(outcome)
	return nil
}

// runInTransaction runs statements in an Active transaction, within its time limit.
func (q *query) runInTransaction(run []*exec.Statement) error {
	outer, deadline := q.ctx, q.txn.Config().Deadline()
	if own, limited := outer.Deadline(); !limited || deadline.Before(own) {
		ctx, cancel := context.WithDeadline(outer, deadline)
		q.ctx = ctx
		defer func() { cancel(); q.ctx = outer }()
	}
	q.recording = q.txn.Recording()
	defer func() { q.recording = nil }()
	for i, st := range run {
		err := q.txn.CatchUp(q.ctx)
		if err == nil {
			err = q.reached(q.txn.Base())
		}
		if err != nil {
			return fault.Place(err, st.Pos)
		}
		if st.Writes {
			q.txn.Describe(func() string { return abridge(run[i:]) })
		}
		err = q.txn.Run(q.ctx, st, func(config exec.Config, tracked *graph.Reads) (columns, types []string, err error) {
			if err := q.statements(config, run[i:i+1], tracked); err != nil {
				return nil, nil, err
			}
			last := &q.done[len(q.done)-1]
			return last.Columns, last.Types, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// statements runs some in one session. tracked, if not nil, gets the text of each as its label.
func (q *query) statements(config exec.Config, run []*exec.Statement, tracked *graph.Reads) error {
	q.session = &q.buffers.session
	config.Caller = q
	q.writing = config.Draft != nil && (q.txn.State() == txn.Idle || run[0].Writes)
	q.session.Reset(q.ctx, q.complete(config))
	streaming := q.streaming
	for i, st := range run {
		q.streaming = streaming && i == len(run)-1
		if tracked != nil {
			tracked.Label = abridge(run[i : i+1])
		}
		if show, ok := st.Body.(*ast.Show); ok && show.What == "BRANCHES" {
			if err := q.showBranches(); err != nil {
				return err
			}
			continue
		}
		out := &q.outcome
		*out, q.rows = exec.Outcome{}, q.buffers.rows[:0]
		if err := q.runStatement(st, out, tracked); err != nil {
			return err
		}
		if len(q.rows) <= len(q.buffers.rows) {
			q.rows = append([][]any(nil), q.rows...)
		}
		done := Statement{Kind: out.Kind, Columns: out.Columns, Types: out.Types, Rows: q.rows}
		if len(out.Report) > 0 {
			done.Report = q.Convert(value.WithFields(value.Map, out.Report)).(map[string]any)
		}
		q.done = append(q.done, done)
		q.result.Changes = q.result.Changes.Plus(out.Changes)
	}
	q.warn(q.session.Warnings)
	return nil
}

// emit takes one row of the present statement.
func (q *query) emit(out *exec.Outcome, values []value.Value) error {
	for i, v := range values {
		if (v.Kind() == value.Duration || v.Kind() >= value.List) && v.Contains(value.Value.OverflowsGo) {
			return fault.New(fault.LimitExceeded, "%s has a duration of over 292 years, which a result cannot hold; return it through to_days or to_seconds", out.Columns[i])
		}
	}
	if q.streaming && q.Sink != nil {
		if taken, err := q.Sink.TakeRow(out.Columns, out.Types, values); taken || err != nil {
			q.stopped = err
			return err
		}
	}
	row, size := make([]any, len(values)), 64
	for i, v := range values {
		row[i] = q.Convert(v)
	}
	if q.streaming {
		q.calling = true
		q.stopped = q.Stream(out.Columns, out.Types, row)
		q.calling = false
		return q.stopped
	}
	for _, v := range values {
		size += v.Size() + 16
	}
	q.rows = append(q.rows, row)
	return q.session.Charge(size)
}

func (q *query) warn(warnings []string) {
	for _, text := range warnings {
		if !slices.Contains(q.result.Warnings, text) {
			q.result.Warnings = append(q.result.Warnings, text)
		}
	}
}

// abridge returns the start of some statements' text, on one line.
func abridge(statements []*exec.Statement) string {
	const most = 100
	words, size := make([]string, 0, most/2+1), 0
	for i, st := range statements {
		if i > 0 {
			words[len(words)-1] += ";"
		}
		for word := range strings.FieldsSeq(st.Source) {
			words, size = append(words, word), size+len(word)+1
			if size > most {
				text := strings.Join(words, " ")
				return strings.ToValidUTF8(text[:min(len(text), most)], "") + "…"
			}
		}
	}
	return strings.Join(words, " ")
}
