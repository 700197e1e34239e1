package merge_test

import (
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
)

// recorded is a write to a branch: the head that it ran on, and the version that it made, or nil.
type recorded struct {
	statement
	message  string
	at, made *version
}

// ledger is what a branch has recorded.
type ledger struct {
	writes []recorded
	// rebased is set once the branch has left versions behind, and lost once it may have come back to
	// some. The store then finds their writes again, and the model does not, so it no longer replays.
	rebased, lost bool
}

// rebaseStep is a version to repeat, a recorded write, or both.
type rebaseStep struct {
	version *version
	write   *recorded
}

// stepsOnto returns what a rebase of a branch repeats, and the writes whose versions the new base has already.
func (h *history) stepsOnto(name string, onto *version) (root *version, steps []rebaseStep, merged []recorded) {
	shared, writes := ancestors(onto), h.ledgers[name].writes
	prepend := func(wanted func(recorded) bool) {
		for i := len(writes) - 1; i >= 0; i-- {
			if writes[i].made == nil && wanted(writes[i]) {
				steps = slices.Insert(steps, 0, rebaseStep{write: &writes[i]})
			}
		}
	}
	for root = h.heads[name]; !shared[root]; root = root.parents[0] {
		prepend(func(w recorded) bool { return w.at == root })
		steps = slices.Insert(steps, 0, rebaseStep{version: root})
		if i := slices.IndexFunc(writes, func(w recorded) bool { return w.made == root }); i >= 0 {
			steps[0].write = &writes[i]
		}
	}
	earlier := ancestors(root)
	prepend(func(w recorded) bool { return earlier[w.at] })
	return root, steps, slices.DeleteFunc(slices.Clone(writes), func(w recorded) bool { return !earlier[w.made] })
}

// from returns what a step's version is merged from.
func (s rebaseStep) from(onto *version) ancestor {
	if len(s.version.parents) == 1 {
		return ancestor{world: s.version.parents[0].world, exact: true}
	}
	return ancestorOf(&version{parents: []*version{onto, s.version.parents[0]}}, s.version)
}

func (h *history) rebase(name string, onto *version, replay bool) {
	old, book := h.heads[name], h.ledgers[name]
	root, steps, merged := h.stepsOnto(name, onto)
	replay = replay && name != "main" && !book.lost && !slices.ContainsFunc(steps, func(s rebaseStep) bool { return s.write != nil && s.write.apply == nil })
	winner := ours + h.r.IntN(2)
	h.note("rebase %s (%v) onto %v for %s, replay: %v", name, old, onto, sideNames[winner], replay)
	options := ramus.RebaseOptions{Onto: onto.id, Replay: replay, DryRun: true}
	dry, dryErr := h.db.Rebase(h.Context(), name, options)
	options.DryRun, options.Resolve = false, sideNames[winner]
	result, err := h.db.Rebase(h.Context(), name, options)
	switch {
	case h.gone(err):
		return
	case err == nil && !replay && ancestors(old)[onto] != (result.Outcome == "up-to-date"):
		h.Fatalf("the outcome is %s", result.Outcome)
	case err == nil && !replay && result.Outcome == "up-to-date":
		return
	case err != nil && (!replay || head(h, h.db, name) != old.id):
		h.Fatalf("the rebase gave the error %v", err)
	}
	r := &modelRebase{history: h, onto: onto, tip: onto, winner: winner, failure: err, dry: dry, dryErr: dryErr, writes: merged}
	if err == nil && result.Outcome != "up-to-date" {
		r.made = h.line(name, onto)
		r.published = true
	}
	for _, s := range steps {
		if !r.repeat(s, replay && s.write != nil) {
			return
		}
	}
	switch {
	case err != nil || len(r.made) > 0:
		h.Fatalf("the rebase gave the error %v, or made the further versions %v", err, r.made)
	case !r.conflicted && dryErr != nil:
		h.Fatalf("the dry run gave the error %v", dryErr)
	case !r.published && (root != onto || !r.tip.world.equal(old.world)):
		h.Fatalf("the replay changed nothing, and should have given %v", r.tip.world)
	case !r.published:
		return
	}
	h.tally[map[bool]string{false: "rebases", true: "replays"}[replay]]++
	book.rebased = true
	if h.r.IntN(6) == 0 {
		h.note("  and restore it")
		_, err := h.db.RestoreBranch(h.Context(), name)
		h.must(err)
		h.strayed = h.strayed || h.pruned
		return
	}
	h.strayed = h.strayed || h.pruned
	h.heads[name], book.writes = r.tip, r.writes
	slices.SortStableFunc(book.writes, func(a, b recorded) int { return strings.Compare(a.message, b.message) })
}

