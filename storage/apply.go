package storage

import "context"

// Edit puts or deletes one row.
type Edit struct {
	Key string
	// Cells holds the row's values, in any order, at most one for a column.
	// Those of kind Null are ignored.
	Cells  []Cell
	Delete bool
}

// Edits gives edits in increasing order of key, and nil after the last. An
// edit needs to stay valid only until the next call.
type Edits func() (*Edit, error)

// Apply returns the tree that edits make of t, with its new pages in b. It
// reads and rewrites only the pages near the edits. On an empty tree it is a
// bulk build, in one pass and in bounded memory. Many edits are read on another
// goroutine, while this one makes pages.
func (t Tree) Apply(ctx context.Context, b *Batch, edits Edits) (Tree, error) {
	limit := int64(bulkSpillBytes)
	if b.store.remote {
		limit = spillBytes
	}
	return t.apply(ctx, chunker{batch: b, limit: limit}, edits)
}

func (t Tree) apply(ctx context.Context, c chunker, edits Edits) (Tree, error) {
	b := c.batch
	a := applier{chunker: c, tree: t, edits: editBuffer{read: (&editReader{next: edits, batch: b, limit: c.limit}).read}}
	if err := a.edits.fill(ctx); err != nil || a.edits.done() {
		return t, err
	}
	if !a.edits.ended {
		defer a.edits.readAhead(ctx)()
	}
	top, err := t.top(ctx)
	if err != nil {
		return t, err
	}
	if top == nil {
		top = &page{typ: leafPage, keys: keys{offsets: []int32{0}}}
	}
	if err := a.rewrite(ctx, top, true); err != nil {
		return t, err
	}
	// Deletions can leave a root with one child, which a fresh build would not.
	for t = b.Tree(a.finish()); ; t.root = top.children[0] {
		top, err = t.top(ctx)
		if top == nil || len(top.children) != 1 {
			return t, err
		}
	}
}

// applier merges a tree with edits into a chunker.
type applier struct {
	chunker
	tree  Tree
	edits editBuffer
}

// rewrite passes on the rows under p with the edits among them. The last page
// of a level also takes the edits beyond its end.
func (a *applier) rewrite(ctx context.Context, p *page, last bool) error {
	if p.typ == leafPage {
		return a.rewriteLeaf(ctx, p, last)
	}
	for i := 0; i < len(p.children); i++ {
		a.level(p.level - 1).base = p
		if a.idle(p.level-1) && i < len(p.children)-1 {
			// Take at once the children before the next edit's.
			next := len(p.children)
			if !a.edits.done() {
				next = p.keys.search(a.edits.key())
			}
			i = a.addChildren(p, i, min(next, len(p.children)-1))
		}
		lastChild := last && i == len(p.children)-1
		edited := !a.edits.done() && (lastChild || a.edits.key() <= p.keys.at(i))
		if !edited && a.idle(p.level-1) {
			a.addChild(p.level-1, child{lastKey: p.keys.at(i), hash: p.children[i], rows: p.counts[i+1] - p.counts[i]})
			continue
		}
		next, err := a.tree.child(ctx, p, i)
		if err == nil {
			err = a.rewrite(ctx, next, lastChild)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// replaceRows adds the new version of a leaf that is not the last, if its edits
// only replace rows by others of the same weight. It then ends where it did.
func (a *applier) replaceRows(p *page) bool {
	e, n, at := &a.edits, p.keys.len(), 0
	next := e.at
	for ; next < len(e.deleted); next++ {
		i, found := p.keys.find(e.rows.keys.at(next), true)
		if i == n {
			break
		}
		if !found || e.deleted[next] || p.weigh(i, i+1) != e.rows.weigh(next, next+1) {
			a.rows = a.rows[:0]
			return false
		}
		a.addSpan(p, at, i)
		a.addSpan(e.rows, next, next+1)
		at = i + 1
	}
	if next == len(e.deleted) && !e.ended {
		// Edits that have not been read yet may belong here too.
		a.rows = a.rows[:0]
		return false
	}
	a.addSpan(p, at, n)
	e.at = next
	return true
}

func (a *applier) rewriteLeaf(ctx context.Context, p *page, last bool) error {
	if len(a.rows) == 0 && !last && a.replaceRows(p) {
		return a.cutLeaf(ctx)
	}
	e, n, at := &a.edits, p.keys.len(), 0
	for !e.done() && (last || e.key() <= p.lastKey()) {
		place := n
		if at < n {
			place = p.keys.search(e.key())
		}
		if err := a.addRows(ctx, p, at, place); err != nil {
			return err
		}
		at = place
		if at < n && p.keys.at(at) == e.key() {
			at++
		}
		// Take at once all the new rows that come before the next old one.
		end := e.at + 1
		if !e.deleted[e.at] {
			for end < len(e.deleted) && !e.deleted[end] && (at == n && last || at < n && e.rows.keys.at(end) < p.keys.at(at)) {
				end++
			}
			if err := a.addRows(ctx, e.rows, e.at, end); err != nil {
				return err
			}
		}
		e.at = end
		if e.done() {
			if err := e.fill(ctx); err != nil {
				return err
			}
		}
	}
	return a.addRows(ctx, p, at, n)
}
