package merge

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge/internal/combine"
	"github.com/ramusdb/ramus/storage"
)

// settle decides an attribute that both sides changed, or gave to a row that both
// created. It is the one place that does, and returns false for a conflict. It is not
// asked where the base is in doubt, nor in a transaction. agreed is set if the sides are equal.
func (t *typeMerge) settle(a *schema.Attr, cells [3]storage.Cell, agreed bool) (_ storage.Cell, settled bool, err error) {
	switch {
	case agreed && a.Merge != schema.MergeSum, agreed && cells[Ours].Kind == storage.Null:
		return cells[Ours], true, nil
	case a.Merge == "":
		return cells[Ours], false, nil
	case a.Merge == schema.MergeUnion && t.oneSchema && a.Unchecked() && cells[Ours].Kind == storage.Encoded && cells[Theirs].Kind == storage.Encoded && cells[base].Kind == storage.Encoded:
		// The attribute has accepted each item already, so stored lists need no decoding.
		if list, ok := combine.StoredLists(cells[base].Data, cells[Ours].Data, cells[Theirs].Data); ok {
			return storage.Cell{Column: a.ID, Kind: storage.Encoded, Data: list}, true, nil
		}
	}
	values, err := t.values(cells)
	if err != nil {
		return cells[Ours], false, err
	}
	c := t.combine(a, a.Merge, values, base)
	if c.obstacle == combine.Misfit && agreed {
		return cells[Ours], true, nil
	}
	return graph.CellOf(a.ID, c.value), c.obstacle == "", nil
}

func (t *typeMerge) values(cells [3]storage.Cell) (values [3]value.Value, err error) {
	for side := 0; err == nil && side < len(cells); side++ {
		values[side], err = t.Draft.Value(t.ctx, cells[side])
	}
	return values, err
}

// reordered reports whether two cells of a union differ only in the order of their lists.
// The direction of an earlier merge may be all that did it, so it is no cause for a conflict.
// A value that cannot be read counts as different.
func (t *typeMerge) reordered(a *schema.Attr, one, other storage.Cell) bool {
	if a.Merge != schema.MergeUnion || t.Wrote != nil || t.baseless {
		return false
	}
	values, err := t.values([3]storage.Cell{Ours: one, Theirs: other})
	return err == nil && value.Identical(combine.Sorted(values[Ours]), combine.Sorted(values[Theirs]))
}

// combination is what a strategy makes of three values.
type combination struct {
	value value.Value
	// obstacle says why value cannot stand, and constraint names the check that it breaks, if one does.
	obstacle, constraint string
	// overlaps holds the parts of a text that are in conflict.
	overlaps []combine.Overlap
}

// combine applies a strategy. Parts of a text or a map that clash are an obstacle, unless prefer names the side to take them from.
func (t *typeMerge) combine(a *schema.Attr, strategy schema.Strategy, v [3]value.Value, prefer Side) (c combination) {
	switch strategy {
	case schema.MergeSum:
		c.value, c.obstacle = combine.Sum(v[base], v[Ours], v[Theirs])
	case schema.MergeMax, schema.MergeMin:
		c.value, c.obstacle = combine.Extreme(v[Ours], v[Theirs], strategy == schema.MergeMax)
	case schema.MergeUnion:
		c = combineCollections(v, prefer)
	case schema.MergeText:
		c = combineTexts(v, prefer)
	}
	if c.obstacle != "" {
		return c
	}
	accepted, err := t.graph.Schema.Accept(t.def, a, c.value, schema.Lossless)
	if err != nil {
		failure := fault.List(err)[0]
		return combination{obstacle: "the result would not fit: " + failure.Message, constraint: failure.Constraint}
	}
	return combination{value: accepted}
}

