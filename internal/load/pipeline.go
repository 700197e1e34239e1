package load

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/graph"
	"github.com/ramusdb/ramus/storage"
)

// parcel is edits on their way from one core to another.
type parcel struct {
	edits []storage.Edit
	cells []storage.Cell
}

// build makes a tree of edits on one core, while another finds them. Their
// strings must stay valid.
func (r *run) build(bulk *graph.Bulk, tree int, edits storage.Edits) error {
	// There can be enough parcels to keep finding edits while pages are written out.
	const parcels = 64
	full, empty := make(chan *parcel, parcels), make(chan *parcel, parcels)
	both, ctx := errgroup.WithContext(r.ctx)
	both.Go(recovering(func() error { return pack(ctx, edits, empty, full) }))
	both.Go(recovering(func() error {
		var open *parcel
		at := 0
		return bulk.Build(ctx, tree, func() (*storage.Edit, error) {
			for open == nil || at == len(open.edits) {
				if open != nil {
					empty <- open
				}
				if open, at = <-full, 0; open == nil {
					return nil, nil
				}
			}
			at++
			return &open.edits[at-1], nil
		})
	}))
	return both.Wait()
}

func pack(ctx context.Context, edits storage.Edits, empty <-chan *parcel, full chan<- *parcel) error {
	const mostEdits, mostBytes = 2048, 256 << 10
	defer close(full)
	for made := 0; ; {
		var p *parcel
		if len(empty) == 0 && made < cap(empty) {
			p, made = &parcel{edits: make([]storage.Edit, 0, mostEdits)}, made+1
		} else {
			select {
			case p = <-empty:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		p.edits, p.cells = p.edits[:0], p.cells[:0]
		for size := 0; len(p.edits) < mostEdits && size < mostBytes; {
			edit, err := edits()
			if edit == nil || err != nil {
				full <- p
				return err
			}
			start := len(p.cells)
			for _, c := range edit.Cells {
				p.cells, size = append(p.cells, c), size+32+len(c.Data)
			}
			p.edits = append(p.edits, storage.Edit{Key: edit.Key, Cells: slices.Clip(p.cells[start:]), Delete: edit.Delete})
		}
		full <- p
	}
}
