package repo

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// visibleNames is Names for a user who may not read everything. Every read starts
// from a name, so this is where those rights are checked.
//
// The user sees the branches that its globs match, and the versions in their
// history. It sees a tag or a manifest id only if that names such a version. What it
// does not see gives the same error as what does not exist.
type visibleNames struct {
	Names
	repo *Repo
}

func (n visibleNames) Get(ctx context.Context, name string) (storage.Ref, error) {
	return n.branch(ctx, name, n.Names.Get)
}

func (n visibleNames) PinHead(ctx context.Context, name string) (storage.Ref, error) {
	return n.branch(ctx, name, n.Names.PinHead)
}

func (n visibleNames) branch(ctx context.Context, name string, get func(context.Context, string) (storage.Ref, error)) (storage.Ref, error) {
	if err := n.repo.MayRead(); err != nil {
		return storage.Ref{}, err
	}
	if n.repo.Sees(name) {
		// The usual error suggests names from among all that there are.
		if ref, err := get(ctx, name); !errors.Is(err, fault.NotFound) {
			return ref, err
		}
	}
	return storage.Ref{}, n.notFound(ctx, "branch", name)
}

func (n visibleNames) notFound(ctx context.Context, what, name string) error {
	// A hint is not worth failing for.
	refs, _ := n.Branches(ctx)
	names := make([]string, len(refs))
	for i, ref := range refs {
		names[i] = ref.Name
	}
	return fault.New(fault.NotFound, "there is no %s %.210q that %s may read%s", what, name, n.repo.rights.who(), fault.Suggest(name, names))
}

func (n visibleNames) Log(ctx context.Context, name string, limit int) ([]storage.LogEntry, error) {
	if err := n.repo.MayRead(); err != nil || !n.repo.Sees(name) {
		return nil, err
	}
	return n.Names.Log(ctx, name, limit)
}

func (n visibleNames) Branches(ctx context.Context) ([]storage.Ref, error) {
	return n.list(ctx, n.Names.Branches)
}

func (n visibleNames) Deleted(ctx context.Context) ([]storage.Ref, error) {
	return n.list(ctx, n.Names.Deleted)
}

func (n visibleNames) list(ctx context.Context, all func(context.Context) ([]storage.Ref, error)) ([]storage.Ref, error) {
	if err := n.repo.MayRead(); err != nil {
		return nil, err
	}
	refs, err := all(ctx)
	return slices.DeleteFunc(refs, func(ref storage.Ref) bool { return !n.repo.Sees(ref.Name) }), err
}

func (n visibleNames) Tags(ctx context.Context) (visible []storage.Ref, err error) {
	sees, err := n.versions(ctx)
	if err != nil {
		return nil, err
	}
	tags, err := n.Names.Tags(ctx)
	if err != nil {
		return nil, err
	}
	for _, tag := range tags {
		seen, err := sees(tag.Hash)
		if err != nil {
			return nil, err
		} else if seen {
			visible = append(visible, tag)
		}
	}
	return visible, nil
}

// versions returns a test for the versions that are in the history of a visible branch.
func (n visibleNames) versions(ctx context.Context) (sees func(storage.Hash) (bool, error), err error) {
	refs, err := n.Branches(ctx)
	// The newest heads descend from most versions, so a few of them are tried before the rest are read.
	const few = 4
	slices.SortFunc(refs, func(a, b storage.Ref) int { return cmp.Compare(b.Version, a.Version) })
	groups := [][]storage.Ref{refs[:min(few, len(refs))], refs[min(few, len(refs)):]}
	return func(id storage.Hash) (seen bool, err error) {
		m, err := manifest.Follow(ctx, n.repo.Store, id)
		for i := 0; err == nil && !seen && i < len(groups); i++ {
			var heads []*manifest.Manifest
			heads, err = n.repo.headsFrom(ctx, m.Version, groups[i])
			if err == nil {
				seen, err = n.repo.Descends(ctx, heads, m)
			}
		}
		return seen, err
	}, err
}

func (n visibleNames) Resolve(ctx context.Context, ref, current string) (*manifest.Manifest, error) {
	ref, err := n.permit(ctx, ref, current)
	if err != nil {
		return nil, err
	}
	return n.Names.Resolve(ctx, ref, current)
}

func (n visibleNames) Pin(ctx context.Context, ref, current string) (*manifest.Manifest, error) {
	ref, err := n.permit(ctx, ref, current)
	if err != nil {
		return nil, err
	}
	return n.Names.Pin(ctx, ref, current)
}

// permit fails unless the user sees where a ref starts. Unless that is a visible
// branch, it returns a ref that starts from the version's id, so that nothing can take its place meanwhile.
func (n visibleNames) permit(ctx context.Context, ref, current string) (string, error) {
	if err := n.repo.MayRead(); err != nil {
		return "", err
	}
	ref, current = branch.Unbind(ref, current)
	end := strings.IndexAny(ref+"@", "@~")
	name, rest := ref[:end], ref[end:]
	if strings.EqualFold(name, "HEAD") || name == "" {
		name = current
	}
	_, wholeID := branch.ParseID(name)
	notFound := func() (string, error) { return "", n.notFound(ctx, "branch, tag or manifest", name) }
	if strings.HasPrefix(rest, "@") || !wholeID && n.repo.IsBranch(ctx, name) {
		if n.repo.Sees(name) && n.repo.IsBranch(ctx, name) {
			return ref, nil
		}
		return notFound()
	}
	m, err := n.Names.Resolve(ctx, name, current)
	if errors.Is(err, fault.NotFound) || errors.Is(err, fault.InvalidInput) {
		return notFound()
	} else if err != nil {
		return "", err
	}
	sees, err := n.versions(ctx)
	if err != nil {
		return "", err
	}
	if seen, err := sees(m.ID); err != nil || seen {
		return m.ID.String() + rest, err
	}
	return notFound()
}
