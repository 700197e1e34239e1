package remote

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Clone makes target a new store with the branches, tags and history of source.
func Clone(ctx context.Context, source, target string, options repo.Options) (*Report, error) {
	if err := checkLocation(target); err != nil {
		return nil, err
	}
	from, err := open(ctx, source, options)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	to, err := repo.BeginClone(ctx, target, from.Options)
	if err != nil {
		return nil, err
	}
	defer to.Store.Close()
	c := &cloner{historyCopier: newHistoryCopier(from.Store, to.Store), pins: from.Pins(), refs: map[string]repo.ClonedRef{}}
	defer c.pins.Release()
	defer c.Close()
	finish := func(ctx context.Context) error { return to.Finish(ctx, source, c.sorted()) }
	records := func(ctx context.Context) error { return c.copyRecords(ctx, from, to) }
	for _, step := range []func(context.Context) error{from.RefuseUnfinishedPurge, c.pinRefs, records, c.copyHeads, c.copyLogged, finish} {
		if err := step(ctx); err != nil {
			return nil, fault.Prefix(err, "the clone at %s is unfinished, and goes on if it is run again", target)
		}
	}
	return c.report(), nil
}

const longHistory = 512

type cloner struct {
	historyCopier
	// pins keeps, in the source, all that refs points at.
	pins repo.Pins
	refs map[string]repo.ClonedRef
}

var (
	mainRef    = branch.RefName(branch.Main)
	branchRefs = branch.RefName("")
)

func (c *cloner) sorted() []repo.ClonedRef {
	return slices.SortedFunc(maps.Values(c.refs), func(a, b repo.ClonedRef) int { return strings.Compare(a.Name, b.Name) })
}

// pinRefs takes main last, and lists the others again while new ones appear. So
// work that is merged into main, or renamed, during the clone is under one name or the other.
func (c *cloner) pinRefs(ctx context.Context) error {
	const mostLists = 4
	for lists, before := 0, -1; lists < mostLists && len(c.refs) > before; lists++ {
		before = len(c.refs)
		refs, err := c.source.Refs(ctx, "")
		if err != nil {
			return err
		}
		for _, ref := range refs {
			name, isBranch := strings.CutPrefix(ref.Name, branchRefs)
			wanted := isBranch && name != branch.Main && !branch.IsHidden(name) || strings.HasPrefix(ref.Name, repo.TagsPrefix)
			if _, have := c.refs[ref.Name]; have || !wanted || ref.Hash.IsZero() {
				continue
			}
			if err := c.pinRef(ctx, ref.Name); err != nil {
				return err
			}
		}
	}
	if err := c.pinRef(ctx, mainRef); err != nil || c.refs[mainRef].Log != nil {
		return err
	}
	return fault.New(fault.Corrupt, "the source's branch %s is missing, or does not agree with its log", branch.Main)
}

// pinRef passes over a ref that is removed meanwhile.
func (c *cloner) pinRef(ctx context.Context, name string) error {
	ref, err := c.source.PinRef(ctx, name)
	if err != nil || ref.Hash.IsZero() {
		return err
	}
	c.pins.Adopt(ref.Hash)
	log, err := c.source.Log(ctx, name, ref.Time, math.MaxInt32)
	if err != nil || len(log) == 0 || log[0].Hash != ref.Hash {
		return err
	}
	cloned := repo.ClonedRef{Ref: ref, Log: log}
	if branchName, isBranch := strings.CutPrefix(name, branchRefs); isBranch {
		cloned.Reads, err = c.pins.Reads(ctx, branchName)
	}
	c.refs[name] = cloned
	return err
}

// copyRecords copies the record of purges, so that the clone refuses what its source would, and the index of history.
func (c *cloner) copyRecords(ctx context.Context, from *repo.Repo, to *repo.CloneTarget) error {
	if err := from.RefuseUnfinishedPurge(ctx); err != nil {
		return err
	}
	names := []string{repo.PurgesRef}
	// A short history is indexed again in less time than it takes to copy its index.
	if c.refs[mainRef].Version >= longHistory {
		names = append(names, repo.ChangesRef)
	}
	for _, name := range names {
		ref, err := c.source.PinRef(ctx, name)
		if err == nil && !ref.Hash.IsZero() {
			c.pins.Adopt(ref.Hash)
			to.Records[name], err = ref.Hash, c.record(ctx, ref.Hash)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *cloner) copyHeads(ctx context.Context) error {
	var ids []storage.Hash
	var heads []*manifest.Manifest
	for _, ref := range c.sorted() {
		head, err := manifest.Follow(ctx, c.source, ref.Hash)
		if err == nil {
			err = c.record(ctx, ref.Reads)
		}
		if err != nil {
			return err
		}
		ids, heads = append(ids, head.ID), append(heads, head)
	}
	if err := c.versions(ctx, ids...); err != nil {
		return err
	}
	return c.heads(ctx, heads...)
}

// copyLogged copies the versions that only a log leads to, as after a reset, if gc has left them.
func (c *cloner) copyLogged(ctx context.Context) error {
	var logged []storage.Hash
	for _, ref := range c.refs {
		for _, entry := range ref.Log {
			logged = append(logged, entry.Hash)
		}
	}
	missing, err := c.Missing(ctx, logged)
	if err != nil || len(missing) == 0 {
		return err
	}
	stored, err := c.source.PinEach(ctx, missing)
	if err != nil {
		return err
	}
	var kept []storage.Hash
	for i, id := range missing {
		if stored[i] {
			c.pins.Adopt(id)
			kept = append(kept, id)
		}
	}
	if err := c.versions(ctx, kept...); err != nil {
		return err
	}
	return c.Flush(ctx)
}

func (c *cloner) report() *Report {
	main := c.refs[mainRef]
	r := &Report{Pages: c.Pages, Bytes: c.Bytes, Version: main.Version, Manifest: main.Hash.String()}
	for _, ref := range c.sorted() {
		if name, isBranch := strings.CutPrefix(ref.Name, branchRefs); isBranch {
			r.Branches = append(r.Branches, name)
		}
	}
	return r
}
