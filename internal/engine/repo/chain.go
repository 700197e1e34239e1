package repo

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
)

// Chain is a line of new versions that an Attempt publishes together, or not at all.
type Chain struct {
	// Tip is the last version. Until the attempt is published, a new one can be read only through Tip.
	Tip     *Snapshot
	attempt *Attempt
}

// Chain starts a line at a version that the attempt has pinned.
func (a *Attempt) Chain(start *Snapshot) *Chain { return &Chain{Tip: start, attempt: a} }

// Draft returns a new draft of the tip.
func (c *Chain) Draft() *graph.Draft { return graph.NewDraft(c.Tip.Graph, c.attempt.Batch) }

// Commit is [Attempt.Commit] for a draft of the tip that repeats an earlier version. It
// keeps that one's message and key. It keeps the author too, unless the user has altered the work.
func (c *Chain) Commit(ctx context.Context, d *graph.Draft, original manifest.Meta, altered bool) (warnings []string, err error) {
	r, w := c.attempt.repo, Write{Author: c.attempt.write.Author, Key: original.Key}
	if !altered {
		r, w.Author = r.with(nil, false), original.Author
	}
	step := &Attempt{Pins: r.Pins(), Head: c.Tip, Batch: c.attempt.Batch, branch: c.attempt.branch, write: &w, turn: c.attempt.turn}
	defer step.Release()
	warnings, err = step.Commit(ctx, d, original.Message)
	if err != nil || !step.Moves() {
		return warnings, err
	}
	g, err := graph.Open(ctx, step.Batch.Tree(step.next.Root), r.decodeSchema)
	if err != nil {
		return nil, err
	}
	c.Tip = &Snapshot{Manifest: step.next, Hex: step.next.ID.String(), Graph: g}
	return warnings, nil
}

// Replay runs the statements of a recorded write on a draft of the tip, and adds what they read to reads.
// After an error it also returns the statement that failed.
func (c *Chain) Replay(ctx context.Context, d *graph.Draft, w *RecordedWrite, reads *graph.Reads) (failed *RecordedStatement, err error) {
	a, bindings := c.attempt, &exec.Bindings{}
	for i := range w.Statements {
		st := &w.Statements[i]
		bindings.Restore(st.Bindings)
		reads.Label = st.Label
		s := exec.NewSession(ctx, exec.Config{
			Draft: d, Params: st.Params, Bindings: bindings, Now: time.UnixMicro(st.Now), Reads: reads, MemoryLimit: a.repo.Options.MemoryLimit,
			Past: func(ref string) (*graph.Graph, error) {
				if meant := st.meaningOf(ref); meant != HeadRef {
					return a.GraphAt(ctx, meant, a.branch)
				}
				return c.Tip.Graph, nil
			},
		})
		s.UseSeed(st.Seed)
		script, err := a.repo.Script(st.Text)
		if err == nil {
			err = runStatements(s, script)
		}
		if err != nil {
			return st, err
		}
	}
	return nil, nil
}
