package repo

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage"
)

// CloneTarget is a store that a clone is filling. Until Finish it has a marker
// in place of main, so it can neither be opened nor be taken for an empty store.
type CloneTarget struct {
	// Store takes the pages.
	Store *storage.Store
	// Records has the refs to create that are neither branches nor tags, nor belong to one.
	Records map[string]storage.Hash

	location string
	marker   storage.Hash
}

// ClonedRef is a branch or a tag as the source had it at one moment.
type ClonedRef struct {
	storage.Ref
	// Log is newest first.
	Log []storage.LogEntry
	// Reads is a branch's record of reads, or the zero Hash.
	Reads storage.Hash
}

// BeginClone makes a store at a location, or opens the one that an earlier
// attempt left there. The caller must close its Store.
func BeginClone(ctx context.Context, location string, options Options) (*CloneTarget, error) {
	options.Create = true
	r, err := open(ctx, location, options)
	if err != nil {
		return nil, err
	}
	b := r.Store.NewBatch()
	defer b.Close()
	t := &CloneTarget{Store: r.Store, Records: map[string]storage.Hash{}, location: location, marker: b.AddRecord(storage.Record{Data: branch.Unfinished})}
	refs, err := t.leftovers(ctx)
	if err == nil && len(refs) == 0 {
		err = b.Write(ctx, storage.Move{Name: branch.Unfinished, New: t.marker, Unlogged: true})
	}
	if err != nil {
		_ = r.Close()
		return nil, err
	}
	return t, nil
}

// leftovers returns the refs of earlier attempts. It fails if the store is not an unfinished clone.
func (t *CloneTarget) leftovers(ctx context.Context) ([]storage.Ref, error) {
	refs, err := t.Store.Refs(ctx, "")
	has := func(name string) bool {
		return slices.ContainsFunc(refs, func(ref storage.Ref) bool { return ref.Name == name })
	}
	if has(branch.RefName(branch.Main)) || len(refs) > 0 && !has(branch.Unfinished) {
		return nil, fault.New(fault.AlreadyExists, "there is already a store at %s; use push or pull to bring it up to date", t.location)
	}
	return refs, err
}

// Finish creates the refs, whose pages must be durable, in place of those of
// earlier attempts. It makes main last, since that lets the store be opened.
// source is the location that they came from.
func (t *CloneTarget) Finish(ctx context.Context, source string, refs []ClonedRef) error {
	err := t.replaceRefs(ctx, source, refs)
	if errors.Is(err, storage.ErrMoved) {
		return fault.New(fault.TransactionConflict, "another process is writing to it")
	}
	if err == nil {
		// Beside main the marker means nothing, so the clone is whole even if this fails.
		_ = t.Store.Move(ctx, storage.Move{Name: branch.Unfinished, Old: t.marker, Unlogged: true})
	}
	return err
}

func (t *CloneTarget) replaceRefs(ctx context.Context, source string, refs []ClonedRef) error {
	leftovers, err := t.leftovers(ctx)
	if err != nil {
		return err
	}
	for _, ref := range leftovers {
		if ref.Name == branch.Unfinished {
			continue
		}
		if err := t.Store.Move(ctx, storage.Move{Name: ref.Name, Old: ref.Hash, Unlogged: true}); err != nil {
			return err
		}
	}
	for name, page := range t.Records {
		if err := t.Store.Move(ctx, storage.Move{Name: name, New: page, Unlogged: true}); err != nil {
			return err
		}
	}
	main := slices.IndexFunc(refs, func(ref ClonedRef) bool { return ref.Name == branch.RefName(branch.Main) })
	for _, ref := range slices.Concat(refs[:main], refs[main+1:], refs[main:main+1]) {
		name, isBranch := strings.CutPrefix(ref.Name, branch.RefName(""))
		for record, page := range map[string]storage.Hash{ReadsPrefix + name: ref.Reads, remoteRef(source, name): ref.Hash} {
			if !isBranch || page.IsZero() {
				continue
			}
			if err := t.Store.Move(ctx, storage.Move{Name: record, New: page, Unlogged: true}); err != nil {
				return err
			}
		}
		if err := t.Store.Adopt(ctx, ref.Name, ref.Log); err != nil {
			return err
		}
	}
	return nil
}
