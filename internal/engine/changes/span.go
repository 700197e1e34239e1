package changes

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// A line is a version and its first parents. Each version whose depth is a multiple
// of Block has a span: a tree with a key for each token that it and the versions
// before it changed, followed by that version's depth. A span covers Block
// versions, or fanOut times as many for each further factor of fanOut in the depth.
// So any line is under Block single versions, and then under fanOut spans of each size.
const (
	Block  = 32
	fanOut = 16
)

// A span's row has the key spanKey, the depth and the manifest's id, and these columns.
const (
	spanKey = "s"

	columnTree    = 1
	columnBelow   = 2
	columnBelowAt = 3
)

// place is a version on a line, whose manifest may not have been read.
type place struct {
	id    storage.Hash
	depth uint64
}

func placeOf(m *manifest.Manifest) place { return place{m.ID, m.Depth()} }

func (p place) key() string {
	return string(binary.BigEndian.AppendUint64([]byte(spanKey), p.depth)) + encodeID(p.id)
}

// floor returns the depth down to which the span at p should reach.
func (p place) floor() uint64 {
	size := uint64(Block)
	for p.depth%(size*fanOut) == 0 {
		size *= fanOut
	}
	return p.depth - size
}

type span struct {
	tree storage.Tree
	// below is the first version that it does not cover. It is zero if that had been pruned.
	below place
}

// span returns the span at p. One that is missing is built, and one that stops
// short is lengthened, as far as the budget goes.
func (x *Index) span(ctx context.Context, p place) (span, error) {
	row, err := x.Rows.Get(ctx, p.key())
	if err != nil {
		return span{}, err
	}
	s := span{x.Rows.Tree().Linked(row.Cell(columnTree)), place{decodeID(row.Cell(columnBelow).Data), uint64(row.Cell(columnBelowAt).Num)}}
	if !row.Exists() {
		s, err = x.block(ctx, p)
		if err != nil {
			return span{}, err
		}
	}
	parts := []storage.Tree{s.tree}
	for s.below.depth > p.floor() {
		older, err := x.span(ctx, s.below)
		if errors.Is(err, ErrBudget) {
			break
		} else if err != nil {
			return span{}, err
		}
		parts, s.below = append(parts, older.tree), older.below
	}
	if len(parts) > 1 {
		s.tree, err = x.join(ctx, parts)
	}
	if err != nil || row.Exists() && len(parts) == 1 {
		return s, err
	}
	cells := []storage.Cell{
		{Column: columnBelow, Kind: storage.Bytes, Data: encodeID(s.below.id)},
		{Column: columnBelowAt, Kind: storage.Int, Num: int64(s.below.depth)},
	}
	if root := s.tree.Root(); !root.IsZero() {
		cells = append(cells, storage.Cell{Column: columnTree, Kind: storage.Link, Data: string(root[:])})
	}
	_, err = x.Rows.Put(ctx, p.key(), cells)
	return s, err
}

// block returns a span of the Block versions from p down.
func (x *Index) block(ctx context.Context, p place) (s span, err error) {
	if err := x.spend(); err != nil {
		return s, err
	}
	top, err := manifest.Follow(ctx, x.Store, p.id)
	if err != nil {
		return s, err
	}
	var keys []string
	below, err := x.descend(ctx, top, Block, func(m *manifest.Manifest, tokens []string) {
		for _, t := range tokens {
			keys = append(keys, string(binary.BigEndian.AppendUint32([]byte(t), uint32(m.Depth()))))
		}
	})
	if err != nil {
		return s, err
	}
	if below != nil {
		s.below = placeOf(below)
	}
	s.tree, err = x.build(ctx, 1, func(int) ([]string, error) { return keys, nil })
	return s, err
}

// join returns the union of some spans' trees. It holds only the keys with one first byte at a time.
func (x *Index) join(ctx context.Context, parts []storage.Tree) (storage.Tree, error) {
	return x.build(ctx, 256, func(first int) (keys []string, err error) {
		for i := 0; err == nil && i < len(parts); i++ {
			keys, err = appendKeys(ctx, keys, parts[i], string([]byte{byte(first)}))
		}
		return keys, err
	})
}

