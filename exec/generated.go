package exec

import (
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The methods here make the values that a statement does not give: ids, and
// defaults such as now() and uuid(). Each can be made to come out the same again.

// UseSeed makes the ids that the next statement generates depend only on a seed.
func (s *Session) UseSeed(seed value.Seed) { s.run.Generator = value.NewGenerator(seed) }

// stableMark returns the mark for an edge that is being made because there is none
// like it. Two branches that do so with the same identity make the same edge, which
// their merge then has once. identity is whatever else tells such edges apart, or null.
func (s *Session) stableMark(d *schema.Def, targets []value.Value, identity value.Value) (value.Value, error) {
	if d.Unique {
		return value.Value{}, nil
	}
	for attempt := uint64(0); ; attempt++ {
		// The mark is taken if an edge that had this identity has been changed since.
		mark := value.StableToken(identity, attempt)
		row, err := s.run.Graph.Tracked(nil).Row(s.run.Ctx, graph.EdgeRef(d, targets, mark))
		if err != nil || !row.Exists() {
			return mark, err
		}
	}
}

// Filled returns the default of a for one row, as a Fill gives it. With no Fill it is Default.
func (s *Session) Filled(d *schema.Def, a *schema.Attr, ref value.Ref, fill graph.Fill) (value.Value, error) {
	if fill == "" {
		return s.Default(d, a)
	}
	now, generator := s.run.Now, s.run.Generator
	defer func() { s.run.Now, s.run.Generator = now, generator }()
	s.run.Now, s.run.Generator = fill.Now(), fill.Generator(ref)
	return s.Default(d, a)
}

// fillIn returns the default of a for a row that is being migrated. fills has the
// Fill of each attribute that has needed one, which is empty for a constant default.
func (s *Session) fillIn(d *schema.Def, a *schema.Attr, ref value.Ref, fills map[*schema.Attr]graph.Fill) (value.Value, error) {
	fill, known := fills[a]
	if !known {
		if a.Generated() {
			fill = graph.NewFill(s.run.Now.Time(), s.run.Generator)
		}
		if err := s.config.Draft.SetFill(s.run.Ctx, d, a, fill); err != nil {
			return value.Value{}, err
		}
		fills[a] = fill
	}
	return s.Filled(d, a, ref, fill)
}
