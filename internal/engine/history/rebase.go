package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// Rebased is the outcome of a rebase that made new versions, or dropped old ones.
const Rebased = "rebased"

// RebaseOptions is ramus.RebaseOptions, which documents it, in the engine's types.
type RebaseOptions struct {
	MergeOptions
	Onto   string
	Replay bool
}

// RebaseResult is the outcome of a rebase.
type RebaseResult struct {
	MergeResult
	Onto *manifest.Manifest
	// StoppedAt is the version that has the conflicts, if there are any.
	StoppedAt *manifest.Manifest
	// Versions counts the new versions. Replayed counts the writes that ran
	// again, and AsRows the versions that were merged, with a replay or without.
	Versions, Replayed, AsRows int
	Differences                []Difference
}

// rebase is one attempt at a rebase.
type rebase struct {
	RebaseOptions
	repo    *repo.Repo
	ctx     context.Context
	name    string
	attempt *repo.Attempt
	onto    *repo.Snapshot
	chain   *repo.Chain
	result  RebaseResult
	// met holds the ids of the conflicts so far, and fixed is set once the fix has run.
	met   map[string]bool
	fixed bool
	recordState
}

// Rebase repeats the versions of a branch on another base, and moves the branch to
// the last of them. The result is not nil beside an error only if that is a *Conflicts.
func Rebase(ctx context.Context, r *repo.Repo, name string, options RebaseOptions) (*RebaseResult, error) {
	if err := checkFix(r, options.Fix); err != nil {
		return nil, err
	}
	pins := r.Pins()
	defer pins.Release()
	onto, err := pins.At(ctx, cmp.Or(options.Onto, branch.Main), name)
	if err != nil {
		return nil, err
	}
	if err := repo.RefuseUncommitted(onto.Manifest); err != nil {
		return nil, err
	}
	publish := r.Publish
	if options.DryRun {
		publish = r.DryRun
	}
	b := &rebase{}
	outcome, err := publish(ctx, name, &options.Write, func(a *repo.Attempt) error {
		b = &rebase{RebaseOptions: options, repo: r, ctx: ctx, name: name, attempt: a, onto: onto, chain: a.Chain(onto), met: map[string]bool{}}
		b.result = RebaseResult{MergeResult: MergeResult{Outcome: UpToDate, Head: a.Head.Manifest}, Onto: onto.Manifest}
		return b.run()
	})
	switch {
	case len(b.result.Conflicts) > 0:
		return &b.result, err
	case err != nil:
		return nil, err
	}
	b.result.Head = outcome.Manifest
	if !options.DryRun {
		// The rebase is durable, so what goes wrong from here on is only a warning.
		if err := b.finishRecord(); err != nil {
			b.warn(fmt.Sprintf("the tracked reads of %s were not brought up to date: %v", name, err))
		}
	}
	return &b.result, nil
}

func (b *rebase) run() error {
	head := b.attempt.Head
	div, err := b.repo.Compare(b.ctx, b.onto.Manifest, head.Manifest)
	if err != nil {
		return err
	}
	if div.Ours == 0 && !b.Replay {
		return b.checkAllUsed()
	}
	root, versions, err := b.ownVersions(div.Bases)
	if err != nil {
		return err
	}
	steps, err := b.stepsOf(root, versions)
	for i := 0; err == nil && i < len(steps); i++ {
		err = b.repeat(steps[i])
	}
	if err == nil {
		err = b.checkAllUsed()
	}
	if err != nil {
		return err
	}
	tip := b.chain.Tip
	if root.ID == b.onto.ID && len(b.result.Differences) == 0 && tip.Root == head.Root {
		// The replay came out as before, so the versions that there are can stay.
		b.result.Versions, b.carried, b.unused = 0, nil, nil
		return nil
	}
	b.result.Outcome = Rebased
	if len(versions)+b.result.Versions == 0 {
		b.result.Outcome = FastForward
	}
	b.result.Changes, err = graph.CountDiff(b.ctx, head.Graph, tip.Graph)
	if err == nil && !b.DryRun {
		err = b.prepareRecord()
	}
	b.attempt.MoveTo(tip.Manifest, branch.ReasonRebase)
	return err
}

