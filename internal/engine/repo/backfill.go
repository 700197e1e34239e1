package repo

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Backfill is what [Repo.Embed] has done.
type Backfill struct {
	Outcome
	Embedded, Missing int
	Warnings          []string
}

// backfillBatch is how many vectors make one version, and so the most work that an interruption loses.
const backfillBatch = 2048

// Embed fills every vector that a branch's rows lack. Others may write meanwhile.
// If it fails part-way, what it has committed stays, and is in the result.
func (r *Repo) Embed(ctx context.Context, branch string, w Write, progress func(done, total int64)) (*Backfill, error) {
	if err := r.MayPublish(branch, &w); err != nil {
		return nil, err
	}
	pins := r.Pins()
	defer pins.Release()
	head, _, err := pins.Head(ctx, branch)
	if err != nil {
		return nil, err
	}
	gaps, err := allGaps(ctx, head.Graph)
	if err := cmp.Or(err, Expect(branch, head.Version, w.Expect), r.checkModels(ctx, head.Graph, gaps)); err != nil {
		return nil, err
	}
	// These two are about one version, and this may make several.
	w.Expect, w.Key = nil, ""
	b := &Backfill{Outcome: Outcome{Manifest: head.Manifest}, Missing: len(gaps)}
	var why error
	for done := 0; done < len(gaps); done += backfillBatch {
		batch := slices.Clone(gaps[done:min(done+backfillBatch, len(gaps))])
		refusal, err := r.backfill(ctx, head.Graph, batch, branch, &w, b, func(n int) { progress(int64(done+n), int64(len(gaps))) })
		if err != nil {
			return b, err
		}
		why = cmp.Or(why, refusal)
	}
	if why != nil {
		b.Warnings = []string{leftNull(b.Missing, why)}
	}
	return b, nil
}

// allGaps lists a graph's gaps without their texts, which might not fit in memory.
func allGaps(ctx context.Context, g *graph.Graph) (gaps []gap, err error) {
	for _, def := range g.Schema.Defs {
		for _, e := range def.Embeddings {
			err := g.Each(ctx, def, func(ref value.Ref, row storage.Row) error {
				text, err := g.TextToEmbed(ctx, e, ref, row)
				if text != "" {
					gaps = append(gaps, gap{def: def, Embedding: e, ref: ref})
				}
				return err
			})
			if err != nil {
				return nil, err
			}
		}
	}
	return gaps, nil
}

// backfill commits the vectors for some gaps of g. refusal is why a text got none.
func (r *Repo) backfill(ctx context.Context, g *graph.Graph, gaps []gap, branch string, w *Write, b *Backfill, progress func(int)) (refusal, err error) {
	for i, missing := range gaps {
		row, err := g.Row(ctx, missing.ref)
		if err == nil {
			gaps[i].text, err = g.TextToEmbed(ctx, missing.Embedding, missing.ref, row)
		}
		if err != nil {
			return nil, err
		}
	}
	var e embedded
	e.fetch(ctx, r.embedder, e.wanted(gaps), progress)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	written := 0
	outcome, err := r.Publish(ctx, branch, w, func(a *Attempt) (err error) {
		d := a.Draft()
		if d.Schema.Encoded() != g.Schema.Encoded() {
			return fault.New(fault.TransactionConflict, "the schema of %s changed while it was being embedded; run this again", branch)
		}
		if err := r.checkModels(ctx, d.Graph, gaps); err != nil {
			return err
		}
		written, refusal, err = e.write(ctx, d, gaps, r.embedder.Model)
		if err == nil {
			_, err = a.Commit(ctx, d, "Embed "+fault.Count(written, "text"))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	b.Outcome, b.Embedded, b.Missing = outcome, b.Embedded+written, b.Missing-written
	return refusal, e.failure
}
