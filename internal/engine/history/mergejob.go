package history

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// mergeJob is one merge, through all its attempts.
type mergeJob struct {
	MergeOptions
	repo   *repo.Repo
	ctx    context.Context
	target string
	theirs *repo.Snapshot
	result MergeResult
}

// checkOptions refuses bad options, whether or not this merge will have a use for them.
func (j *mergeJob) checkOptions() error {
	if j.FastForwardOnly && (j.Squash || j.Fix != "") {
		return fault.New(fault.InvalidInput, "a merge that only fast-forwards makes no version, so it can neither squash nor run a fix")
	}
	if err := checkFix(j.repo, j.Fix); err != nil {
		return err
	}
	if !strings.HasPrefix(j.theirs.Hex, strings.ToLower(j.ExpectSource)) {
		err := fault.New(fault.ExpectedVersionMismatch, "the source has moved to version %d (%.7s) since %.7s; look at it again before merging",
			j.theirs.Version, j.theirs.Hex, j.ExpectSource)
		err.Actual = new(j.theirs.Version)
		return err
	}
	return repo.RefuseUncommitted(j.theirs.Manifest)
}

// checkFix refuses a fix that does not parse.
func checkFix(r *repo.Repo, fix string) error {
	if fix == "" {
		return nil
	}
	_, err := r.Script(fix)
	return fault.Prefix(err, "the fix")
}

// complete adds to the input of a merge into ours all that follows from the options, apart from the fix.
func (o *MergeOptions) complete(in merge.Input, r *repo.Repo, ours *graph.Graph, b *storage.Batch) merge.Input {
	in.Ours, in.Batch, in.Level = ours, b, exec.Rows|exec.Commit
	in.Now, in.MemoryLimit = time.Now(), r.Options.MemoryLimit
	in.Resolve, in.Resolutions, in.Combine = o.Resolve, o.Resolutions, o.Combine
	return in
}

// fix returns the function that runs the fix.
func (o *MergeOptions) fix(ctx context.Context, r *repo.Repo, a *repo.Attempt) func(*graph.Draft) error {
	return func(d *graph.Draft) error { return fault.Prefix(r.RunScript(a.Session(ctx, d), o.Fix), "the fix") }
}

// run publishes what step proposes, unless this is a dry run.
func (j *mergeJob) run(step func(*repo.Attempt) error) (*MergeResult, error) {
	if err := j.checkOptions(); err != nil {
		return nil, err
	}
	publish := j.repo.Publish
	if j.DryRun {
		publish = j.repo.DryRun
	}
	outcome, err := publish(j.ctx, j.target, &j.Write, func(a *repo.Attempt) error {
		j.result = MergeResult{Outcome: UpToDate, Head: a.Head.Manifest}
		return step(a)
	})
	switch {
	case len(j.result.Conflicts) > 0:
		return &j.result, err
	case err != nil:
		return nil, err
	}
	j.result.Head = outcome.Manifest
	return &j.result, nil
}

// merge proposes the merge of theirs into the head. reads is the source's record of reads.
func (j *mergeJob) merge(a *repo.Attempt, source string, reads storage.Hash) error {
	div, err := j.repo.Compare(j.ctx, a.Head.Manifest, j.theirs.Manifest)
	switch {
	case err != nil:
		return err
	case div.Theirs == 0 && len(j.Resolutions) > 0:
		return fault.Prefix(merge.NoSuchConflict(slices.Sorted(maps.Keys(j.Resolutions))), "%s already has %s", j.target, source)
	case div.Theirs == 0:
		if j.Fix != "" {
			j.result.Warnings = append(j.result.Warnings, "there was nothing to merge, so the fix did not run")
		}
		return nil
	}
	forward := div.Ours == 0 && !j.Squash && j.Fix == ""
	if j.FastForwardOnly && !forward {
		return fault.New(fault.InvalidInput, "cannot fast-forward: %s has %s that %s lacks", j.target, fault.Count(div.Ours, "version"), source)
	}
	in, err := j.input(a, div, reads)
	if err != nil {
		return err
	}
	var d *graph.Draft
	if !forward || len(in.Stale)+len(j.Resolutions) > 0 {
		d, err = j.threeWay(a, in)
		if err != nil {
			return err
		}
	}
	switch {
	case forward:
		a.MoveTo(j.theirs.Manifest, FastForward)
		j.result.Outcome = FastForward
		j.result.Changes, err = graph.CountDiff(j.ctx, a.Head.Graph, j.theirs.Graph)
		return err
	case j.Squash:
		return j.commit(a, d, fmt.Sprintf("Squash %s into %s", source, j.target))
	}
	return j.commit(a, d, fmt.Sprintf("Merge %s into %s", source, j.target), j.theirs.Manifest)
}

