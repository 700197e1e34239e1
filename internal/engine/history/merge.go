package history

import (
	"context"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
)

// MergeOptions is ramus.MergeOptions, which documents it, in the engine's types.
type MergeOptions struct {
	repo.Write
	DryRun, Squash, FastForwardOnly, Delete, NoBase bool

	Resolutions  map[string]merge.Resolution
	Resolve      merge.Side
	Combine      bool
	Fix          string
	ExpectSource string
}

// The outcomes of a merge. Their names appear in JSON and never change.
const (
	UpToDate    = "up-to-date"
	FastForward = "fast-forward"
	Merged      = "merged"
	Conflicting = "conflicts"
)

// MergeResult is the outcome of a merge, a revert or a cherry-pick.
type MergeResult struct {
	Outcome string
	// Head is where the target now stands.
	Head      *manifest.Manifest
	Changes   graph.Counts
	Conflicts []merge.Conflict
	Resolved  int
	Warnings  []string
}

// Conflicts is the error of a merge that has some, and has changed nothing.
type Conflicts struct {
	List []merge.Conflict
	// Pos is where the MERGE stands, if it is in a query.
	Pos fault.Pos
}

func (e *Conflicts) Error() string { return e.Unwrap().Error() }

// Unwrap gives the error its code.
func (e *Conflicts) Unwrap() error {
	return fault.At(e.Pos, fault.MergeConflicts, "%s", fault.Count(len(e.List), "conflict"))
}

// ParseSide reads "ours", "theirs", or "" for neither.
func ParseSide(name string) (merge.Side, error) {
	side, ok := map[string]merge.Side{"": 0, "ours": merge.Ours, "theirs": merge.Theirs}[name]
	if !ok {
		return 0, fault.New(fault.InvalidInput, `a side is "ours" or "theirs", not %.40q`, name)
	}
	return side, nil
}

// Merge merges the version that source names into the branch target. The result
// is not nil beside an error only if that is a *Conflicts.
func Merge(ctx context.Context, r *repo.Repo, source, target string, options MergeOptions) (*MergeResult, error) {
	pins := r.Pins()
	defer pins.Release()
	theirs, err := pins.At(ctx, source, target)
	if err != nil {
		return nil, err
	}
	return MergeSnapshot(ctx, r, source, theirs, target, options)
}

// MergeSnapshot is Merge for a version that is pinned. source is what to call it, and may be its branch.
func MergeSnapshot(ctx context.Context, r *repo.Repo, source string, theirs *repo.Snapshot, target string, options MergeOptions) (*MergeResult, error) {
	if options.Delete {
		if source == branch.Main || source == target || !r.IsBranch(ctx, source) {
			return nil, fault.New(fault.InvalidInput, "%q cannot be deleted after the merge: it must be a branch, and neither main nor the target", source)
		}
		if err := r.MayWrite(source); err != nil && !options.DryRun {
			return nil, err
		}
	}
	pins := r.Pins()
	defer pins.Release()
	reads, err := pins.Reads(ctx, source)
	if err != nil {
		return nil, err
	}
	j := &mergeJob{MergeOptions: options, repo: r, ctx: ctx, target: target, theirs: theirs}
	result, err := j.run(func(a *repo.Attempt) error { return j.merge(a, source, reads) })
	if err != nil || options.DryRun {
		return result, err
	}
	// The merge is durable, so what goes wrong from here on is only a warning.
	if result.Outcome != UpToDate {
		if err := r.ClearReads(ctx, source, theirs.ID, reads); err != nil {
			result.Warnings = append(result.Warnings, fmt.Sprintf("the reads of %s were not cleared: %v", source, err))
		}
	}
	if options.Squash && !options.Delete && result.Outcome == Merged && hasSums(theirs.Graph.Schema) && r.IsBranch(ctx, source) {
		result.Warnings = append(result.Warnings, fmt.Sprintf(
			"a squash does not record its source, so merging %s again would add its changes to [merge: sum] attributes again; delete it, or reset it to %s", source, target))
	}
	if options.Delete {
		if err := r.DeleteBranchAt(ctx, source, theirs.ID); err != nil {
			result.Warnings = append(result.Warnings, fmt.Sprintf("the branch %s was not deleted: %v", source, err))
		}
	}
	return result, nil
}

func hasSums(s *schema.Schema) bool {
	return slices.ContainsFunc(s.Defs, func(d *schema.Def) bool {
		return slices.ContainsFunc(d.Attrs, func(a *schema.Attr) bool { return a.Merge == schema.MergeSum })
	})
}

// Revert makes a version on target that undoes what the version that ref names did.
func Revert(ctx context.Context, r *repo.Repo, ref, target string, options MergeOptions) (*MergeResult, error) {
	return mergeStep(ctx, r, ref, target, options, true)
}

// CherryPick makes a version on target that does what the version that ref names did.
func CherryPick(ctx context.Context, r *repo.Repo, ref, target string, options MergeOptions) (*MergeResult, error) {
	return mergeStep(ctx, r, ref, target, options, false)
}

// mergeStep merges the step between a version and its first parent, in either direction.
func mergeStep(ctx context.Context, r *repo.Repo, ref, target string, options MergeOptions, undo bool) (*MergeResult, error) {
	pins := r.Pins()
	defer pins.Release()
	picked, err := pins.At(ctx, ref, target)
	switch {
	case err != nil:
		return nil, err
	case len(picked.Parents) == 0:
		return nil, fault.New(fault.InvalidInput, "%s is the first version, which changed nothing", ref)
	case options.Delete || options.FastForwardOnly:
		return nil, fault.New(fault.InvalidInput, "only a merge can delete its source or fast-forward")
	case options.NoBase:
		return nil, fault.New(fault.InvalidInput, "only a merge or a pull can do without its base")
	}
	parent, err := pins.Parent(ctx, picked.Manifest, 0)
	if err != nil {
		return nil, err
	}
	from, to, message := parent, picked, picked.Message
	if undo {
		from, to, message = picked, parent, fmt.Sprintf("Revert %.7s: %s", picked.Hex, picked.Message)
	}
	j := &mergeJob{MergeOptions: options, repo: r, ctx: ctx, target: target, theirs: picked}
	return j.run(func(a *repo.Attempt) error {
		d, err := j.threeWay(a, merge.Input{Base: merge.Base{Graph: from.Graph}, Theirs: to.Graph, CherryPick: !undo, Revert: undo})
		if err != nil {
			return err
		}
		return j.commit(a, d, message)
	})
}