func combineCollections(v [3]value.Value, prefer Side) combination {
	const mostNamed = 5
	merged, clashes, ok := combine.Union(v[base], v[Ours], v[Theirs], combine.Side(prefer))
	switch {
	case !ok:
		return combination{obstacle: combine.Misfit}
	case len(clashes) == 0 || prefer != base:
		return combination{value: merged}
	case len(clashes) > mostNamed:
		clashes = append(clashes[:mostNamed], "…")
	}
	return combination{obstacle: "both changed " + strings.Join(clashes, ", ")}
}

func combineTexts(v [3]value.Value, prefer Side) combination {
	switch {
	case v[Ours].Kind() != value.String || v[Theirs].Kind() != value.String || v[base].Kind() != value.String && !v[base].IsNull():
		return combination{obstacle: combine.Misfit}
	case max(len(v[base].Str()), len(v[Ours].Str()), len(v[Theirs].Str())) > combine.LongestText:
		return combination{obstacle: fmt.Sprintf("it takes texts of up to %d MiB", combine.LongestText>>20)}
	}
	merged, overlaps := combine.Text(v[base].Str(), v[Ours].Str(), v[Theirs].Str(), combine.Side(prefer))
	if len(overlaps) > 0 && prefer == base {
		return combination{obstacle: "their edits overlap", overlaps: overlaps}
	}
	return combination{value: value.NewString(merged)}
}

// explain adds to a DivergentUpdate why the attribute's strategy did not settle it or,
// if there is none, what union or text would make of it.
func (t *typeMerge) explain(c *Conflict, a *schema.Attr, values [3]value.Value) {
	strategy := cmp.Or(a.Merge, schema.MergeUnion)
	if a.Merge == "" && values[Ours].Kind() == value.String {
		strategy = schema.MergeText
	}
	result := t.combine(a, strategy, values, base)
	switch {
	case a.Merge == "":
		c.Combined = result.value
	case len(result.overlaps) > 0:
		// The id still depends on the whole of each text.
		c.others = values[:]
		for side, shown := range []*value.Value{&c.Base, &c.Ours, &c.Theirs} {
			var parts []string
			for _, overlap := range result.overlaps {
				parts = append(parts, overlap[side])
			}
			*shown = value.NewString(strings.Join(parts, "\n…\n"))
		}
		c.Message = fmt.Sprintf("edits of both sides to %s of %s overlap in %s, and only those lines are shown; a side settles just those edits, and a value replaces the whole text",
			a.Name, c.Entity, fault.Count(len(result.overlaps), "place"))
	default:
		c.Constraint = result.constraint
		c.Message += fmt.Sprintf("; [merge: %s] cannot settle that, because %s", a.Merge, result.obstacle)
	}
}

// favouring returns the cell for a conflict that was resolved for a side. A text or a map
// with a strategy takes from that side only the parts that clash.
func (t *typeMerge) favouring(side Side, a *schema.Attr, cells [3]storage.Cell, values [3]value.Value) storage.Cell {
	if a.Merge == schema.MergeText || a.Merge == schema.MergeUnion {
		if c := t.combine(a, a.Merge, values, side); c.obstacle == "" {
			return graph.CellOf(a.ID, c.value)
		}
	}
	return cells[side]
}

// noteEqualNumbers remembers the first row in which both sides moved an attribute with no strategy to one number.
func (t *typeMerge) noteEqualNumbers(ref value.Ref, a *schema.Attr, cell storage.Cell) {
	kind := value.Kind(cell.Kind)
	if a.Merge != "" || kind != value.Int && kind != value.Float && kind != value.Duration {
		return
	}
	if name := (attrName{a.Owner.Name, a.Name}); t.equalNumbers[name] == "" {
		t.equalNumbers[name] = fmt.Sprintf("both sides changed %s.%s of %s to %s, which counts as one change; if it is a counter, declare it [merge: sum]",
			a.Owner.Name, a.Name, t.Draft.Schema.ID(ref), value.Number(kind, cell.Num))
	}
}

// attrName is an attribute, with the type that declares it.
type attrName struct{ owner, name string }

func (m *merger) warnOfEqualNumbers() {
	m.Warnings = append(m.Warnings, slices.Sorted(maps.Values(m.equalNumbers))...)
}
