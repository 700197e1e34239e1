package history

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

// staleReads returns the rows that the target has changed since the branch with
// a record of reads read them. base is the merge base of the two heads.
func staleReads(ctx context.Context, r *repo.Repo, pins *repo.Pins, record storage.Hash, target, base *repo.Snapshot) (stale []merge.Stale, err error) {
	groups, err := readsBySnapshot(ctx, r, pins, record, target, base)
	if err != nil {
		return nil, err
	}
	found := map[value.Ref]bool{}
	for _, seen := range slices.SortedFunc(maps.Keys(groups), func(a, b *repo.Snapshot) int { return cmp.Compare(b.Version, a.Version) }) {
		reads := translated(groups[seen], seen.Graph.Schema, target.Graph.Schema)
		err := reads.Stale(ctx, seen.Graph, target.Graph, func(entity value.Ref, query string) error {
			if found[entity] {
				return nil
			}
			same, err := looksTheSame(ctx, seen.Graph, target.Graph, entity)
			if !same {
				stale, found[entity] = append(stale, merge.Stale{Ref: entity, Query: query, Seen: seen.Graph}), true
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return stale, nil
}

// readsBySnapshot groups a record's reads by what they saw of the target, which
// is the merge base at the time. Where that is no longer known, it is taken to be base.
func readsBySnapshot(ctx context.Context, r *repo.Repo, pins *repo.Pins, record storage.Hash, target, base *repo.Snapshot) (map[*repo.Snapshot]*graph.Reads, error) {
	byHead, err := r.ReadsByHead(ctx, record)
	if err != nil {
		return nil, err
	}
	bases, err := basesOfReads(ctx, r, byHead, target.Manifest)
	if err != nil {
		return nil, err
	}
	seenAt, opened := map[storage.Hash]*repo.Snapshot{}, map[storage.Hash]*repo.Snapshot{base.ID: base}
	for head, seen := range bases {
		// The branch's work cannot have seen more than its base, though a head that it has left may have.
		if _, known := opened[seen.ID]; !known && seen.Version <= base.Version {
			opened[seen.ID], err = pins.Hold(ctx, seen)
			if err != nil && !errors.Is(err, branch.ErrPruned) {
				return nil, err
			}
		}
		seenAt[head] = opened[seen.ID]
	}
	groups := map[*repo.Snapshot]*graph.Reads{}
	for _, head := range slices.SortedFunc(maps.Keys(byHead), func(a, b storage.Hash) int { return slices.Compare(a[:], b[:]) }) {
		seen := cmp.Or(seenAt[head], base)
		groups[seen] = cmp.Or(groups[seen], &graph.Reads{})
		groups[seen].AddAll(byHead[head])
	}
	return groups, nil
}

// looksTheSame reports whether an entity differs only in attributes that were
// declared after it was read. An undeclared one could be read before it had a value.
func looksTheSame(ctx context.Context, seen, now *graph.Graph, entity value.Ref) (bool, error) {
	if seen.Schema == now.Schema {
		return false, nil
	}
	before, beforeErr := seen.Row(ctx, entity)
	after, afterErr := now.Row(ctx, entity)
	if err := cmp.Or(beforeErr, afterErr); err != nil || !before.Exists() || !after.Exists() {
		return false, err
	}
	readable := slices.Concat(seen.Schema.ByID(entity.Type()).Attrs, now.Schema.ByID(entity.Type()).Undeclared())
	return !slices.ContainsFunc(readable, func(a *schema.Attr) bool { return before.Cell(a.ID) != after.Cell(a.ID) }), nil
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
		if relatives[tree] {
			out.Label = query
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
