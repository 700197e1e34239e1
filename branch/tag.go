package branch

import (
	"context"
	"errors"
	"math"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Tag gives a lasting name to a manifest that the caller has pinned.
func (n Names) Tag(ctx context.Context, name, description string, at *manifest.Manifest) error {
	return n.create(ctx, tags, name, storage.Move{New: at.ID, Version: at.Version, Reason: description})
}

// Tags lists the tags by name.
func (n Names) Tags(ctx context.Context) ([]storage.Ref, error) { return n.list(ctx, tags) }

// Description returns the text that a tag was made with.
func (n Names) Description(ctx context.Context, tag string) (string, error) {
	log, err := n.Store.Log(ctx, tags+tag, math.MaxInt64, 1)
	if len(log) == 0 {
		return "", err
	}
	return log[0].Reason, err
}

// Untag removes a tag.
func (n Names) Untag(ctx context.Context, name string) error {
	ref, err := n.Store.Ref(ctx, tags+name)
	if err != nil {
		return err
	}
	if !ref.Hash.IsZero() {
		err = n.Store.Move(ctx, storage.Move{Name: ref.Name, Old: ref.Hash, Unlogged: true})
	}
	if ref.Hash.IsZero() || errors.Is(err, storage.ErrMoved) {
		return fault.New(fault.NotFound, "there is no tag %q", name)
	}
	return err
}
