package ramus

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/repo"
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

// DeleteBranch deletes a branch, which [DB.RestoreBranch] can bring back until
// gc forgets it. Without force, it refuses one with versions that no other branch has.
func (db *DB) DeleteBranch(ctx context.Context, name string, force bool) (err error) {
	defer guard(&err)
	return db.repo.DeleteBranch(ctx, name, force)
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
