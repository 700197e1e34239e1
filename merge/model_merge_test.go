package merge_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ramusdb/ramus"
)

// operation is a merge, a revert or a cherry-pick into one branch.
type operation func(ramus.MergeOptions) (*ramus.MergeResult, error)

var sideNames = [...]ramus.Side{ours: ramus.Ours, theirs: ramus.Theirs}

func (h *history) merge(source *version, target string, squash bool) {
	at := h.heads[target]
	h.note("merge %v into %s (%v), from %v, squash: %v", source, target, at, mergeBases(at, source), squash)
	run := func(o ramus.MergeOptions) (*ramus.MergeResult, error) {
		o.Squash, o.Message = squash, h.newMessage()
		return h.db.Merge(h.Context(), source.id, target, o)
	}
	dry, err := run(ramus.MergeOptions{DryRun: true})
	if h.gone(err) && h.strayed {
		return
	}
	if ahead := ancestors(at)[source]; ahead || ancestors(source)[at] && !squash {
		result, err := run(ramus.MergeOptions{})
		if h.must(err); result.Outcome != map[bool]string{true: "up-to-date", false: "fast-forward"}[ahead] {
			h.Fatalf("the outcome is %s", result.Outcome)
		}
		if !ahead {
			book := h.ledgers[target]
			h.heads[target], book.lost = source, book.lost || book.rebased
		}
		return
	}
	if dry == nil {
		h.Fatal(err)
	}
	if h.tally["merges"]++; len(mergeBases(at, source)) > 1 {
		h.tally["crosswise"]++
	}
	mirrored, mirror := h.mirror(at, source)
	wantMirrored(h, dry.Conflicts, mirrored)
	w := h.land(run, dry.Conflicts, ancestorOf(at, source), target, source.world)
	if len(mirrored) == 0 && !mirror.equal(w) {
		h.Fatalf("the merge gave\n%v, and the other way round\n%v", w, mirror)
	}
	if !squash {
		h.advance(target, w, at, source)
	} else if head(h, h.db, target) != at.id {
		h.advance(target, w, at)
	}
}

// mirror merges the target into a copy of the source.
func (h *history) mirror(target, source *version) ([]ramus.Conflict, world) {
	_, err := h.db.CreateBranch(h.Context(), "mirror", source.id)
	h.must(err)
	result, err := h.db.Merge(h.Context(), target.id, "mirror", ramus.MergeOptions{})
	if result == nil {
		h.Fatal(err)
	}
	w, err := readWorld(h, h.db, "mirror")
	h.must(errors.Join(err, h.db.DeleteBranch(h.Context(), "mirror", true)))
	return result.Conflicts, w
}

func (h *history) repeat(v *version, target string, undo bool) {
	if len(v.parents) == 0 {
		return
	}
	h.note("repeat %v on %s, undo: %v", v, target, undo)
	at, from, to, call := h.heads[target], v.parents[0], v, h.db.CherryPick
	if undo {
		from, to, call = to, from, h.db.Revert
	}
	run := func(o ramus.MergeOptions) (*ramus.MergeResult, error) {
		o.Message = h.newMessage()
		return call(h.Context(), v.id, target, o)
	}
	dry, err := run(ramus.MergeOptions{DryRun: true})
	if h.gone(err) {
		return
	} else if dry == nil {
		h.Fatal(err)
	}
	h.tally["reverts and picks"]++
	if w := h.land(run, dry.Conflicts, ancestor{world: from.world, exact: true, replay: true, undo: undo}, target, to.world); head(h, h.db, target) != at.id {
		h.advance(target, w, at)
	} else if !w.equal(at.world) {
		h.Fatal("no version was made")
	}
}

