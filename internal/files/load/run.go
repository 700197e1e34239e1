package load

import (
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// run is one attempt to write a load to a draft.
type run struct {
	*Load
	ctx         context.Context
	session     *exec.Session
	memoryLimit int64
	result      Result

	// entries is the schema that the load will leave.
	entries []schema.Entry
	// base has the stored rows, and schema adds the new types to base's.
	base     *graph.Graph
	schema   *schema.Schema
	newTypes []*newType
	// growth has the columns and labels that open types lack.
	growth schema.Growth

	targets map[value.TypeID]*target
	// loaded lists the targets that the load is about, in the schema's order.
	loaded []*target
	plans  map[*group]*plan
	// spaces has the Neo4j id spaces of each type, by name.
	spaces map[string][]string
	// linked is set if the load has edges.
	linked bool
	tokens tokens
	// createsEnds is set if an end that is no node makes one. created has those nodes, and creating guards it.
	createsEnds bool
	created     map[createdNode]place
	creating    sync.Mutex
	// evaluating guards the session while rows are staged.
	evaluating sync.Mutex
}

// hasFailed reports whether bad rows have already failed the load. It goes on
// only to count the rest.
func (r *run) hasFailed() bool { return r.bad.count > 0 && r.options.Rejects == nil }

// plan finds the type of every group, and the use of every column.
func (r *run) plan() error {
	r.base, r.tokens = r.session.Draft().Snapshot(), newTokens(r.sources)
	names, err := r.nameTypes()
	if err == nil {
		err = r.resolveTypes(names)
	}
	if err != nil {
		return err
	}
	r.plans = map[*group]*plan{}
	var errs []error
	for _, s := range r.sources {
		if len(s.groups) == 0 || s.groups[0].rows == 0 {
			r.warn("%s has no rows", s.Name)
		}
		for _, g := range s.groups {
			if names[g] == "" {
				continue
			}
			t := r.target(r.schema.Def(names[g]))
			p, err := r.bind(g, t)
			r.plans[g], t.plans, t.loaded, errs = p, append(t.plans, p), true, append(errs, err)
		}
	}
	for _, d := range r.schema.Defs {
		t := r.target(d)
		if r.script.export != nil && r.script.path != "" && !d.Abstract && r.script.export.Types[d.Name].Prefix != "" {
			// An export has no file for a type with no rows.
			t.loaded = true
		}
		if t.loaded {
			r.loaded, r.linked = append(r.loaded, t), r.linked || d.IsEdge()
			t.matched = t.stored > 0 && r.options.Mode != insert
		}
	}
	failures := fault.List(fault.Join(errs...))
	errs = errs[:0]
	for _, err := range slices.CompactFunc(failures, func(a, b *fault.Error) bool { return a.Error() == b.Error() }) {
		errs = append(errs, err)
	}
	return fault.Join(errs[:min(len(errs), maxListed)]...)
}

// nameTypes returns the name of each group's type, and lists those that are new.
func (r *run) nameTypes() (map[*group]string, error) {
	names, known := map[*group]string{}, r.base.Schema
	r.spaces = map[string][]string{}
	for _, s := range r.sources {
		for _, g := range s.groups {
			name, err := r.typeName(g, known)
			// Nothing can be inferred from no rows.
			if g.rows == 0 && known.Def(name) == nil || name == "" && err == nil {
				continue
			}
			if err != nil {
				return nil, err
			}
			names[g] = name
			if g.withRole(input.ID) != nil {
				r.spaces[name] = append(r.spaces[name], g.withRole(input.ID).Space)
			}
			if known.Def(name) != nil {
				continue
			}
			i := slices.IndexFunc(r.newTypes, func(t *newType) bool { return t.name == name })
			if i < 0 {
				i, r.newTypes = len(r.newTypes), append(r.newTypes, &newType{name: name})
			}
			r.newTypes[i].groups = append(r.newTypes[i].groups, g)
		}
	}
	return names, nil
}

// resolveTypes infers the new types, and makes a target of every type.
func (r *run) resolveTypes(names map[*group]string) (err error) {
	r.schema = r.base.Schema
	if len(r.newTypes) > 0 {
		var declared []string
		for _, d := range r.schema.Defs {
			if !d.IsEdge() {
				declared = append(declared, d.Name)
			}
		}
		linked := false
		for _, name := range names {
			linked = linked || r.schema.Def(name) != nil && r.schema.Def(name).IsEdge()
		}
		if err := r.infer(declared, linked); err != nil {
			return err
		}
		slices.SortStableFunc(r.newTypes, func(a, b *newType) int { return len(a.positions) - len(b.positions) })
		inferred, err := r.inferredEntries()
		if err == nil {
			r.schema, err = schema.Resolve(append(r.schema.Entries(), inferred...))
		}
		if err != nil {
			return err
		}
	}
	r.targets = map[value.TypeID]*target{}
	for _, d := range r.schema.Defs {
		t := &target{def: d, rows: r.pool.New()}
		if stored := r.base.Schema.ByID(d.ID); stored != nil && err == nil {
			t.stored, err = r.base.Len(r.ctx, stored)
		}
		r.targets[d.ID] = t
	}
	for _, inferred := range r.newTypes {
		if !inferred.fromEnds {
			r.target(r.schema.Def(inferred.name)).inferred = inferred
		}
	}
	return err
}

// stageAll stages the nodes, and then the edges, which need them.
func (r *run) stageAll() error {
	if err := r.stage(false); err != nil {
		return err
	}
	var lookups int64
	for _, t := range r.loaded {
		if err := r.verifyGuess(t); err != nil {
			return err
		}
		if err := r.matchByUnique(t); err != nil {
			return err
		}
		for _, p := range t.plans {
			lookups += p.rows * int64(len(p.ends))
			t.onlyAliases = t.onlyAliases || p.alias != nil && p.alias.Role != input.Plain
		}
	}
	for _, d := range r.schema.Defs {
		if slices.ContainsFunc(d.Incoming, func(p *schema.Position) bool { return r.target(p.Edge).loaded }) && !d.IsEdge() {
			if err := r.indexNodes(r.target(d), lookups); err != nil {
				return err
			}
		}
	}
	r.createsEnds, r.created = r.options.CreateEnds || !r.hasNodes(), map[createdNode]place{}
	err := r.stage(true)
	if err == nil {
		err = r.stageCreated()
	}
	for _, t := range r.loaded {
		if err == nil && t.inferred != nil && t.def.IsEdge() {
			err = r.finishEdgeType(t)
		}
		if err == nil && t.anonymous && (t.inferred == nil || !t.inferred.unique) {
			err = r.identify(t)
		}
	}
	for _, t := range r.targets {
		t.nodes, t.aliases, t.storedAs = nil, nil, nil
	}
	if err != nil {
		return err
	}
	inferred, err := r.inferredEntries()
	var texts []string
	for _, e := range inferred {
		texts = append(texts, e.Text()+"\n")
	}
	r.result.Schema = strings.Join(texts, "\n")
	return err
}

// verifyGuess drops a guessed key that some rows lack or share.
func (r *run) verifyGuess(t *target) error {
	if t.inferred == nil || !t.inferred.guessedKey {
		return nil
	}
	key := t.def.Key[0]
	repeats, err := t.repeats()
	if repeats || slices.ContainsFunc(t.plans, func(p *plan) bool { return p.attrSources[key.Index].column.counts[filled] < p.rows }) {
		r.keyless[t.def.Name] = true
		return ErrAgain
	}
	if !slices.Contains(idNames(t.def.Name), input.Fold(key.Name)) {
		r.warn("%s has no id column, so %q is taken as its key; name another with --key", t.def.Name, key.Name)
	}
	return err
}

// finishEdgeType narrows an inferred edge type to what its rows are.
func (r *run) finishEdgeType(t *target) (err error) {
	for i, met := range t.endTypes {
		for _, d := range r.schema.Defs {
			if slices.Contains(met, d.ID) && d != t.def {
				t.inferred.ends[i] = append(t.inferred.ends[i], d.Name)
			}
		}
	}
	if !slices.ContainsFunc(t.plans, func(p *plan) bool { return p.mark != nil || p.entityID != nil }) {
		var repeats bool
		repeats, err = t.repeats()
		t.inferred.unique = !repeats && !t.inferred.parallel
	}
	return err
}

// repeats reports whether two staged rows have the same ref.
func (t *target) repeats() (bool, error) {
	it, last := t.rows.Iterate(), ""
	for it.Next() {
		ref := it.Key[:len(it.Key)-originSize]
		if ref == last {
			return true, nil
		}
		last = ref
	}
	return false, it.Err()
}

// defaultOf evaluates the default of an attribute of the staging schema.
func (r *run) defaultOf(d *schema.Def, a *schema.Attr) (value.Value, error) {
	r.evaluating.Lock()
	defer r.evaluating.Unlock()
	d = r.session.Draft().Schema.ByID(d.ID)
	return r.session.Default(d, d.Attrs[a.Index])
}