// line returns the versions that lead from onto to a branch's head.
func (h *history) line(name string, onto *version) (line []ramus.Version) {
	for ref := name; ; {
		v, err := h.db.Resolve(h.Context(), ref)
		if h.must(err); v.Manifest == onto.id {
			return line
		}
		if len(v.Parents) != 1 {
			h.Fatalf("%+v does not lead straight to %v", v, onto)
		}
		line, ref = slices.Insert(line, 0, v), v.Parents[0]
	}
}

// modelRebase follows a rebase that the store has made, or has refused, step by step.
type modelRebase struct {
	*history
	onto, tip *version
	winner    int
	// made holds the store's new versions that have not been compared yet, if it published any.
	made      []ramus.Version
	published bool
	failure   error
	// dry is what a dry run with no resolutions gave. conflicted is set once a step may have stopped that.
	dry        *ramus.RebaseResult
	dryErr     error
	conflicted bool
	writes     []recorded
}

// repeat compares one step, and reports whether the model can go on.
func (r *modelRebase) repeat(s rebaseStep, asQuery bool) bool {
	want, message, exact := r.tip.world, "", true
	var repaired *naive
	switch {
	case asQuery:
		want, message = r.tip.world.clone(), s.write.message
		if !s.write.apply(want) || len(want.violations()) > 0 {
			if r.failure == nil || !strings.Contains(r.failure.Error(), strings.Trim(text(s.write.text), `"`)) {
				r.Fatalf("%s should fail on %v, and the rebase gave the error %v", s.write.text, r.tip.world, r.failure)
			}
			r.tally["replays that fail"]++
			return false
		}
	case s.version != nil:
		from := s.from(r.onto)
		sides := [3]world{from.world, r.tip.world, s.version.world}
		r.compareConflicts(s.version, naiveMerge(sides, from, unresolved), from.exact)
		n := naiveMerge(sides, from, func(clash) choice { return choice{side: r.winner} })
		want, message, exact = n.out, s.version.message, from.exact && len(n.broken) == 0
		if from.exact && !exact {
			repaired = n
		}
	}
	if !exact && !r.published {
		return false
	}
	next := r.tip
	if !r.published && !want.equal(r.tip.world) {
		next = &version{world: want}
	} else if len(r.made) > 0 && r.made[0].Message == message {
		got, err := readWorld(r, r.db, r.made[0].Manifest)
		r.must(err)
		next, r.made = r.add(r.made[0], got, r.tip), r.made[1:]
	}
	if repaired != nil {
		r.wantRepaired(next.world, want, repaired.sides[r.winner])
	} else if exact && !next.world.equal(want) {
		r.Fatalf("the step %q from %v gave\n%v, want\n%v", message, r.tip.world, next.world, want)
	}
	if s.write != nil {
		moved := recorded{s.write.statement, s.write.message, r.tip, nil}
		if next != r.tip {
			moved.made = next
		}
		r.writes = append(r.writes, moved)
	}
	r.tip = next
	return true
}

// compareConflicts checks that the dry run stopped at the first version with conflicts, and listed those.
func (r *modelRebase) compareConflicts(v *version, plain *naive, exact bool) {
	conflicts := slices.Concat(plain.conflicts, plain.broken)
	if r.conflicted || exact && len(conflicts) == 0 {
		return
	}
	r.conflicted = true
	if !exact {
		return
	}
	if !errors.Is(r.dryErr, ramus.ErrMergeConflicts) || r.dry.StoppedAt != v.id {
		r.Fatalf("the dry run gave %+v and the error %v, and should have stopped at %v with %v", r.dry, r.dryErr, v, conflicts)
	}
	r.wantConflicts(r.dry.Conflicts, conflicts, len(plain.conflicts) > 0 && plain.conflicts[0].kind == "SchemaConflict")
}