// ownVersions returns the head and its first parents, oldest first, back to the
// root: the latest that the new base has. bases are the two's merge bases.
func (b *rebase) ownVersions(bases []*manifest.Manifest) (root *manifest.Manifest, versions []*manifest.Manifest, err error) {
	if len(bases) == 0 {
		return nil, nil, fault.New(fault.InvalidInput, "the two versions have no history in common")
	}
	for root = b.attempt.Head.Manifest; len(root.Parents) > 0; {
		shared, err := isAncestor(b.ctx, b.repo, root, bases...)
		if err != nil {
			return nil, nil, err
		}
		if shared {
			break
		}
		versions = append(versions, root)
		root, err = manifest.Follow(b.ctx, b.repo.Store, root.Parents[0])
		if err != nil {
			return nil, nil, err
		}
	}
	slices.Reverse(versions)
	return root, versions, nil
}

// repeat adds one step to the chain.
func (b *rebase) repeat(s step) (err error) {
	before := b.chain.Tip
	switch {
	case b.Replay && s.write != nil && len(s.write.Statements) > 0:
		err = b.replay(s)
	case s.version != nil:
		err = b.mergeVersion(s.version)
	}
	if err != nil {
		return err
	}
	if b.Replay && s.write != nil && len(s.write.Statements) == 0 {
		b.warn(fmt.Sprintf("the queries of %q are not on record, since they took more than %d MiB or were purged, so only the rows that they wrote were repeated",
			s.write.Message, repo.LargestRecordedWrite>>20))
	}
	var made storage.Hash
	if b.chain.Tip != before {
		made = b.chain.Tip.ID
		b.result.Versions++
	}
	b.carry(s.write, before.ID, made)
	return b.ctx.Err()
}

// mergeVersion merges into the chain what one version changed.
func (b *rebase) mergeVersion(m *manifest.Manifest) error {
	theirs, err := b.attempt.Hold(b.ctx, m)
	if err != nil {
		return err
	}
	base, err := b.baseOf(m)
	if err != nil {
		return err
	}
	in := b.complete(merge.Input{Base: base, Theirs: theirs.Graph, Met: b.met}, b.repo, b.chain.Tip.Graph, b.attempt.Batch)
	merged, err := merge.Merge(b.ctx, in)
	needsFix := err == nil && len(merged.Conflicts) > 0 && b.Fix != ""
	if needsFix {
		in.Fix, b.fixed = b.fix(b.ctx, b.repo, b.attempt), true
		merged, err = merge.Merge(b.ctx, in)
	}
	if err != nil {
		return err
	}
	b.result.AsRows++
	b.result.Resolved += merged.Resolved
	b.warn(merged.Warnings...)
	if len(merged.Conflicts) > 0 {
		b.result.Outcome, b.result.Conflicts, b.result.StoppedAt, b.result.Versions = Conflicting, merged.Conflicts, m, 0
		return &Conflicts{List: merged.Conflicts}
	}
	merged.Draft.Resemble(theirs.Graph)
	_, err = b.chain.Commit(b.ctx, merged.Draft, m.Meta, needsFix || merged.Resolved > 0)
	return err
}

// baseOf returns what the chain has of a version's past. For a merge, that is its first
// parent together with whatever it brought in that the new base has too. Repeating
// it then adds only its resolutions and others' work, and counts nothing twice.
func (b *rebase) baseOf(m *manifest.Manifest) (merge.Base, error) {
	parent, err := manifest.Follow(b.ctx, b.repo.Store, m.Parents[0])
	if err != nil {
		return merge.Base{}, err
	}
	div := manifest.Divergence{Bases: []*manifest.Manifest{parent}}
	if len(m.Parents) > 1 {
		div, err = manifest.Compare(b.ctx, b.repo.Store, []*manifest.Manifest{parent, b.onto.Manifest}, []*manifest.Manifest{m})
		if err != nil {
			return merge.Base{}, err
		}
	}
	base, err := mergeBase(b.ctx, b.repo, &b.attempt.Pins, b.attempt.Batch, div.Bases)
	if errors.Is(err, branch.ErrPruned) {
		err = fault.Edit(err, func(e *fault.Error) { e.Message += "; merge instead" })
	}
	return base, err
}

// checkAllUsed refuses resolutions that met no conflict, and warns of a fix that did not run.
func (b *rebase) checkAllUsed() error {
	unused := slices.DeleteFunc(slices.Sorted(maps.Keys(b.Resolutions)), func(id string) bool { return b.met[id] })
	if len(unused) > 0 {
		return merge.NoSuchConflict(unused)
	}
	if b.Fix != "" && !b.fixed {
		b.warn("no version had a conflict left, so the fix did not run")
	}
	return nil
}

func (b *rebase) warn(warnings ...string) {
	const most = 100
	for _, text := range warnings {
		if len(b.result.Warnings) < most && !slices.Contains(b.result.Warnings, text) {
			b.result.Warnings = append(b.result.Warnings, text)
		}
	}
}
