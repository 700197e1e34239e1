package ramus

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Clone makes target a new store with the branches, tags and history of source,
// which may be in use meanwhile. Each is a folder or s3://bucket/prefix. Tokens,
// open transactions and deleted branches are left out.
//
// A clone that fails leaves a target that cannot be opened, and the same call
// goes on from where it stopped. Of the options, CacheBytes and Wait apply.
func Clone(ctx context.Context, source, target string, options Options) (_ *Transfer, err error) {
	defer guard(&err)
	if err := checkRemote(target); err != nil {
		return nil, err
	}
	from, err := openRemote(source, options)
	if err != nil {
		return nil, err
	}
	defer from.Close()
	to, err := storage.Open(ctx, target, storage.Options{Create: true, CacheBytes: options.CacheBytes, Wait: options.Wait})
	if err != nil {
		return nil, err
	}
	defer to.Close()
	c := &cloner{historyCopier: newHistoryCopier(from.store, to), from: from, to: to, target: target, refs: map[string]*clonedRef{}}
	defer c.close()
	if err := c.begin(ctx); err != nil {
		return nil, err
	}
	for _, step := range []func(context.Context) error{c.pinRefs, c.copyHeads, c.copyLogged, c.createRefs} {
		if err := step(ctx); err != nil {
			return nil, fault.Prefix(err, "the clone at %s is unfinished, and goes on if it is run again", target)
		}
	}
	return c.transfer(), nil
}

type cloner struct {
	historyCopier
	from   *DB
	to     *storage.Store
	target string
	// marker is where the ref that shows the clone to be unfinished points.
	marker storage.Hash
	refs   map[string]*clonedRef
}

// clonedRef is a branch or a tag as it was at one moment, pinned in the source.
type clonedRef struct {
	storage.Ref
	// log is newest first.
	log   []storage.LogEntry
	reads storage.Hash
}

var (
	mainRef    = branch.RefName(Main)
	branchRefs = branch.RefName("")
)

func (c *cloner) close() {
	c.Close()
	for _, ref := range c.refs {
		c.source.Unpin(ref.Hash)
		c.source.Unpin(ref.reads)
	}
}

// vacancy returns the refs of a target that has no main yet.
func (c *cloner) vacancy(ctx context.Context) ([]storage.Ref, error) {
	refs, err := c.to.Refs(ctx, "")
	has := func(name string) bool {
		return slices.ContainsFunc(refs, func(ref storage.Ref) bool { return ref.Name == name })
	}
	if has(mainRef) || len(refs) > 0 && !has(branch.Unfinished) {
		return nil, fault.New(fault.AlreadyExists, "there is already a store at %s; use push or pull to bring it up to date", c.target)
	}
	return refs, err
}

// begin marks the target as unfinished.
func (c *cloner) begin(ctx context.Context) error {
	b := c.to.NewBatch()
	defer b.Close()
	c.marker = b.AddRecord(storage.Record{Data: branch.Unfinished})
	if refs, err := c.vacancy(ctx); err != nil || len(refs) > 0 {
		return err
	}
	return b.Write(ctx, storage.Move{Name: branch.Unfinished, New: c.marker, Unlogged: true})
}

// pinRefs takes main last, and lists the others again while new ones appear. So
// work that is merged into main, or renamed, during the clone is under one name or the other.
func (c *cloner) pinRefs(ctx context.Context) error {
	const mostLists = 4
	for lists, before := 0, -1; lists < mostLists && len(c.refs) > before; lists++ {
		before = len(c.refs)
		refs, err := c.source.Refs(ctx, "")
		for i := 0; i < len(refs) && err == nil; i++ {
			name, isBranch := strings.CutPrefix(refs[i].Name, branchRefs)
			wanted := isBranch && name != Main && !branch.IsHidden(name) || !isBranch && strings.HasPrefix(name, "tags/")
			if wanted && !refs[i].Hash.IsZero() && c.refs[refs[i].Name] == nil {
				err = c.pinRef(ctx, refs[i].Name)
			}
		}
		if err != nil {
			return err
		}
	}
	if err := c.pinRef(ctx, mainRef); err != nil || c.refs[mainRef] != nil {
		return err
	}
	return fault.New(fault.Corrupt, "the source's branch %s is missing, or does not agree with its log", Main)
}

// pinRef passes over a ref that is removed meanwhile.
func (c *cloner) pinRef(ctx context.Context, name string) error {
	ref, err := c.source.PinRef(ctx, name)
	if err != nil || ref.Hash.IsZero() {
		return err
	}
	r := &clonedRef{Ref: ref}
	if r.log, err = c.source.Log(ctx, name, ref.Time, 1<<31-1); err != nil || len(r.log) == 0 || r.log[0].Hash != ref.Hash {
		c.source.Unpin(ref.Hash)
		return err
	}
	c.refs[name] = r
	if name, isBranch := strings.CutPrefix(name, branchRefs); isBranch {
		r.reads, err = c.from.pinReads(ctx, name)
	}
	return err
}

func (c *cloner) names() []string { return slices.Sorted(maps.Keys(c.refs)) }

func (c *cloner) copyHeads(ctx context.Context) error {
	var ids []storage.Hash
	var heads []*manifest.Manifest
	for _, name := range c.names() {
		head, err := manifest.Follow(ctx, c.source, c.refs[name].Hash)
		if err == nil {
			err = c.record(ctx, c.refs[name].reads)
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
		for _, entry := range ref.log {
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
			defer c.source.Unpin(id)
			kept = append(kept, id)
		}
	}
	if err := c.versions(ctx, kept...); err != nil {
		return err
	}
	return c.Flush(ctx)
}

// createRefs replaces those of an earlier attempt. It makes main last, which lets the store be opened.
func (c *cloner) createRefs(ctx context.Context) error {
	earlier, err := c.vacancy(ctx)
	for i := 0; i < len(earlier) && err == nil; i++ {
		if earlier[i].Name != branch.Unfinished {
			err = c.to.Move(ctx, storage.Move{Name: earlier[i].Name, Old: earlier[i].Hash, Unlogged: true})
		}
	}
	names := append(slices.DeleteFunc(c.names(), func(name string) bool { return name == mainRef }), mainRef)
	for i := 0; i < len(names) && err == nil; i++ {
		ref := c.refs[names[i]]
		if !ref.reads.IsZero() {
			err = c.to.Move(ctx, storage.Move{Name: readsPrefix + strings.TrimPrefix(ref.Name, branchRefs), New: ref.reads, Unlogged: true})
		}
		if err == nil {
			err = c.to.Adopt(ctx, ref.Name, ref.log)
		}
	}
	if errors.Is(err, storage.ErrMoved) {
		return fault.New(fault.TransactionConflict, "another process is writing to it")
	} else if err != nil {
		return err
	}
	// Beside main the marker means nothing, so the clone is whole even if this fails.
	_ = c.to.Move(ctx, storage.Move{Name: branch.Unfinished, Old: c.marker, Unlogged: true})
	return nil
}

func (c *cloner) transfer() *Transfer {
	main := c.refs[mainRef]
	t := &Transfer{Pages: c.Pages, Bytes: c.Bytes, Version: main.Version, Manifest: main.Hash.String()}
	for _, name := range c.names() {
		if name, isBranch := strings.CutPrefix(name, branchRefs); isBranch {
			t.Branches = append(t.Branches, name)
		}
	}
	return t
}
