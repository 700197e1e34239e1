package repo

import (
	"context"
	"errors"
	"strings"

	"github.com/ramusdb/ramus/storage"
)

// updateRef points a ref that is no branch or tag at what change makes of its
// present page. The zero Hash is no ref. If another writer gets in between,
// change is called again.
func (r *Repo) updateRef(ctx context.Context, name string, change func(b *storage.Batch, old storage.Hash) (storage.Hash, error)) error {
	for attempts := 0; ; attempts++ {
		ref, err := r.Store.PinRef(ctx, name)
		if err != nil {
			return err
		}
		b := r.Store.NewBatch()
		if strings.HasPrefix(name, ReadsPrefix) {
			// A read of a branch that tracks its reads must leave the format as it is.
			b.KeepFormat()
		}
		next, err := change(b, ref.Hash)
		if err == nil && next != ref.Hash {
			// The tokens' log lets a writer whose reply was lost learn whether its secret counts.
			err = b.Write(ctx, storage.Move{Name: name, Old: ref.Hash, New: next, Unlogged: name != TokensRef})
		}
		b.Close()
		r.Store.Unpin(ref.Hash)
		if !errors.Is(err, storage.ErrMoved) {
			return err
		}
		if err := BackOff(ctx, attempts); err != nil {
			return err
		}
	}
}

// setRef is updateRef for a page that is stored and pinned.
func (r *Repo) setRef(ctx context.Context, name string, page storage.Hash) error {
	return r.updateRef(ctx, name, func(*storage.Batch, storage.Hash) (storage.Hash, error) { return page, nil })
}
