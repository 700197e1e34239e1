package history

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Difference is a write whose effect in a replay is not what it was.
type Difference struct {
	// Query has the write's statements. Version is the one that it made at first, or nil.
	Query   string
	Version *manifest.Manifest
	// Before and After count the rows that it changed then and now.
	Before, After graph.Counts
	// Entities has the ids of the first rows that it treats differently, of Differing in all.
	Entities  []string
	Differing int
}

// replay runs a step's recorded statements on the chain, as one version.
func (b *rebase) replay(s step) error {
	start, d := b.chain.Tip, b.chain.Draft()
	if failed, err := b.chain.Replay(b.ctx, d, s.write, &b.reads); err != nil {
		return replayFailure(err, failed.Label)
	}
	meta := manifest.Meta{Author: s.write.Author, Message: s.write.Message}
	if s.version != nil {
		meta = s.version.Meta
	}
	warnings, err := b.chain.Commit(b.ctx, d, meta, false)
	if err != nil {
		return replayFailure(err, s.write.Statements[len(s.write.Statements)-1].Label)
	}
	b.warn(warnings...)
	b.result.Replayed++
	if b.replayed == nil {
		b.replayed = map[string]bool{}
	}
	for _, st := range s.write.Statements {
		b.replayed[st.Label] = true
	}
	return b.compareEffects(s, start.Graph)
}

func replayFailure(err error, query string) error {
	return fault.Within(err, fmt.Sprintf("nothing was changed, because the query %q fails on the new base", query))
}

// compareEffects adds a Difference if what a step has just done to start is not what it did at first.
func (b *rebase) compareEffects(s step, start *graph.Graph) error {
	const mostNamed, longestQuery = 10, 2000
	now, err := effectOf(b.ctx, start, b.chain.Tip.Graph)
	if err != nil {
		return err
	}
	var then effect
	if s.version != nil {
		parent, parentErr := b.attempt.Parent(b.ctx, s.version, 0)
		made, madeErr := b.attempt.Hold(b.ctx, s.version)
		if err := cmp.Or(parentErr, madeErr); err != nil {
			return err
		}
		then, err = effectOf(b.ctx, parent.Graph, made.Graph)
		if err != nil {
			return err
		}
	}
	differing := map[value.Ref]*graph.Graph{}
	for _, e := range []effect{then, now} {
		for ref := range e.rows {
			if then.rows[ref] != now.rows[ref] {
				differing[ref] = e.after
			}
		}
	}
	if len(differing) == 0 && then.changesSchema == now.changesSchema {
		return nil
	}
	diff := Difference{Version: s.version, Before: then.counts, After: now.counts, Differing: len(differing)}
	for _, ref := range slices.Sorted(maps.Keys(differing))[:min(len(differing), mostNamed)] {
		diff.Entities = append(diff.Entities, differing[ref].Schema.ID(ref))
	}
	var texts []string
	for _, st := range s.write.Statements {
		texts = append(texts, st.Text)
	}
	diff.Query = strings.Join(texts, "; ")
	if len(diff.Query) > longestQuery {
		diff.Query = strings.ToValidUTF8(diff.Query[:longestQuery], "") + "…"
	}
	b.result.Differences = append(b.result.Differences, diff)
	return nil
}

// effect is what a write did.
type effect struct {
	after *graph.Graph
	// rows has, for each row that changed, a hash of whether it came or went, and of the new values.
	rows          map[value.Ref][sha256.Size]byte
	counts        graph.Counts
	changesSchema bool
}

func effectOf(ctx context.Context, before, after *graph.Graph) (effect, error) {
	e := effect{after: after, rows: map[value.Ref][sha256.Size]byte{}, changesSchema: redeclared(before.Schema, after.Schema)}
	for _, d := range after.Schema.Defs {
		err := graph.Diff(ctx, before, after, d.ID, func(c graph.Change) error {
			e.counts.Add(d, c)
			e.rows[c.Ref] = sha256.Sum256(appendChange(nil, c))
			return nil
		})
		if err != nil {
			return e, err
		}
	}
	return e, nil
}

// redeclared reports whether two schemas differ in more than the names that writes
// introduce. Which write was the first to use a name is no part of its effect.
func redeclared(before, after *schema.Schema) bool {
	declarations := func(s *schema.Schema) (texts []string) {
		for _, e := range s.Entries() {
			if !s.Open || !e.IsFirstUse() {
				texts = append(texts, e.Text())
			}
		}
		return texts
	}
	return before.Encoded() != after.Encoded() && (!after.Grows || !slices.Equal(declarations(before), declarations(after)))
}

func appendChange(out []byte, c graph.Change) []byte {
	out = fmt.Append(out, c.Before.Exists(), c.After.Exists())
	if !c.After.Exists() {
		return out
	}
	cells := c.After.AppendCells(nil)
	for _, old := range c.Before.AppendCells(nil) {
		if c.After.Cell(old.Column).Kind == storage.Null {
			cells = append(cells, storage.Cell{Column: old.Column})
		}
	}
	slices.SortFunc(cells, func(a, b storage.Cell) int { return cmp.Compare(a.Column, b.Column) })
	for _, cell := range cells {
		if cell != c.Before.Cell(cell.Column) {
			out = fmt.Appendf(out, " %d %d %d %q", cell.Column, cell.Kind, cell.Num, cell.Data)
		}
	}
	return out
}