func appendKeys(ctx context.Context, keys []string, tree storage.Tree, prefix string) ([]string, error) {
	err := graph.Rows(ctx, storage.NewMap(tree), storage.Prefix(prefix), func(row storage.Row) error {
		keys = append(keys, row.Key())
		return nil
	})
	return keys, err
}

// build makes a tree of the keys in some groups. Each group's keys come before those of the next.
func (x *Index) build(ctx context.Context, groups int, group func(int) ([]string, error)) (storage.Tree, error) {
	var keys []string
	var edit storage.Edit
	next := 0
	return x.Batch.Tree(storage.Hash{}).Apply(ctx, x.Batch, func() (_ *storage.Edit, err error) {
		for ; len(keys) == 0 && next < groups && err == nil; next++ {
			keys, err = group(next)
			slices.Sort(keys)
			keys = slices.Compact(keys)
		}
		if err != nil || len(keys) == 0 {
			return nil, err
		}
		edit.Key, keys = keys[0], keys[1:]
		return &edit, nil
	})
}

// Cover builds the spans of a version's line that start above a depth.
func (x *Index) Cover(ctx context.Context, head *manifest.Manifest, depth uint64) error {
	top, err := manifest.Ancestor(ctx, x.Store, head, head.Depth()%Block)
	if err != nil {
		return err
	}
	for at := placeOf(top); at.depth > depth; {
		s, err := x.span(ctx, at)
		if err != nil {
			return err
		}
		at = s.below
	}
	return nil
}

// Line goes down a line, and passes over versions that cannot have changed an entity.
type Line struct {
	index  *Index
	tokens []string
	// last is the version that was given last, or the top of the span that depths
	// are from. depths are in rising order. next comes after them.
	last   *manifest.Manifest
	depths []uint64
	next   place
}

// Line starts at a version, and looks for the entity with an id.
func (x *Index) Line(head *manifest.Manifest, id string) *Line {
	return &Line{index: x, tokens: tokensFor(id), next: placeOf(head)}
}

// Next returns the next version in which the entity may differ from the first
// parent, or whose first parent is pruned. It returns nil at the end.
func (l *Line) Next(ctx context.Context) (_ *manifest.Manifest, err error) {
	for len(l.depths) == 0 {
		if l.next.id.IsZero() && l.last != nil {
			// A span that ended at a pruned version leaves it to the caller to stop there.
			l.next = place{l.last.Parents[0], l.last.Depth() - 1}
		}
		if l.next.depth == 0 {
			return nil, nil
		}
		if l.next.depth%Block != 0 {
			l.last, err = manifest.Follow(ctx, l.index.Store, l.next.id)
			l.next = place{}
			return l.last, err
		}
		if err := l.search(ctx); err != nil {
			return nil, err
		}
	}
	end := len(l.depths) - 1
	l.last, err = manifest.Ancestor(ctx, l.index.Store, l.last, l.last.Depth()-l.depths[end])
	l.depths = l.depths[:end]
	return l.last, err
}

// search finds the depths in the span at next, and moves next below it.
func (l *Line) search(ctx context.Context) error {
	s, err := l.index.span(ctx, l.next)
	var keys []string
	for i := 0; err == nil && i < len(l.tokens); i++ {
		keys, err = appendKeys(ctx, keys, s.tree, l.tokens[i])
	}
	for _, key := range keys {
		l.depths = append(l.depths, uint64(binary.BigEndian.Uint32([]byte(key[tokenSize:]))))
	}
	slices.Sort(l.depths)
	l.depths = slices.Compact(l.depths)
	if err == nil && len(keys) > 0 {
		l.last, err = manifest.Follow(ctx, l.index.Store, l.next.id)
	}
	l.next = s.below
	return err
}
