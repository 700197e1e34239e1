package dense

import (
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/storage"
)

// A write changes a few rows, and so the address under which an array is cached. The new
// array is then mostly a copy of its relative: the same array for some other version. A diff
// of the trees says which rows to read. If that fails or is long, the array is built afresh.

// origin is the trees that an array was made from.
type origin struct {
	roots []storage.Hash
	// firsts has the number of each tree's first row, and then the number of all.
	firsts []int32
}

func (o *origin) len() int { return int(o.firsts[len(o.roots)]) }

func (e *Entities) origin() origin {
	o := origin{firsts: slices.Clone(e.firsts)}
	for i := range e.defs {
		o.roots = append(o.roots, e.tree(i).Tree().Root())
	}
	return o
}

// stretch is n consecutive rows that two versions share. They start at the number was in the relative, and at now.
type stretch struct{ was, now, n int32 }

// changes says how the rows of a version follow from those of a relative.
type changes struct {
	// shared is in order, and has no empty stretch.
	shared []stretch
	// had and has are the numbers of rows in the relative and in the version.
	had, has int32
}

var errTooMany = errors.New("too many rows have changed")

// fewChanges is how many changed rows are worth following in a tree of any size.
const fewChanges = 16

// changesSince compares e with the same types in another version, or returns nil if that fails or takes
// long. A row that both have is shared if same says so, and always if same is nil.
func (e *Entities) changesSince(o *origin, same func(def int, before, after storage.Row) bool) *changes {
	return e.changesUpTo(fewChanges+e.Len()/64, o, same)
}

// changesUpTo is changesSince for at most so many changed rows.
func (e *Entities) changesUpTo(left int, o *origin, same func(def int, before, after storage.Row) bool) *changes {
	c := &changes{had: int32(o.len()), has: int32(e.Len())}
	for i := range e.defs {
		after := e.tree(i).Tree()
		before := after.Linked(storage.Cell{Kind: storage.Link, Data: string(o.roots[i][:])})
		next, end := stretch{was: o.firsts[i], now: e.firsts[i]}, o.firsts[i+1]
		err := storage.Diff(e.ctx, before, *after, func(was, now storage.Row) error {
			left--
			if left < 0 {
				return errTooMany
			}
			if was.Exists() && now.Exists() && (same == nil || same(i, was, now)) {
				return nil
			}
			onwards, err := rowsFrom(e.ctx, &before, was, now)
			next.n = end - onwards - next.was
			c.add(next)
			next.was, next.now = next.was+next.n+count(was), next.now+next.n+count(now)
			return err
		})
		if err != nil {
			return nil
		}
		next.n = end - next.was
		c.add(next)
	}
	return c
}

// rowsFrom counts the rows of a tree from the key of a changed row on.
func rowsFrom(ctx context.Context, t *storage.Tree, was, now storage.Row) (int32, error) {
	if !was.Exists() {
		was = now
	}
	n, err := t.Count(ctx, storage.Range{From: was.Key()})
	return int32(n), err
}

func count(row storage.Row) int32 {
	if row.Exists() {
		return 1
	}
	return 0
}

func (c *changes) add(s stretch) {
	if s.n > 0 {
		c.shared = append(c.shared, s)
	}
}

// kept counts the shared rows.
func (c *changes) kept() (n int32) {
	for _, s := range c.shared {
		n += s.n
	}
	return n
}

// none reports whether the two versions have the same rows.
func (c *changes) none() bool { return c.had == c.has && c.kept() == c.has }

// each goes through the version's rows in order. It gives keep those that are shared, and read the numbers of the others.
func (c *changes) each(keep func(stretch) error, read func(lo, hi int32) error) (err error) {
	at := int32(0)
	for _, s := range c.shared {
		if at < s.now {
			err = read(at, s.now)
		}
		if err == nil {
			err = keep(s)
		}
		if err != nil {
			return err
		}
		at = s.now + s.n
	}
	if at < c.has {
		return read(at, c.has)
	}
	return nil
}

// eachGone gives visit the number of each of the relative's rows that is not shared.
func (c *changes) eachGone(visit func(was int32)) {
	was := int32(0)
	for _, s := range append(slices.Clip(c.shared), stretch{was: c.had}) {
		for ; was < s.was; was++ {
			visit(was)
		}
		was += s.n
	}
}

// renumbering returns the new number of each of the relative's rows, or batch.Null for one that is gone.
func (c *changes) renumbering() []int32 {
	numbers := make([]int32, c.had)
	for _, s := range c.shared {
		batch.Count(numbers[s.was:s.was+s.n], int(s.now))
	}
	c.eachGone(func(was int32) { numbers[was] = batch.Null })
	return numbers
}
