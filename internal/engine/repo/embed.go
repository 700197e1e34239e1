package repo

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ramusdb/ramus/internal/base/embedder"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

const (
	// mostEmbedded is the most vectors that one commit waits for. The rest are left to [Repo.Embed].
	mostEmbedded = 20_000
	// mostAbsences is how often one write steps away to embed. It needs more than
	// one only if it loses races, and its texts come out differently each time.
	mostAbsences = 4
)

// gap is a vector that a row lacks, and the text to make it from.
type gap struct {
	def *schema.Def
	schema.Embedding
	ref  value.Ref
	text string
}

// embedded has what the endpoint has answered so far.
type embedded struct {
	results map[string]embedding
	// failure is why the endpoint was given up on.
	failure  error
	absences int
}

// embedding is a text's vector, or why it has none.
type embedding struct {
	vector value.Value
	err    error
}

func embeddingOf(r embedder.Result) embedding {
	if r.Err != nil {
		return embedding{err: r.Err}
	}
	items := make([]value.Value, len(r.Floats))
	for i, f := range r.Floats {
		items[i] = value.NewFloat(f)
	}
	v, err := value.ToVector(value.NewList(items))
	return embedding{v, fault.Prefix(err, "the model's answer")}
}

// wanted returns, each once, the texts of some gaps that have not been asked about.
func (e *embedded) wanted(gaps []gap) (texts []string) {
	seen := map[string]bool{}
	for _, g := range gaps {
		if _, known := e.results[g.text]; !known && !seen[g.text] && e.failure == nil {
			texts, seen[g.text] = append(texts, g.text), true
		}
	}
	return texts
}

func (e *embedded) fetch(ctx context.Context, client *embedder.Client, texts []string, progress func(done int)) {
	if e.results == nil {
		e.results = map[string]embedding{}
	}
	e.failure = client.Embed(ctx, texts, func(i int, r embedder.Result) {
		e.results[texts[i]] = embeddingOf(r)
		progress(i + 1)
	})
}

// write gives a draft the vectors that have been fetched, where a row still has
// the text and lacks the vector. It returns how many it wrote, and for the first
// that it could not, why.
func (e *embedded) write(ctx context.Context, d *graph.Draft, gaps []gap, model string) (written int, why, err error) {
	for _, g := range gaps {
		row, err := d.Row(ctx, g.ref)
		if err != nil {
			return 0, nil, err
		}
		text, err := d.TextToEmbed(ctx, g.Embedding, g.ref, row)
		if err != nil {
			return 0, nil, err
		}
		result, known := e.results[text]
		if result.err == nil && known {
			result.vector, result.err = d.Schema.Accept(g.def, g.Vector, result.vector, schema.Widening)
		}
		if result.err != nil || !known {
			why = cmp.Or(why, fault.Prefix(result.err, "%s", d.Schema.ID(g.ref)))
			continue
		}
		if _, err := d.Put(ctx, g.def, g.ref, row, graph.With(row, graph.CellOf(g.Vector.ID, result.vector))); err != nil {
			return 0, nil, err
		}
		if err := d.SetNote(ctx, graph.ModelNote(g.Vector), model); err != nil {
			return 0, nil, err
		}
		written++
	}
	return written, cmp.Or(e.failure, why), nil
}

// checkModel refuses the process's model if another has made an attribute's vectors.
func (r *Repo) checkModel(ctx context.Context, g *graph.Graph, a *schema.Attr) error {
	stored, err := g.Model(ctx, a)
	if err != nil || stored == "" || r.embedder.Usable() != nil || stored == r.embedder.Model {
		return err
	}
	return fault.New(fault.InvalidInput, "%s.%s was embedded with the model %q, and RAMUS_EMBED_MODEL is %q; vectors of two models cannot be compared, so use that model, or give this one an attribute of its own",
		a.Owner.Name, a.Name, stored, r.embedder.Model)
}

func (r *Repo) checkModels(ctx context.Context, g *graph.Graph, gaps []gap) error {
	var checked []*schema.Attr
	for _, missing := range gaps {
		if slices.Contains(checked, missing.Vector) {
			continue
		}
		checked = append(checked, missing.Vector)
		if err := r.checkModel(ctx, g, missing.Vector); err != nil {
			return err
		}
	}
	return nil
}

func hasEmbeddings(d *schema.Def) bool { return len(d.Embeddings) > 0 }

