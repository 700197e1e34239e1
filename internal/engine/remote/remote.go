// Package remote owns moving versions between two stores: clone, push and pull.
// It copies the pages that the other store lacks, and only then has package repo move a ref.
package remote

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/storage"
)

// Report has the fields of ramus.Transfer, which documents them.
type Report struct {
	Branches     []string
	Pages, Bytes int64
	Version      uint64
	Manifest     string
}

// checkLocation does not quote the location, since a URL may hold a secret.
func checkLocation(location string) error {
	if location == "" || location == storage.Memory || strings.Contains(location, "://") && !strings.HasPrefix(location, "s3://") {
		return fault.New(fault.InvalidInput, "clone, push and pull need a store in a folder or s3://bucket/prefix")
	}
	return nil
}

func open(ctx context.Context, location string, options repo.Options) (*repo.Repo, error) {
	if err := checkLocation(location); err != nil {
		return nil, err
	}
	return repo.Open(ctx, location, repo.Options{CacheBytes: options.CacheBytes, Wait: options.Wait})
}

// Push moves a branch of another store forward to the head of the one here, or creates it there.
func Push(ctx context.Context, local *repo.Repo, location, name string) (*Report, error) {
	if err := cmp.Or(branch.CheckName(name), local.MayWrite(name)); err != nil {
		return nil, err
	}
	remote, err := open(ctx, location, local.Options)
	if err != nil {
		return nil, err
	}
	defer remote.Close()
	t, err := newTransfer(ctx, local, remote, name)
	if err != nil {
		return nil, err
	}
	defer t.close()
	created, err := t.create(ctx, false)
	if err == nil && !created {
		_, err = remote.Publish(ctx, name, &repo.Write{}, func(a *repo.Attempt) error { return t.fastForward(ctx, a) })
	}
	if err != nil {
		return nil, fault.Prefix(err, "cannot push %s to %s", name, location)
	}
	// The push has been made, and a store that cannot record it, being read-only, is not collected either.
	if err := local.RecordExchange(ctx, location, name, t.head.ID); err != nil && !errors.Is(err, fault.ReadOnly) {
		return nil, fault.Prefix(err, "%s was pushed, but that was not recorded here; push again", name)
	}
	return &Report{[]string{name}, t.Pages, t.Bytes, t.head.Version, t.head.ID.String()}, nil
}

// Pull merges another store's branch into the one of the same name here, or creates that.
func Pull(ctx context.Context, local *repo.Repo, location, name string, options history.MergeOptions) (*history.MergeResult, error) {
	// Even a dry run stores pages here.
	if err := cmp.Or(branch.CheckName(name), local.MayWrite(name)); err != nil {
		return nil, err
	}
	if options.Delete {
		return nil, fault.New(fault.InvalidInput, "a pull cannot delete its source, which is in another store")
	}
	remote, err := open(ctx, location, local.Options)
	if err != nil {
		return nil, err
	}
	defer remote.Close()
	t, err := newTransfer(ctx, remote, local, name)
	if err != nil {
		return nil, fault.Prefix(err, "cannot pull from %s", location)
	}
	defer t.close()
	if err := t.send(ctx); err != nil {
		return nil, err
	}
	theirs, err := local.Snapshot(ctx, t.head.ID)
	if err != nil {
		return nil, err
	}
	// This comes before the merge, so that the base outlasts gc while conflicts are being resolved.
	if !options.DryRun {
		if err := local.RecordExchange(ctx, location, name, theirs.ID); err != nil {
			return nil, err
		}
	}
	// Options that expect something of the branch make no sense for a new one, and the merge says so.
	if options.Expect == nil && options.ExpectSource == "" {
		if created, err := t.create(ctx, options.DryRun); err != nil {
			return nil, err
		} else if created {
			return describeNew(ctx, local, theirs), nil
		}
	}
	result, err := history.MergeSnapshot(ctx, local, name+" of "+location, theirs, name, options)
	if err == nil && !options.DryRun {
		if err := local.JoinReads(ctx, name, t.reads); err != nil {
			result.Warnings = append(result.Warnings, "what "+name+" read in the other store was not recorded: "+err.Error())
		}
	}
	return result, err
}

// describeNew describes a branch that a pull has created, by what it changed since it left main.
func describeNew(ctx context.Context, r *repo.Repo, head *repo.Snapshot) *history.MergeResult {
	result := &history.MergeResult{Outcome: history.FastForward, Head: head.Manifest}
	err := history.Between(ctx, r, branch.Main, head.Hex, history.DiffOptions{SinceFork: true}, func(base, _ history.Side) (err error) {
		result.Changes, err = graph.CountDiff(ctx, base.Graph, head.Graph)
		return err
	})
	if err != nil {
		result.Warnings = []string{"the changes were not counted: " + err.Error()}
	}
	return result
}
