package merge

import (
	"context"
	"maps"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Base is what two graphs descend from.
type Base struct {
	// Graph is nil if what they descend from is not known. Every difference
	// between the two sides is then a conflict.
	Graph *graph.Graph
	// A base that was itself merged has only a placeholder where that merge had a
	// conflict. There, any difference between the sides is a conflict again. contested has
	// the columns of each such row, whose existence is unknown too, and units the declarations.
	contested map[value.Ref][]uint32
	units     map[unit]bool
}

// Ancestor merges two merge bases, given their own, into one that stands for both.
func Ancestor(ctx context.Context, b *storage.Batch, of, first Base, second *graph.Graph, memoryLimit int64) (Base, error) {
	// The time is fixed, so that a default comes out the same on every run.
	in := Input{Base: of, Ours: first.Graph, Theirs: second, Batch: b, Level: exec.Rows | exec.Commit, Now: time.Unix(0, 0), MemoryLimit: memoryLimit}
	m, err := mergeWithRetries(ctx, in, retryState{seen: map[string]bool{}})
	if err != nil {
		return Base{}, err
	}
	both := Base{contested: m.open, units: m.openUnits}
	for _, c := range m.Conflicts {
		if c.ref != "" {
			both.contested[c.ref] = append(both.contested[c.ref], c.columns...)
		}
	}
	r := &repairer{merger: m}
	for _, broken := range m.broken {
		if err := both.contest(r, broken); err != nil {
			return Base{}, err
		}
	}
	for ref, columns := range first.contested {
		both.contested[ref] = append(both.contested[ref], columns...)
	}
	maps.Copy(both.units, first.units)
	both.Graph, err = m.Draft.Flush(ctx)
	return both, err
}

// contest marks as contested all that choosing either side for a violation could change.
func (b Base) contest(r *repairer, broken violation) error {
	for side := Ours; side <= Theirs; side++ {
		refs, err := r.suspects(broken, side)
		if err != nil {
			return err
		}
		for _, ref := range refs {
			columns := b.contested[ref]
			for _, a := range r.attrsAtFault(broken.Violation, ref) {
				columns = append(columns, a.ID)
			}
			b.contested[ref] = columns
		}
	}
	for _, u := range r.unitsOf(broken.Violation) {
		if r.origin[u] != base {
			b.units[u] = true
		}
	}
	return nil
}
