package ramus

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// stale returns the rows that the target has changed since the branch with a
// record read them. since is the merge base of the two heads.
func (p *pins) stale(ctx context.Context, record storage.Hash, target, since *state) (stale []merge.Stale, err error) {
	byHead, err := p.readsByHead(ctx, record)
	if err != nil {
		return nil, err
	}
	heads, err := p.survivors(ctx, byHead)
	if err != nil {
		return nil, err
	}
	// What a read saw of the target is the merge base at that time. Once that is
	// the present one, it is for all later reads too.
	slices.SortFunc(heads, func(a, b *manifest.Manifest) int { return cmp.Compare(a.Version, b.Version) })
	groups, caughtUp := map[*state]*graph.Reads{}, false
	for _, head := range heads {
		seen := since
		if !caughtUp {
			if seen, err = p.seenAt(ctx, head, target, since); err != nil {
				return nil, err
			}
			caughtUp = seen == since
		}
		groups[seen] = cmp.Or(groups[seen], &graph.Reads{})
		groups[seen].AddAll(byHead[head.ID])
		delete(byHead, head.ID)
	}
	for _, reads := range byHead {
		groups[since] = cmp.Or(groups[since], &graph.Reads{})
		groups[since].AddAll(reads)
	}
	found := map[value.Ref]bool{}
	for _, seen := range slices.SortedFunc(maps.Keys(groups), func(a, b *state) int { return cmp.Compare(b.Version, a.Version) }) {
		reads := translated(groups[seen], seen.graph.Schema, target.graph.Schema)
		err := reads.Stale(ctx, seen.graph, target.graph, func(ref value.Ref, query string) error {
			if found[ref] {
				return nil
			}
			same, err := looksTheSame(ctx, seen.graph, target.graph, ref)
			if !same {
				stale, found[ref] = append(stale, merge.Stale{Ref: ref, Query: query, Seen: seen.graph}), true
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return stale, nil
}

func (p *pins) seenAt(ctx context.Context, head *manifest.Manifest, target, since *state) (*state, error) {
	d, err := p.compare(ctx, target.Manifest, head)
	if err != nil || len(d.Bases) == 0 || d.Bases[0].ID == since.ID {
		return since, err
	}
	seen, err := p.hold(ctx, d.Bases[0])
	if errors.Is(err, branch.ErrPruned) {
		return since, nil
	}
	return seen, err
}

// survivors returns the versions at which reads were made, less those that a
// reset left behind and gc has taken.
func (e *engine) survivors(ctx context.Context, byHead map[storage.Hash]*graph.Reads) (heads []*manifest.Manifest, err error) {
	for id := range byHead {
		m, err := e.survivor(ctx, id)
		if err != nil {
			return nil, err
		} else if m != nil {
			heads = append(heads, m)
		}
	}
	return heads, nil
}

// survivor returns a manifest that nothing need keep, or nil if gc has taken it.
// The cache may still have one whose ancestors are gone, so it asks the store.
func (e *engine) survivor(ctx context.Context, id storage.Hash) (*manifest.Manifest, error) {
	if stored, err := e.stored(ctx, id); err != nil || !stored || id.IsZero() {
		return nil, err
	}
	m, err := manifest.Load(ctx, e.store, id)
	if errors.Is(err, ErrNotFound) {
		return nil, nil
	}
	return m, err
}

// looksTheSame reports whether an entity differs only in attributes that were
// added after it was read.
func looksTheSame(ctx context.Context, seen, now *graph.Graph, ref value.Ref) (bool, error) {
	if seen.Schema == now.Schema {
		return false, nil
	}
	before, beforeErr := seen.Row(ctx, ref)
	after, err := now.Row(ctx, ref)
	if err = cmp.Or(beforeErr, err); err != nil || !before.Exists() || !after.Exists() {
		return false, err
	}
	return !slices.ContainsFunc(seen.Schema.ByID(ref.Type()).Attrs, func(a *schema.Attr) bool { return before.Cell(a.ID) != after.Cell(a.ID) }), nil
}

// translated returns reads in terms of trees that can be compared between two schemas.
func translated(reads *graph.Reads, seen, now *schema.Schema) *graph.Reads {
	out, touched := &graph.Reads{}, map[string]bool{}
	reads.Each(func(tree string, keys storage.Range, query string) {
		out.Label, touched[tree] = query, true
		prefix, rest, _ := strings.Cut(tree, "_")
		if !strings.HasPrefix(rest, "x") || hasTree(seen, tree) && hasTree(now, tree) {
			out.Add(tree, keys)
			return
		}
		// What was read through an index that one of them lacks could be any row of its type.
		for _, s := range []*schema.Schema{seen, now} {
			for _, d := range s.Defs {
				if !d.Abstract && descends(s, d, func(parent *schema.Def) bool { return parent.Prefix == prefix }) {
					out.Add(s.Trees[d.Trees[0]].Name, storage.Range{})
				}
			}
		}
	})
	for _, d := range now.Defs {
		if !d.Abstract && seen.ByID(d.ID) == nil {
			extendTo(out, reads, touched, seen, now, d)
		}
	}
	return out
}

// extendTo adds the ranges of a new subtype that reads of its parents would have covered.
func extendTo(out, reads *graph.Reads, touched map[string]bool, seen, now *schema.Schema, d *schema.Def) {
	relatives := map[string]bool{}
	for _, parent := range seen.Defs {
		var trees []string
		for _, member := range parent.Family {
			if !member.Abstract {
				trees = append(trees, seen.Trees[member.Trees[0]].Name)
			}
		}
		if descends(now, d, func(p *schema.Def) bool { return p.ID == parent.ID }) && !slices.ContainsFunc(trees, func(tree string) bool { return !touched[tree] }) {
			for _, tree := range trees {
				relatives[tree] = true
			}
		}
	}
	start := string(value.StartRef(nil, d.ID))
	retyped := func(key string) string { return start + key[min(len(key), len(start)):] }
	reads.Each(func(tree string, keys storage.Range, query string) {
		if out.Label = query; relatives[tree] {
			out.Add(now.Trees[d.Trees[0]].Name, storage.Range{From: retyped(keys.From), Through: retyped(keys.Through)})
		}
	})
}

func hasTree(s *schema.Schema, name string) bool {
	return slices.ContainsFunc(s.Trees, func(t schema.Tree) bool { return t.Name == name })
}

// descends reports whether d is, or descends from, a type of s that is wanted.
func descends(s *schema.Schema, d *schema.Def, wanted func(*schema.Def) bool) bool {
	return slices.ContainsFunc(s.Defs, func(parent *schema.Def) bool { return wanted(parent) && d.Is(parent) })
}
