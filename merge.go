package ramus

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/merge"
)

// MergeOptions adjusts a merge, a revert or a cherry-pick.
type MergeOptions struct {
	// DryRun reports what would happen, and changes nothing.
	DryRun bool
	// Squash makes a version whose only parent is the target's head.
	Squash bool
	// FastForwardOnly refuses a merge that would need a new version.
	FastForwardOnly bool
	// Delete deletes the source branch once it is merged.
	Delete bool

	// Resolutions settles conflicts by their ids. The rest fall to Resolve, if it is set.
	Resolutions map[string]Resolution
	Resolve     Side
	// Fix is a query that runs on the merged rows before constraints are checked.
	Fix string

	Author, Message string
	// Expect is the version that the target must be at. ExpectSource is the
	// manifest id, or its start, that the source must be at.
	Expect       *uint64
	ExpectSource string
}

// MergeResult is the outcome of a merge, a revert or a cherry-pick.
type MergeResult struct {
	// Outcome is "up-to-date", "fast-forward", "merged" or "conflicts".
	Outcome string `json:"outcome"`
	// Branch is the target, and Version and Manifest say where it now stands.
	Branch    string     `json:"branch"`
	Version   uint64     `json:"version"`
	Manifest  string     `json:"manifest"`
	Changes   Changes    `json:"changes"`
	Conflicts []Conflict `json:"conflicts"`
	// Resolved counts the conflicts that the options settled.
	Resolved int      `json:"resolved"`
	DryRun   bool     `json:"dryRun,omitempty"`
	Warnings []string `json:"warnings"`
}

// Merge merges the version that source names into the branch target, attribute
// by attribute. If there are conflicts it changes nothing, and returns them all,
// both in the result and as a *[MergeConflicts].
func (db *DB) Merge(ctx context.Context, source, target string, options MergeOptions) (_ *MergeResult, err error) {
	defer guard(&err)
	target = cmp.Or(target, Main)
	p := db.pins()
	defer p.release()
	theirs, err := p.at(ctx, source, target)
	if err != nil {
		return nil, err
	}
	return db.mergeVersion(ctx, source, theirs, target, options)
}

// mergeVersion merges a pinned version. source is what to call it, and may be its branch.
func (db *DB) mergeVersion(ctx context.Context, source string, theirs *state, target string, options MergeOptions) (*MergeResult, error) {
	if options.Delete {
		if source == Main || source == target || !db.isBranch(ctx, source) {
			return nil, fault.New(fault.InvalidInput, "%q cannot be deleted after the merge: it must be a branch, and neither main nor the target", source)
		}
		if err := db.mayWrite(source); err != nil && !options.DryRun {
			return nil, err
		}
	}
	reads, err := db.store.PinRef(ctx, readsPrefix+source)
	if err != nil {
		return nil, err
	}
	defer db.store.Unpin(reads.Hash)
	j := &mergeJob{db: db, ctx: ctx, MergeOptions: options, target: target, theirs: theirs}
	result, err := j.run(func(m *move) error { return j.merge(m, source, reads.Hash) })
	if err != nil || options.DryRun {
		return result, err
	}
	// The merge has landed, so what goes wrong from here on is only a warning.
	if !reads.Hash.IsZero() && result.Outcome != upToDate && db.mayWrite(source) == nil {
		if err := db.forgetReads(ctx, source, theirs.ID, reads.Hash); err != nil {
			result.Warnings = append(result.Warnings, fmt.Sprintf("the reads of %s were not cleared: %v", source, err))
		}
	}
	if options.Delete {
		if err := db.names.Delete(ctx, source, theirs.ID); err != nil {
			result.Warnings = append(result.Warnings, fmt.Sprintf("the branch %s was not deleted: %v", source, err))
		}
	}
	return result, nil
}

// Revert makes a version on a branch that undoes what the version that ref names did.
func (db *DB) Revert(ctx context.Context, ref, branch string, options MergeOptions) (*MergeResult, error) {
	return db.replayVersion(ctx, ref, branch, options, true)
}

// CherryPick makes a version on a branch that does what the version that ref names did.
func (db *DB) CherryPick(ctx context.Context, ref, branch string, options MergeOptions) (*MergeResult, error) {
	return db.replayVersion(ctx, ref, branch, options, false)
}

// replayVersion merges the step between a version and its first parent, in either direction.
func (db *DB) replayVersion(ctx context.Context, ref, target string, options MergeOptions, undo bool) (_ *MergeResult, err error) {
	defer guard(&err)
	target = cmp.Or(target, Main)
	p := db.pins()
	defer p.release()
	picked, err := p.at(ctx, ref, target)
	switch {
	case err != nil:
		return nil, err
	case len(picked.Parents) == 0:
		return nil, fault.New(fault.InvalidInput, "%s is the first version, which changed nothing", ref)
	case options.Delete || options.FastForwardOnly:
		return nil, fault.New(fault.InvalidInput, "only a merge can delete its source or fast-forward")
	}
	parent, err := p.parent(ctx, picked.Manifest, 0)
	if err != nil {
		return nil, err
	}
	j := &mergeJob{db: db, ctx: ctx, MergeOptions: options, target: target, theirs: picked}
	from, to, message := parent, picked, picked.Message
	if undo {
		from, to, message = picked, parent, fmt.Sprintf("Revert %.7s: %s", picked.id, picked.Message)
	}
	return j.run(func(m *move) error {
		d, err := j.threeWay(m, merge.Input{Base: merge.Base{Graph: from.graph}, Theirs: to.graph})
		if err != nil {
			return err
		}
		return j.propose(m, d, message)
	})
}