// land compares a merge's conflicts with the model's, resolves them at random,
// and compares the result, which it returns.
func (h *history) land(run operation, conflicts []ramus.Conflict, from ancestor, target string, source world) world {
	sides := [3]world{from.world, h.heads[target].world, source}
	plain := naiveMerge(sides, from, unresolved)
	inSchema := len(plain.conflicts) > 0 && plain.conflicts[0].kind == "SchemaConflict"
	if from.exact {
		h.wantConflicts(conflicts, slices.Concat(plain.conflicts, plain.broken), inSchema)
	} else {
		h.tally["without the model"]++
	}
	winner, byID := ours+h.r.IntN(2), map[string]choice{}
	options := ramus.MergeOptions{Resolutions: map[string]ramus.Resolution{}}
	if len(conflicts) > 0 {
		if _, err := run(options); !errors.Is(err, ramus.ErrMergeConflicts) || head(h, h.db, target) != h.heads[target].id {
			h.Fatalf("a merge with conflicts gave the error %v, or moved its target", err)
		}
		options.Resolve = sideNames[winner]
	}
	for _, c := range conflicts {
		how := choice{side: ours + h.r.IntN(2)}
		if h.tally[c.Kind]++; c.Kind == "DivergentUpdate" && c.Attribute != "body" && c.Attribute != "tags" && h.r.IntN(3) == 0 {
			how = choice{value: 1 + h.r.IntN(3)}
		}
		if from.exact && !inSchema && slices.ContainsFunc(plain.conflicts, func(p clash) bool { return p.String() == clashOf(c).String() }) {
			byID[clashOf(c).String()], options.Resolutions[c.ID] = how, ramus.Resolution{Side: sideNames[how.side], Value: how.value}
		}
	}
	choose := func(c clash) choice {
		if how, ok := byID[c.String()]; ok {
			return how
		}
		return choice{side: winner}
	}
	want := naiveMerge(sides, from, choose)
	if len(want.broken) > 0 {
		// Only one side throughout is sure to settle every violation.
		clear(byID)
		clear(options.Resolutions)
		want = naiveMerge(sides, from, choose)
	}
	h.note("  resolve %q, and %v", options.Resolve, byID)
	_, err := run(options)
	h.must(err)
	got, err := readWorld(h, h.db, target)
	switch h.must(err); {
	case len(got.violations()) > 0:
		h.Fatalf("%v breaks %v", got, got.violations())
	case from.exact && len(want.broken) > 0:
		h.wantRepaired(got, want.out, sides[winner])
	case from.exact && !got.equal(want.out):
		h.Fatalf("from %v the merge gave\n%v, want\n%v", from, got, want.out)
	}
	return got
}

// wantConflicts compares conflicts. While the schema has any, the model has no rows to compare.
func (h *history) wantConflicts(conflicts []ramus.Conflict, model []clash, inSchema bool) {
	var got, want []string
	for _, c := range conflicts {
		if !inSchema || c.Kind == "SchemaConflict" {
			got = append(got, clashOf(c).String())
		}
	}
	for _, c := range model {
		want = append(want, c.String())
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		h.Fatalf("got the conflicts\n%q, want\n%q", got, want)
	}
}

// wantRepaired checks that settling a union's violations has changed it only
// towards the winner, and only in what some constraint looks at.
func (h *history) wantRepaired(got, union, winner world) {
	fail := func(what ...any) {
		h.Fatalf("%s is neither as merged nor as the winner has it:\n got %v\nunion %v\nwinner %v", fmt.Sprint(what...), got, union, winner)
	}
	for start := range optional {
		if v := got.declared[start]; v != union.declared[start] && (v != winner.declared[start] || start == "node M") {
			fail(start)
		}
	}
	for column, a := range union.attrs {
		if d := got.attrs[column].declaration; d != a.declaration && (d != winner.attrs[column].declaration || !a.unique) {
			fail(column)
		}
	}
	for _, id := range slices.Concat(slices.Collect(maps.Keys(got.rows)), slices.Collect(maps.Keys(union.rows))) {
		r, merged, won := got.rows[id], union.rows[id], winner.rows[id]
		if (r == nil) != (merged == nil) && ((r == nil) != (won == nil) || typeOf(id) == "m") {
			fail(id)
		}
		for _, column := range got.columns(id) {
			constrained := len(column) == 2 || union.attrs[column].unique
			// A winner whose declaration is taken brings its default with it.
			refilled := got.attrs[column].fill != union.attrs[column].fill
			if r != nil && merged != nil && r[column] != merged[column] && !refilled && (r[column] != won[column] || !constrained) {
				fail(id, ".", column)
			}
		}
	}
}
