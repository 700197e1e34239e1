package ramus

import (
	"cmp"
	"context"

	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/remote"
	"github.com/ramusdb/ramus/internal/engine/repo"
)

// Transfer says what [Clone] or [DB.Push] sent.
type Transfer struct {
	Branches []string `json:"branches"`
	// Pages and Bytes count what the other store lacked, before it compresses them.
	Pages int64 `json:"pages"`
	Bytes int64 `json:"bytes"`
	// Version and Manifest are the head of the branch that was pushed, or of a clone's main.
	Version  uint64 `json:"version"`
	Manifest string `json:"manifest"`
}

// Clone makes target a new store with the branches, tags and history of source,
// which may be in use meanwhile. Each is a folder or s3://bucket/prefix. Tokens,
// open transactions and deleted branches are left out.
//
// A clone that fails leaves a target that cannot be opened, and the same call
// goes on from where it stopped. Of the options, CacheBytes and Wait apply.
func Clone(ctx context.Context, source, target string, options Options) (_ *Transfer, err error) {
	defer guard(&err)
	sent, err := remote.Clone(ctx, source, target, repo.Options(options))
	return (*Transfer)(sent), err
}

// Push moves the branch of the same name in another store to this one's head,
// or creates it there, and sends only the pages that the other store lacks. It
// refuses if that would drop versions. The user must be able to write the branch.
func (db *DB) Push(ctx context.Context, location, name string) (_ *Transfer, err error) {
	defer guard(&err)
	sent, err := remote.Push(ctx, db.repo, location, cmp.Or(name, Main))
	return (*Transfer)(sent), err
}

// Pull merges another store's branch into the one of the same name here, as
// [DB.Merge] does. If there is none here, it creates it, with the outcome "fast-forward".
func (db *DB) Pull(ctx context.Context, location, name string, options MergeOptions) (_ *MergeResult, err error) {
	defer guard(&err)
	return options.run(name, func(target string, o history.MergeOptions) (*history.MergeResult, error) {
		return remote.Pull(ctx, db.repo, location, target, o)
	})
}