// input finds the base of the merge, and the source's reads that have gone stale.
func (j *mergeJob) input(a *repo.Attempt, div manifest.Divergence, reads storage.Hash) (in merge.Input, err error) {
	in.Theirs = j.theirs.Graph
	// If ours has done nothing, it is the base itself.
	if j.NoBase && div.Ours > 0 {
		if !reads.IsZero() {
			j.result.Warnings = append(j.result.Warnings, "without a base, the source's reads could not be checked")
		}
		return in, nil
	}
	in.Base, err = mergeBase(j.ctx, j.repo, &a.Pins, a.Batch, div.Bases)
	if errors.Is(err, branch.ErrPruned) {
		err = fault.Edit(err, func(e *fault.Error) {
			e.Message += "; merge without it by --no-base (NoBase in Go, noBase in JSON), which makes every difference a conflict"
		})
	}
	if err != nil || reads.IsZero() {
		return in, err
	}
	base, err := a.Hold(j.ctx, div.Bases[0])
	if err != nil {
		return in, err
	}
	in.Stale, err = staleReads(j.ctx, j.repo, &a.Pins, reads, a.Head, base)
	return in, err
}

// mergeBase returns the one graph that stands for some merge bases. Several are merged, as Git does.
func mergeBase(ctx context.Context, r *repo.Repo, pins *repo.Pins, b *storage.Batch, bases []*manifest.Manifest) (merge.Base, error) {
	if len(bases) == 0 {
		return merge.Base{}, fault.New(fault.InvalidInput, "the two versions have no history in common")
	}
	// The order depends only on the bases, so the result is the same from either side.
	bases = slices.SortedFunc(slices.Values(bases), func(a, b *manifest.Manifest) int { return slices.Compare(a.ID[:], b.ID[:]) })
	var merged merge.Base
	for i, m := range bases {
		s, err := pins.Hold(ctx, m)
		if err != nil {
			return merged, fault.Prefix(err, "the merge base")
		}
		if i == 0 {
			merged.Graph = s.Graph
			continue
		}
		div, err := manifest.Compare(ctx, r.Store, bases[:i], bases[i:i+1])
		if err != nil {
			return merged, err
		}
		older, err := mergeBase(ctx, r, pins, b, div.Bases)
		if err != nil {
			return merged, err
		}
		merged, err = merge.Ancestor(ctx, b, older, merged, s.Graph, r.Options.MemoryLimit)
		if err != nil {
			return merged, err
		}
	}
	return merged, nil
}

// threeWay completes in, and merges it into the head. Conflicts are its error.
func (j *mergeJob) threeWay(a *repo.Attempt, in merge.Input) (*graph.Draft, error) {
	in = j.complete(in, j.repo, a.Head.Graph, a.Batch)
	if j.Fix != "" {
		in.Fix = j.fix(j.ctx, j.repo, a)
	}
	merged, err := merge.Merge(j.ctx, in)
	if err != nil {
		return nil, err
	}
	j.result.Resolved, j.result.Warnings = merged.Resolved, append(j.result.Warnings, merged.Warnings...)
	if len(merged.Conflicts) > 0 {
		j.result.Outcome, j.result.Conflicts = Conflicting, merged.Conflicts
		return nil, &Conflicts{List: merged.Conflicts}
	}
	merged.Draft.Resemble(in.Theirs)
	return merged.Draft, nil
}

// commit proposes a merged draft. The merge has given the warnings of soft constraints already.
func (j *mergeJob) commit(a *repo.Attempt, d *graph.Draft, message string, others ...*manifest.Manifest) (err error) {
	if _, err := a.Commit(j.ctx, d, message, others...); err != nil || !a.Moves() {
		return err
	}
	j.result.Outcome, j.result.Warnings = Merged, append(j.result.Warnings, a.Unembedded...)
	j.result.Changes, err = d.Count(j.ctx)
	return err
}
