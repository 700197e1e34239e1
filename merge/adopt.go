package merge

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// In an open store, one side may declare a type that the other only wrote to. That
// is no disagreement. Before the merge proper, the writer and the base are given the
// declaration, as if they had run it, so that all three have the same ids for the same rows.

// adoptDeclarations replaces the graphs of in by ones that have each other's
// declarations. If some rows do not fit, it leaves all three alone, and the declarations conflict.
func (in *Input) adoptDeclarations(ctx context.Context) error {
	// A transaction's later statements, and a base's placeholders, rely on the ids as they are.
	if in.Wrote != nil || len(in.Base.contested)+len(in.Base.units) > 0 || !in.Ours.Schema.Grows && !in.Theirs.Schema.Grows {
		return nil
	}
	graphs := [3]*graph.Graph{in.Base.Graph, in.Ours, in.Theirs}
	var drafts [3]*graph.Draft
	var notes []string
	for _, side := range []Side{Ours, Theirs, base} {
		// The base takes only what both sides have by then.
		from := graphs[Ours]
		if side == Ours {
			from = graphs[Theirs]
		}
		names := adoptable(graphs, side, from.Schema)
		if len(names) == 0 {
			continue
		}
		list := strings.Join(names, ", ")
		draft, err := in.adopt(ctx, graphs[side], from.Schema, names)
		if err == nil {
			graphs[side], err = draft.Flush(ctx)
		}
		if isMisfit(err) {
			in.misfit = fmt.Sprintf("%s has %s undeclared, and cannot take the declaration: %s; "+
				"mend that and merge again, since choosing a side can discard the other's rows", side, list, err)
			return nil
		} else if err != nil {
			return err
		}
		drafts[side] = draft
		if side != base {
			notes = append(notes, fmt.Sprintf("%s declared %s; the rows that %s wrote are all kept, and one that gets a new id counts as deleted and created", side.other(), list, side))
		}
	}
	in.Base.Graph, in.Ours, in.Theirs, in.notes = graphs[base], graphs[Ours], graphs[Theirs], notes
	if drafts[Ours] != nil {
		in.start = drafts[Ours]
	}
	return nil
}

// isMisfit reports whether an error is the fault of the rows or the declarations, and not of the store.
func isMisfit(err error) bool {
	return slices.ContainsFunc([]fault.Code{fault.InvalidInput, fault.TypeMismatch, fault.ConstraintViolation, fault.AlreadyExists, fault.UnknownName, fault.LimitExceeded},
		func(code fault.Code) bool { return errors.Is(err, code) })
}

// adoptable names the types that a side has from a write, and from declares.
func adoptable(graphs [3]*graph.Graph, side Side, from *schema.Schema) (names []string) {
	declares := func(s *schema.Schema, like *schema.Def) bool {
		d := s.Def(like.Name)
		return d != nil && d.Kind() == like.Kind() && !d.IsFirstUse()
	}
	if graphs[side] == nil {
		return nil
	}
	for _, d := range graphs[side].Schema.Defs {
		switch {
		case !d.IsFirstUse() || !declares(from, d):
		case side == base && (!declares(graphs[Theirs].Schema, d) || !sameIDs(from.Def(d.Name), graphs[Theirs].Schema.Def(d.Name))):
		case side != base && graphs[base] != nil && declares(graphs[base].Schema, d):
			// The side has taken a declaration back.
		case graphs[base] != nil && graphs[base].Schema.ByID(d.ID) != nil && sameIDs(from.Def(d.Name), d):
			// It is an ordinary change to a type of the base.
		default:
			names = append(names, d.Name)
		}
	}
	return names
}

// sameIDs reports whether the rows of was keep their ids under d.
func sameIDs(d, was *schema.Def) bool { return d.ID == was.ID && d.SameKey(was) }

// adopt returns a draft of g with the declarations that from has for some of its types, and with those that they need.
func (in *Input) adopt(ctx context.Context, g *graph.Graph, from *schema.Schema, names []string) (*graph.Draft, error) {
	entries, offered := g.Schema.Entries(), from.Entries()
	named := func(all []schema.Entry, name string) int {
		return slices.IndexFunc(all, func(e schema.Entry) bool { return e.Slot() == "type "+name })
	}
	names = slices.Clone(names)
	for i := 0; i < len(names); i++ {
		e := offered[named(offered, names[i])]
		if at := named(entries, names[i]); at < 0 {
			entries = append(entries, e)
		} else {
			if entries[at].Prefix == e.Prefix {
				e.Undeclared = schema.Undeclared(entries[at].Undeclared, e.Undeclared)
			}
			entries[at] = e
		}
		needed, _ := schema.TypesIn(e.Decl)
		for _, name := range needed {
			if named(entries, name) < 0 && named(offered, name) >= 0 && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	next, err := exec.Resolve(ctx, g, entries)
	if err != nil {
		return nil, err
	}
	draft := graph.NewDraft(g, in.Batch)
	return draft, exec.NewSession(ctx, exec.Config{Draft: draft, Now: in.Now, MemoryLimit: in.MemoryLimit}).Migrate(next)
}
