package ramus

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/storage"
)

// Branch sends queries to one branch. It is safe for concurrent use, and needs no closing.
type Branch struct {
	repo *repo.Repo
	name string
}

// Branch returns the branch with a name. Whether there is one shows when it is used.
func (db *DB) Branch(name string) *Branch { return &Branch{db.repo, name} }

// Name returns the branch's name.
func (b *Branch) Name() string { return b.name }

// BranchOption adjusts [DB.CreateBranch].
type BranchOption struct{ trackReads bool }

// TrackReads makes a branch remember what its queries read. Merging it then
// gives a StaleRead conflict for each such row that the target has changed since.
func TrackReads() BranchOption { return BranchOption{trackReads: true} }

// CreateBranch forks a branch from a ref, or with "" from main. It copies nothing.
func (db *DB) CreateBranch(ctx context.Context, name, from string, options ...BranchOption) (_ *Branch, err error) {
	defer guard(&err)
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, cmp.Or(from, Main), Main)
	if err != nil {
		return nil, err
	}
	if err := db.repo.CreateBranch(ctx, name, at.Manifest, slices.Contains(options, TrackReads())); err != nil {
		return nil, err
	}
	return db.Branch(name), nil
}

// BranchInfo describes a branch and its head.
type BranchInfo struct {
	Name     string `json:"name"`
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	// Ahead counts the versions that main lacks, and Behind those of main that the branch does.
	Ahead   int       `json:"ahead"`
	Behind  int       `json:"behind"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Message string    `json:"message"`
	// Hidden is set for the branch of an open transaction.
	Hidden      bool `json:"hidden,omitempty"`
	TracksReads bool `json:"tracksReads,omitempty"`
}

// Branches lists the branches by name, hidden ones too.
func (db *DB) Branches(ctx context.Context) (_ []BranchInfo, err error) {
	defer guard(&err)
	heads, err := db.repo.Heads(ctx)
	if err != nil {
		return nil, err
	}
	return convertAll(heads, func(h repo.Head) BranchInfo {
		return BranchInfo{h.Name, h.Version, h.ID.String(), h.Ahead, h.Behind, h.Time, h.Author, h.Message, branch.IsHidden(h.Name), h.TracksReads}
	}), nil
}

// RefInfo says where a branch or a tag points.
type RefInfo struct {
	Name     string `json:"name"`
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
	// Tag is false for a branch.
	Tag bool `json:"tag,omitempty"`
}

// Refs lists the branches and then the tags, by name. Given whole manifest ids, it lists only
// those that point at one. It reads no history, so it is much quicker than [DB.Branches].
func (db *DB) Refs(ctx context.Context, manifests ...string) (_ []RefInfo, err error) {
	defer guard(&err)
	wanted := map[storage.Hash]bool{}
	for _, text := range manifests {
		id, whole := branch.ParseID(text)
		if !whole {
			return nil, fault.New(fault.InvalidInput, "%.60q is not a whole manifest id, which has 40 hexadecimal digits", text)
		}
		wanted[id] = true
	}
	branches, err := db.repo.Names.Branches(ctx)
	if err != nil {
		return nil, err
	}
	tags, err := db.repo.Names.Tags(ctx)
	if err != nil {
		return nil, err
	}
	infos := []RefInfo{}
	for kind, refs := range [][]storage.Ref{branches, tags} {
		for _, ref := range refs {
			if (len(wanted) == 0 || wanted[ref.Hash]) && !branch.IsHidden(ref.Name) {
				infos = append(infos, RefInfo{ref.Name, ref.Version, ref.Hash.String(), kind > 0})
			}
		}
	}
	return infos, nil
}

// DeleteBranch deletes a branch, which [DB.RestoreBranch] can bring back until
// gc forgets it. Without force, it refuses one with versions that no other branch has.
func (db *DB) DeleteBranch(ctx context.Context, name string, force bool) error {
	return db.DeleteBranchWith(ctx, name, DeleteBranchOptions{Force: force})
}

// DeleteBranchOptions has the conditions on which a branch is deleted.
type DeleteBranchOptions struct {
	// Force allows a branch with versions that no other branch has.
	Force bool
	// Expect is the version that the branch must be at.
	Expect *uint64
	// ExpectManifest is the manifest that it must be at, or the start of one. Unlike
	// a version's number, that cannot come again after a reset or a rebase.
	ExpectManifest string
}

// DeleteBranchWith is [DB.DeleteBranch] with conditions. If the branch is not where
// they expect, it is kept, and the error is [ErrExpectedVersionMismatch]. No write
// can come between that check and the deletion.
func (db *DB) DeleteBranchWith(ctx context.Context, name string, options DeleteBranchOptions) (err error) {
	defer guard(&err)
	return db.repo.DeleteBranch(ctx, name, repo.Deletion(options))
}

// RenameBranch gives a branch, with its log, another name.
func (db *DB) RenameBranch(ctx context.Context, from, to string) (err error) {
	defer guard(&err)
	return db.repo.RenameBranch(ctx, from, to)
}

// RestoreBranch brings back a deleted branch, or undoes a [DB.Reset] that was
// the branch's last move. It returns the head.
func (db *DB) RestoreBranch(ctx context.Context, name string) (_ Version, err error) {
	defer guard(&err)
	head, err := db.repo.RestoreBranch(ctx, name)
	if err != nil {
		return Version{}, err
	}
	return versionOf(head), nil
}

// Reset moves a branch to the version that a ref names, and returns that.
// [DB.RestoreBranch] undoes it.
func (db *DB) Reset(ctx context.Context, ref, name string) (_ Version, err error) {
	defer guard(&err)
	name = cmp.Or(name, Main)
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, ref, name)
	if err != nil {
		return Version{}, err
	}
	if err := db.repo.Reset(ctx, name, at.Manifest); err != nil {
		return Version{}, err
	}
	return versionOf(at.Manifest), nil
}

// TagInfo describes a tag: a lasting name for a version, which gc never prunes.
type TagInfo struct {
	Name        string `json:"name"`
	Version     uint64 `json:"version"`
	Manifest    string `json:"manifest"`
	Description string `json:"description"`
}

// Tag names the version that a ref names.
func (db *DB) Tag(ctx context.Context, name, ref, description string) (_ TagInfo, err error) {
	defer guard(&err)
	pins := db.repo.Pins()
	defer pins.Release()
	at, err := pins.At(ctx, ref, Main)
	if err != nil {
		return TagInfo{}, err
	}
	if err := db.repo.Tag(ctx, name, description, at.Manifest); err != nil {
		return TagInfo{}, err
	}
	return TagInfo{name, at.Version, at.Hex, description}, nil
}

// Tags lists the tags by name.
func (db *DB) Tags(ctx context.Context) (_ []TagInfo, err error) {
	defer guard(&err)
	refs, err := db.repo.Names.Tags(ctx)
	tags := make([]TagInfo, len(refs))
	for i := 0; err == nil && i < len(refs); i++ {
		tags[i] = TagInfo{Name: refs[i].Name, Version: refs[i].Version, Manifest: refs[i].Hash.String()}
		tags[i].Description, err = db.repo.Names.Description(ctx, refs[i].Name)
	}
	if err != nil {
		return nil, err
	}
	return tags, nil
}

// DeleteTag removes a tag.
func (db *DB) DeleteTag(ctx context.Context, name string) (err error) {
	defer guard(&err)
	return db.repo.DeleteTag(ctx, name)
}

// RebaseOptions adjusts a rebase.
type RebaseOptions struct {
	// Onto is a ref for the new base. The default is main.
	Onto string
	// Replay runs the branch's recorded queries again, in place of repeating the rows
	// that they wrote. The branch must have been made with [TrackReads].
	Replay bool
	// DryRun reports what would happen, and changes nothing.
	DryRun bool

	// Resolutions, Combine and Resolve are as in [MergeOptions], and hold for
	// every version. Ours is the new base, and theirs the branch's version.
	Resolutions map[string]Resolution
	Combine     bool
	Resolve     Side
	// Fix is a query that runs on each version that has conflicts without it.
	Fix string

	// Author is for the versions that a resolution or the fix alters. The others keep theirs.
	Author string
	// Expect is the version that the branch must be at.
	Expect *uint64
}

// RebaseResult is the outcome of a rebase. Its Outcome is "up-to-date", "fast-forward",
// "rebased" or "conflicts", and its Changes lead from the branch's old head to its new one.
type RebaseResult struct {
	MergeResult
	// Onto is the manifest of the new base.
	Onto string `json:"onto"`
	// StoppedAt is the manifest of the version that has the conflicts, if there are any.
	StoppedAt string `json:"stoppedAt,omitempty"`
	// Versions counts the new versions. Replayed counts the writes whose queries
	// ran again, and AsRows the versions whose rows were repeated.
	Versions int `json:"versions"`
	Replayed int `json:"replayedWrites"`
	AsRows   int `json:"asRows"`
	// Differences lists the replayed writes whose effect is not what it was, in their order.
	Differences []Difference `json:"differences"`
}

// Difference is a query, or a transaction, that a replay gave another effect.
type Difference struct {
	// Query has the first 2,000 bytes of the statements.
	Query string `json:"query"`
	// Manifest is the version that it made at first. It is empty if it changed nothing then.
	Manifest string `json:"manifest,omitempty"`
	// Before counts what it changed at first, and After what it changes now.
	Before Changes `json:"before"`
	After  Changes `json:"after"`
	// Differing counts the rows that it treats differently, and Entities has the ids of the first ten.
	Differing int      `json:"differing"`
	Entities  []string `json:"entities"`
}

// Rebase repeats the versions of a branch on a new base, all or nothing. If one has
// conflicts it changes nothing, and returns those, both in the result and as a
// *[MergeConflicts]. [DB.RestoreBranch] undoes a rebase until the branch moves again.
func (db *DB) Rebase(ctx context.Context, branch string, options RebaseOptions) (_ *RebaseResult, err error) {
	defer guard(&err)
	merging := MergeOptions{
		DryRun: options.DryRun, Resolutions: options.Resolutions, Combine: options.Combine, Resolve: options.Resolve,
		Fix: options.Fix, Author: options.Author, Expect: options.Expect,
	}
	var r *history.RebaseResult
	merged, err := merging.run(branch, func(name string, o history.MergeOptions) (_ *history.MergeResult, err error) {
		r, err = history.Rebase(ctx, db.repo, name, history.RebaseOptions{MergeOptions: o, Onto: options.Onto, Replay: options.Replay})
		if r == nil {
			return nil, err
		}
		return &r.MergeResult, err
	})
	if merged == nil {
		return nil, err
	}
	result := &RebaseResult{MergeResult: *merged, Onto: r.Onto.ID.String(), Versions: r.Versions, Replayed: r.Replayed, AsRows: r.AsRows,
		Differences: convertAll(r.Differences, differenceOf)}
	if r.StoppedAt != nil {
		result.StoppedAt = r.StoppedAt.ID.String()
	}
	return result, err
}

func differenceOf(d history.Difference) Difference {
	out := Difference{Query: d.Query, Before: Changes(d.Before), After: Changes(d.After), Differing: d.Differing, Entities: append([]string{}, d.Entities...)}
	if d.Version != nil {
		out.Manifest = d.Version.ID.String()
	}
	return out
}
