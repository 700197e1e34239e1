package repo

import (
	"context"
	"slices"
	"strings"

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
	main, err := r.trunk(ctx)
	if err != nil {
		return nil, err
	}
	heads, measured := make([]Head, len(refs)), map[storage.Hash]Head{}
	for i, ref := range refs {
		head, known := measured[ref.Hash]
		if !known {
			head, err = r.measure(ctx, main, ref.Hash)
			if err != nil {
				return nil, err
			}
			measured[ref.Hash] = head
		}
		head.Name, head.TracksReads = ref.Name, tracked[ref.Name]
		if !r.Sees(branch.Main) {
			head.Ahead, head.Behind = 0, 0
		}
		heads[i] = head
	}
	return heads, nil
}

func (r *Repo) trunk(ctx context.Context) (*manifest.Trunk, error) {
	main, err := r.names.Resolve(ctx, branch.Main, branch.Main)
	if err != nil {
		return nil, err
	}
	return manifest.NewTrunk(r.Store, main), nil
}

func (r *Repo) measure(ctx context.Context, main *manifest.Trunk, id storage.Hash) (Head, error) {
	m, err := manifest.Follow(ctx, r.Store, id)
	if err != nil {
		return Head{}, err
	}
	ahead, behind, err := main.Distance(ctx, m)
	return Head{Manifest: m, Ahead: ahead, Behind: behind}, err
}

// refuseUnmerged fails if a branch has versions that no other has.
func (r *Repo) refuseUnmerged(ctx context.Context, name string, id storage.Hash) error {
	main, err := r.trunk(ctx)
	if err != nil {
		return err
	}
	head, err := r.measure(ctx, main, id)
	if err != nil || head.Ahead == 0 {
		return err
	}
	refs, err := r.names.Branches(ctx)
	if err != nil {
		return err
	}
	var others []*manifest.Manifest
	for _, ref := range refs {
		if ref.Name == name || branch.IsHidden(ref.Name) {
			continue
		}
		m, err := manifest.Follow(ctx, r.Store, ref.Hash)
		if err != nil {
			return err
		}
		others = append(others, m)
	}
	d, err := manifest.Compare(ctx, r.Store, others, []*manifest.Manifest{head.Manifest})
	if err != nil || d.Theirs == 0 {
		return err
	}
	return fault.New(fault.InvalidInput, "the branch %q has %s not merged into any other; merge it first, or delete it with --force (in a query, DROP BRANCH … FORCE)",
		name, fault.Count(d.Theirs, "version"))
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
