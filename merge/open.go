package merge

import (
	"context"
	"slices"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// shareUndeclared gives each side the undeclared attributes that ours or theirs
// has. Having such an attribute says nothing, since a row reads null for it either
// way, so only its values may differ between the sides.
//
// A cherry-pick or a revert treats the types that writes declared in the same way:
// it is about the rows of one version, not about which was the first of its label.
func (in *Input) shareUndeclared() error {
	sources := []*schema.Schema{in.Ours.Schema, in.Theirs.Schema}
	if !sources[0].Grows && !sources[1].Grows {
		return nil
	}
	known := slices.Clone(sources)
	for _, side := range []**graph.Graph{&in.Ours, &in.Theirs, &in.Base.Graph} {
		if *side == nil {
			continue
		}
		s := (*side).Schema
		var growth schema.Growth
		for _, other := range sources {
			for i := 0; (in.CherryPick || in.Revert) && sources[0].Open && i < len(other.Defs); i++ {
				growth.AddFirstUse(s, other.Defs[i])
			}
			if other != s {
				growth.AddFrom(s, other)
			}
		}
		if growth.Empty() {
			continue
		}
		grown, err := growth.Apply(s)
		if err != nil {
			return err
		}
		// The merge has quick ways for sides that have the very same schema.
		if i := slices.IndexFunc(known, func(k *schema.Schema) bool { return k.Encoded() == grown.Encoded() }); i >= 0 {
			grown = known[i]
		}
		known = append(known, grown)
		// No index of a side is read. Those of the draft are built when it gets its schema.
		*side, _ = (*side).Under(grown)
	}
	return nil
}

// align makes the three graphs agree on all that writes to an open store introduced. It does so once.
func (in *Input) align(ctx context.Context) error {
	if in.start != nil {
		return nil
	}
	in.start = graph.NewDraft(in.Ours, in.Batch)
	if err := in.adoptDeclarations(ctx); err != nil {
		return err
	}
	return in.shareUndeclared()
}

// startDraft starts the draft of the target, with what align gave ours.
func (m *merger) startDraft() error {
	m.Draft = m.start.Fork()
	if m.Draft.Schema == m.Ours.Schema {
		return nil
	}
	return m.Draft.SetSchema(m.ctx, m.Ours.Schema)
}