// embed fills the vectors of the texts that a draft has written. A failure of the
// endpoint leaves them null, and is only a warning.
func (a *Attempt) embed(ctx context.Context, d *graph.Draft) (warnings []string, err error) {
	if a.turn.unlock == nil || !slices.ContainsFunc(d.Schema.Defs, hasEmbeddings) {
		return nil, nil
	}
	gaps, missing, err := newGaps(ctx, d)
	if err == nil {
		warnings, err = unembeddedAttributes(ctx, d)
	}
	if err == nil {
		err = a.repo.checkModels(ctx, d.Graph, gaps)
	}
	if err != nil || missing == 0 {
		return warnings, err
	}
	e := &a.turn.embedded
	if texts := e.wanted(gaps); len(texts) > 0 && e.absences < mostAbsences {
		e.absences++
		endpoint, cancel := withinHalfTheTime(ctx)
		defer cancel()
		if err := a.turn.away(ctx, func() { e.fetch(endpoint, a.repo.embedder, texts, func(int) {}) }); err != nil {
			return nil, err
		}
	}
	written, why, err := e.write(ctx, d, gaps, a.repo.embedder.Model)
	if err != nil {
		return nil, err
	}
	if written < missing {
		if why == nil && missing > len(gaps) {
			why = fmt.Errorf("one commit embeds at most %d", mostEmbedded)
		}
		warnings = append(warnings, leftNull(missing-written, why)+"; `ramus embed` fills the gaps")
	}
	_, err = a.repo.Check(ctx, d)
	return warnings, err
}

func leftNull(vectors int, why error) string {
	text := "left " + fault.Count(vectors, "vector") + " null"
	if why != nil {
		text += ": " + why.Error()
	}
	return text
}

// withinHalfTheTime leaves a write the time to commit, however slow the endpoint is.
func withinHalfTheTime(ctx context.Context) (context.Context, context.CancelFunc) {
	if deadline, limited := ctx.Deadline(); limited {
		return context.WithTimeout(ctx, time.Until(deadline)/2)
	}
	return ctx, func() {}
}

// newGaps returns the first of the gaps that a draft has made, and counts them all.
// An older gap is left alone, so that a text that the model refuses does not hold
// up every later write to its row.
func newGaps(ctx context.Context, d *graph.Draft) (gaps []gap, count int, err error) {
	err = d.DiffBase(ctx, hasEmbeddings, func(changes []graph.Change) error {
		for _, c := range changes {
			def := d.Schema.ByID(c.Ref.Type())
			for _, e := range def.Embeddings {
				text, err := d.TextToEmbed(ctx, e, c.Ref, c.After)
				earlier, earlierErr := d.TextToEmbed(ctx, e, c.Ref, c.Before)
				if err := cmp.Or(err, earlierErr); err != nil {
					return err
				}
				if text == "" || text == earlier {
					continue
				}
				count++
				if count <= mostEmbedded {
					gaps = append(gaps, gap{def, e, c.Ref, text})
				}
			}
		}
		return nil
	})
	return gaps, count, err
}

// unembeddedAttributes warns of each attribute that a draft has given [embed], on a type that had rows.
func unembeddedAttributes(ctx context.Context, d *graph.Draft) (warnings []string, err error) {
	for _, def := range d.Schema.Defs {
		was := d.Base.Schema.ByID(def.ID)
		if was == nil || len(def.Embeddings) <= len(was.Embeddings) {
			continue
		}
		rows, err := d.Base.Len(ctx, was)
		if err != nil {
			return nil, err
		}
		if rows > 0 {
			warnings = append(warnings, "the rows that "+def.Name+" had already are embedded only by `ramus embed`")
		}
	}
	return warnings, nil
}

// EmbedQuery returns the vector for a text that is to be compared with those of an attribute of g.
func (r *Repo) EmbedQuery(ctx context.Context, g *graph.Graph, a *schema.Attr, text string) (value.Value, error) {
	return r.embedQuery(ctx, g, a, text, &turn{})
}

// EmbedQuery is [Repo.EmbedQuery] for a statement that is part of the attempt.
func (a *Attempt) EmbedQuery(ctx context.Context, g *graph.Graph, attr *schema.Attr, text string) (value.Value, error) {
	return a.repo.embedQuery(ctx, g, attr, text, a.turn)
}

func (r *Repo) embedQuery(ctx context.Context, g *graph.Graph, a *schema.Attr, text string, t *turn) (value.Value, error) {
	if err := r.checkModel(ctx, g, a); err != nil {
		return value.Value{}, err
	}
	if v, ok := r.queryVectors.Get(text); ok {
		return v, nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	e := &t.embedded
	if texts := e.wanted([]gap{{text: text}}); len(texts) > 0 {
		if err := t.away(ctx, func() { e.fetch(ctx, r.embedder, texts, func(int) {}) }); err != nil {
			return value.Value{}, err
		}
	}
	result, known := e.results[text]
	if !known {
		return value.Value{}, cmp.Or(ctx.Err(), e.failure)
	}
	if result.err == nil && len(text) <= longestCached {
		r.queryVectors.Put(text, result.vector)
	}
	return result.vector, result.err
}
