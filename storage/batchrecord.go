package storage

import "context"

// Record is [Store.Record] for a record that may still be in the batch.
func (b *Batch) Record(ctx context.Context, h Hash) (Record, error) {
	if p := b.get(h); p != nil && p.typ == recordPage {
		return Record{Links: p.children, Data: p.payload}, nil
	}
	return b.store.Record(ctx, h)
}
