package exec

import (
	"errors"

	"github.com/ramusdb/ramus/exec/internal/query"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// candidate is a value for each of a matcher's variables.
type candidate struct {
	values []value.Value
	key    string
	// causes lists the changed entities that led to it.
	causes []value.Ref
}

// candidates is a list without repeats.
type candidates struct {
	list  []candidate
	place map[string]int
}

func (cs *candidates) add(f *query.Frame, variables []*query.Variable, cause value.Ref) error {
	var key []byte
	for _, v := range variables {
		key = value.Append(key, f.Get(v))
	}
	i, known := cs.place[string(key)]
	if !known {
		values, err := f.Save(variables)
		if err == nil {
			err = f.Charge(128 + len(key))
		}
		if err != nil {
			return err
		}
		if cs.place == nil {
			cs.place = map[string]int{}
		}
		i, cs.list = len(cs.list), append(cs.list, candidate{values: values, key: string(key)})
		cs.place[cs.list[i].key] = i
	}
	if c := &cs.list[i]; cause != "" && (len(c.causes) == 0 || c.causes[len(c.causes)-1] != cause) {
		c.causes = append(c.causes, cause)
	}
	return nil
}

// compileSearch compiles a pattern whose given variables have values already.
func (w *deltaMatcher) compileSearch(b *builder, pattern *ast.Pattern, given ...variable) *search {
	found, p := &search{}, query.NewPlan()
	for _, v := range given {
		found.given = append(found.given, b.Declare(v.name, v.typ))
	}
	b.Match(p, pattern)
	for _, v := range w.variables {
		found.found = append(found.found, b.Lookup(v.name))
	}
	found.rows = b.Finish(p)
	return found
}

// all returns every match.
func (w *deltaMatcher) all(run *query.Run) ([]candidate, error) {
	code, f, err := w.whole.stored(run, func(b *builder) *search { return w.compileSearch(b, w.pattern) })
	if err != nil {
		return nil, err
	}
	var found candidates
	err = code.rows.Each(f, func(f *query.Frame) error { return found.add(f, code.found, "") })
	return found.list, err
}

// find returns the candidates that changes call for. before is the graph
// without them, under run's schema. It may be nil unless w.needsBefore is set.
func (w *deltaMatcher) find(run *query.Run, before *graph.Graph, changes []graph.Change) ([]candidate, error) {
	found, _, err := w.findSome(run, before, changes)
	return found, err
}

// findSome is find. It also reports whether it had to search the whole graph, in
// which case no other change can add a candidate.
func (w *deltaMatcher) findSome(run *query.Run, before *graph.Graph, changes []graph.Change) (_ []candidate, whole bool, err error) {
	var opaque []value.Ref
	for _, c := range changes {
		if w.readsAnyType || w.opaque[c.Ref.Type()] {
			opaque = append(opaque, c.Ref)
		}
	}
	var found candidates
	for i := 0; err == nil && len(opaque) == 0 && i < len(w.seeds); i++ {
		err = w.searchFromChanges(run, w.seeds[i], changes, true, &found)
		if err == nil && w.seeds[i].before {
			past := *run
			past.Graph, past.Gone = before, nil
			err = w.searchFromChanges(&past, w.seeds[i], changes, false, &found)
		}
	}
	// A flattened pattern lacks some conditions, which may be what guards another from failing.
	if len(opaque) > 0 || errors.Is(err, fault.InvalidInput) || errors.Is(err, fault.TypeMismatch) || errors.Is(err, fault.NotFound) {
		all, err := w.all(run)
		for i := range all {
			all[i].causes = opaque
		}
		return all, true, err
	}
	return found.list, false, err
}

// searchFromChanges searches from each changed entity that a seed is concerned with, in
// the graph after the changes or the one before.
func (w *deltaMatcher) searchFromChanges(run *query.Run, sd *seed, changes []graph.Change, after bool, found *candidates) (err error) {
	var code *search
	var f *query.Frame
	for _, c := range changes {
		if after && !c.After.Exists() || !after && !c.Before.Exists() || !sd.concerns(run.Graph.Schema, c) {
			continue
		}
		if code == nil {
			code, f, err = sd.plans.stored(run, func(b *builder) *search { return w.compileSearch(b, &sd.pattern, sd.variable) })
			if err != nil {
				return err
			}
		}
		f.Set(code.given[0], value.NewEntity(c.Ref))
		if err := code.rows.Each(f, func(f *query.Frame) error { return found.add(f, code.found, c.Ref) }); err != nil {
			return err
		}
		if err := f.Tick(8); err != nil {
			return err
		}
	}
	return nil
}

// verify reports whether a candidate is a match.
func (w *deltaMatcher) verify(run *query.Run, c candidate) (matches bool, err error) {
	for i, v := range c.values {
		if v.Kind() != value.Entity {
			continue
		}
		if exists, err := run.Graph.Exists(run.Ctx, v.Ref()); err != nil || !exists || !w.variables[i].typ.Admits(v.Ref().Type()) {
			return false, err
		}
	}
	code, f, err := w.verifier.stored(run, func(b *builder) *search { return w.compileSearch(b, w.pattern, w.variables...) })
	if err != nil {
		return false, err
	}
	f.Load(code.given, c.values)
	err = code.rows.Each(f, func(*query.Frame) error { return graph.ErrStop })
	if errors.Is(err, graph.ErrStop) {
		return true, nil
	}
	return false, err
}
