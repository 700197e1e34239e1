package manifest

import (
	"bytes"
	"cmp"
	"context"
	"math/bits"

	"github.com/ramusdb/ramus/storage"
)

// jumpDepth returns the depth that a manifest at depth jumps to. It writes depth
// in skew binary, as a sum of numbers 2^k - 1, and drops the smallest term.
func jumpDepth(depth uint64) uint64 {
	var term uint64
	for rest := depth; rest > 0; rest -= term {
		term = 1<<(bits.Len64(rest+1)-1) - 1
	}
	return depth - term
}

// Ancestor returns the nth first parent of m, or nil if there are fewer.
func Ancestor(ctx context.Context, s *storage.Store, m *Manifest, n uint64) (*Manifest, error) {
	if n > m.depth {
		return nil, nil
	}
	var err error
	for depth := m.depth - n; err == nil && m.depth > depth; {
		if jumpDepth(m.depth) >= depth {
			m, err = Follow(ctx, s, m.jump)
		} else {
			m, err = Follow(ctx, s, m.Parents[0])
		}
	}
	return m, err
}

// AtVersion returns the manifest with a version among m and its first
// parents, or nil if there is none.
func AtVersion(ctx context.Context, s *storage.Store, m *Manifest, version uint64) (*Manifest, error) {
	for m.Version > version && len(m.Parents) > 0 {
		next, err := Follow(ctx, s, m.jump)
		if err == nil && next.Version < version {
			next, err = Follow(ctx, s, m.Parents[0])
		}
		if err != nil {
			return nil, err
		}
		m = next
	}
	if m.Version != version {
		return nil, nil
	}
	return m, nil
}

// byAge orders manifests from the oldest to the newest, so that each comes after its ancestors.
func byAge(a, b *Manifest) int {
	if a.Version != b.Version {
		return cmp.Compare(a.Version, b.Version)
	}
	return cmp.Or(a.Time.Compare(b.Time), bytes.Compare(b.ID[:], a.ID[:]))
}
