package storage

import "context"

// ScanBackward visits the rows in r from the last to the first. Unless before is
// empty, it leaves out the keys from that one on. visit must not change the Map.
func (m *Map) ScanBackward(ctx context.Context, r Range, before string, visit func(Row) error) error {
	if before == "" {
		before = keyAfter(r.Through)
	}
	if !m.Edited() {
		return m.tree.scanBackward(ctx, r.From, before, visit)
	}
	it := m.edits.Iter()
	more := before != "" && it.Seek(before)
	if more {
		more = it.Prev()
	} else {
		more = it.Last()
	}
	// visitEdits visits the edits from a key on, and reports whether one has that very key.
	visitEdits := func(key string) (edited bool, err error) {
		for ; err == nil && more && it.Key() >= key; more = it.Prev() {
			edited = it.Key() == key
			if it.Value().present {
				err = visit(Row{edit: it.Value()})
			}
		}
		return edited, err
	}
	err := m.tree.scanBackward(ctx, r.From, before, func(row Row) error {
		if edited, err := visitEdits(row.Key()); edited || err != nil {
			return err
		}
		return visit(row)
	})
	if err == nil {
		_, err = visitEdits(r.From)
	}
	return err
}

// keyAfter returns the least key above all that start with prefix, or "" if there is none.
func keyAfter(prefix string) string {
	end := len(prefix)
	for end > 0 && prefix[end-1] == 0xFF {
		end--
	}
	if end == 0 {
		return ""
	}
	return prefix[:end-1] + string([]byte{prefix[end-1] + 1})
}

func (t *Tree) scanBackward(ctx context.Context, from, before string, visit func(Row) error) error {
	p, err := t.top(ctx)
	if p == nil {
		return err
	}
	return t.backward(ctx, p, from, before, visit)
}

// backward visits the rows under p that lie between two bounds, either of which may be empty.
func (t *Tree) backward(ctx context.Context, p *page, from, before string, visit func(Row) error) error {
	lo, hi := 0, p.keys.len()
	if from != "" {
		lo = p.keys.search(from)
	}
	if before != "" && p.typ == leafPage {
		hi = p.keys.search(before)
	} else if before != "" {
		// An inner page has the last key of each child, so the child with the bound may have keys below it.
		hi = min(hi, p.keys.search(before)+1)
	}
	for i := hi - 1; i >= lo; i-- {
		if p.typ == leafPage {
			if err := visit(Row{page: p, i: i}); err != nil {
				return err
			}
			continue
		}
		child, err := t.child(ctx, p, i)
		if err == nil {
			err = t.backward(ctx, child, from, before, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
