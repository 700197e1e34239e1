package repo

import (
	"context"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Head is a branch, and how far it is from main.
type Head struct {
	Name string
	*manifest.Manifest
	Ahead, Behind int
	TracksReads   bool
}

// Heads lists the branches by name, hidden ones too.
func (r *Repo) Heads(ctx context.Context) ([]Head, error) {
	if err := r.ReapHidden(ctx); err != nil {
		return nil, err
	}
	refs, err := r.Names.Branches(ctx)
	if err != nil {
		return nil, err
	}
	records, err := r.Store.Refs(ctx, ReadsPrefix)
	if err != nil {
		return nil, err
	}
	tracked := map[string]bool{}
	for _, record := range records {
		tracked[strings.TrimPrefix(record.Name, ReadsPrefix)] = !record.Hash.IsZero()
	}
	measured, err := r.measure(ctx, refs)
	if err != nil {
		return nil, err
	}
	heads := make([]Head, len(refs))
	for i, ref := range refs {
		head := *measured[ref.Hash]
		head.Name, head.TracksReads = ref.Name, tracked[ref.Name]
		if !r.Sees(branch.Main) {
			head.Ahead, head.Behind = 0, 0
		}
		heads[i] = head
	}
	return heads, nil
}

// measure compares the head of each ref with main, on every core.
func (r *Repo) measure(ctx context.Context, refs []storage.Ref) (map[storage.Hash]*Head, error) {
	main, err := r.names.Resolve(ctx, branch.Main, branch.Main)
	if err != nil {
		return nil, err
	}
	trunk, heads := manifest.NewTrunk(r.Store, main), map[storage.Hash]*Head{}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, ref := range refs {
		if heads[ref.Hash] != nil {
			continue
		}
		head := &Head{}
		heads[ref.Hash] = head
		group.Go(func() error {
			return fault.Catch(func() (err error) {
				head.Manifest, err = manifest.Follow(ctx, r.Store, ref.Hash)
				if err == nil {
					head.Ahead, head.Behind, err = trunk.Distance(ctx, head.Manifest)
				}
				return err
			})
		})
	}
	return heads, group.Wait()
}

// refuseUnmerged fails if a branch has versions that no other has.
func (r *Repo) refuseUnmerged(ctx context.Context, name string, id storage.Hash) error {
	main, err := r.names.Resolve(ctx, branch.Main, branch.Main)
	if err != nil {
		return err
	}
	head, err := manifest.Follow(ctx, r.Store, id)
	if err != nil {
		return err
	}
	var unmerged int
	var oldest uint64
	count := func(m *manifest.Manifest) (bool, error) {
		unmerged, oldest = unmerged+1, m.Version
		return true, nil
	}
	if err := manifest.WalkExcept(ctx, r.Store, head, []*manifest.Manifest{main}, count); err != nil || unmerged == 0 {
		return err
	}
	refs, err := r.names.Branches(ctx)
	if err != nil {
		return err
	}
	others, err := r.headsFrom(ctx, oldest, slices.DeleteFunc(refs, func(ref storage.Ref) bool { return ref.Name == name || branch.IsHidden(ref.Name) }))
	if err != nil {
		return err
	}
	unmerged = 0
	if err := manifest.WalkExcept(ctx, r.Store, head, append(others, main), count); err != nil || unmerged == 0 {
		return err
	}
	return fault.New(fault.InvalidInput, "the branch %q has %s not merged into any other; merge it first, or delete it with --force (in a query, DROP BRANCH … FORCE)",
		name, fault.Count(unmerged, "version"))
}

// headsFrom reads the manifests of those refs that are at a version or later. No other can descend from that version.
func (r *Repo) headsFrom(ctx context.Context, version uint64, refs []storage.Ref) (heads []*manifest.Manifest, err error) {
	for _, ref := range refs {
		if ref.Version < version {
			continue
		}
		m, err := manifest.Follow(ctx, r.Store, ref.Hash)
		if err != nil {
			return nil, err
		}
		heads = append(heads, m)
	}
	return heads, nil
}

// Descends reports whether one of some heads is m, or descends from it.
func (r *Repo) Descends(ctx context.Context, heads []*manifest.Manifest, m *manifest.Manifest) (bool, error) {
	descends := true
	err := manifest.WalkExcept(ctx, r.Store, m, heads, func(*manifest.Manifest) (bool, error) {
		descends = false
		return false, nil
	})
	return descends && err == nil, err
}

// Shown returns the versions that a ref has pointed at, oldest first, from after
// the latest entry of its log that is known and up to where it points now.
func (r *Repo) Shown(ctx context.Context, ref storage.Ref, known func(storage.LogEntry) bool) (versions []storage.Hash, err error) {
	for until, page := ref.Time, 4; ; page = min(page*4, 1024) {
		log, err := r.Store.Log(ctx, ref.Name, until, page)
		n := slices.IndexFunc(log, known)
		if n < 0 {
			n = len(log)
		}
		for _, entry := range log[:n] {
			until = entry.Time - 1
			if !entry.Hash.IsZero() {
				versions = append(versions, entry.Hash)
			}
		}
		if err != nil || n < page {
			slices.Reverse(versions)
			return versions, err
		}
	}
}
