package load

import (
	"encoding/binary"
	"slices"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/value"
)

// stage reads the records again, checks each, and gives it to its type's
// sorter. It takes either the edges or the rest.
func (r *run) stage(edges bool) error {
	has := func(s *source, edges bool) bool {
		return slices.ContainsFunc(s.groups, func(g *group) bool { return g.rows > 0 && r.plans[g] != nil && r.plans[g].target.def.IsEdge() == edges })
	}
	wanted := func(s *source) bool { return has(s, edges) || !edges && !has(s, true) }
	return r.eachChunk(r.ctx, wanted, func(s *source, chunk input.Chunk) error {
		// A file with both nodes and edges is read twice, and counted once.
		w := stager{run: r, source: s, edges: edges, first: !edges || !has(s, false), outputs: map[*target]*output{}, made: map[createdNode]place{}}
		if err := chunk.Each(w.record); err != nil {
			return err
		}
		if w.first {
			r.progress.add(chunk.Size)
		}
		return w.flush()
	})
}

// stager stages the records of one chunk.
type stager struct {
	*run
	source       *source
	edges, first bool
	outputs      map[*target]*output

	// plan and out are for the label of the last record.
	plan *plan
	out  *output
	// values and given are the present record, by Column.Index.
	values       []value.Value
	given        []bool
	key, payload []byte
	ahead        lookahead
	// settled has the targets that ahead has found for the present record's ends, or is nil.
	settled [][]byte
	// pending has the nodes that the present edge calls for, and made those of the edges that are staged.
	pending []createdNode
	made    map[createdNode]place
}

// output is what a stager has for one type.
type output struct {
	*extsort.Writer
	anonymous bool
	endTypes  [2][]value.TypeID
	aliases   []alias
}

type alias struct {
	id  string
	ref value.Ref
	at  place
}

func (w *stager) record(r *input.Record) error {
	at := place{originOf(w.source, r.Offset), r.Line, w.edges}
	w.lookAhead(r)
	if r.Err != nil {
		return w.rejectUntyped(at, r.Err)
	}
	if label := labelOf(r); w.plan == nil || label != w.plan.naming {
		g := w.source.byLabel[label]
		if g == nil {
			return w.source.errorAt(r.Line, fault.InvalidInput, "the file changed while it was being read")
		}
		w.plan = w.plans[g]
		if w.plan == nil {
			return w.rejectUntyped(at, fault.New(fault.InvalidInput, "the row names no type; fill that in, or pass --type"))
		}
		w.out = w.outputs[w.plan.target]
		if w.out == nil {
			w.out = &output{Writer: w.plan.target.rows.Writer()}
			w.outputs[w.plan.target] = w.out
		}
		w.values, w.given = make([]value.Value, len(w.plan.byIndex)), make([]bool, len(w.plan.byIndex))
	}
	if w.plan.target.def.IsEdge() != w.edges {
		return nil
	}
	w.arrange(r)
	w.pending = w.pending[:0]
	err := w.excluded[at.origin]
	if err == nil {
		err = w.encode(at)
	}
	if err != nil {
		return w.bad.add(at, err)
	}
	for _, node := range w.pending {
		keepCreated(w.made, node, at)
	}
	return w.out.Add(binary.BigEndian.AppendUint64(w.key, uint64(at.origin)), w.payload)
}

// lookAhead sets w.settled for a record. It must be called for each, in order.
func (w *stager) lookAhead(r *input.Record) {
	// If the file has one group, any record that is staged has the plan of the one before.
	if !w.edges || w.plan == nil || len(w.source.groups) > 1 || w.plan.entityID != nil {
		return
	}
	if len(r.Batch) > 0 {
		w.ahead.start(w.plan, r.Batch)
	}
	w.settled = w.ahead.next(len(w.plan.ends))
}

// rejectUntyped notes, once, a record that is neither a node nor an edge.
func (w *stager) rejectUntyped(at place, problem error) error {
	if !w.first {
		return nil
	}
	return w.bad.add(at, problem)
}

// arrange arranges a record's values by column.
func (w *stager) arrange(r *input.Record) {
	if w.source.Header != nil {
		w.values = r.Values
		return
	}
	clear(w.values)
	clear(w.given)
	for i, c := range r.Columns {
		if c.Index < len(w.values) {
			w.values[c.Index], w.given[c.Index] = r.Values[i], true
		}
	}
}

// get returns the record's value in a column, which may be nil.
func (w *stager) get(column *profile) value.Value {
	if column == nil {
		return value.Value{}
	}
	return w.values[column.Index]
}

func inColumn(err error, column *profile) error {
	if column == nil {
		return err
	}
	return fault.Prefix(err, "column %q", column.Header)
}

func (w *stager) flush() error {
	w.creating.Lock()
	for node, at := range w.made {
		keepCreated(w.created, node, at)
	}
	w.creating.Unlock()
	for t, out := range w.outputs {
		if err := out.Flush(); err != nil {
			return err
		}
		t.mu.Lock()
		t.anonymous = t.anonymous || out.anonymous
		t.addEndTypes(out.endTypes)
		err := w.addAliases(t, out.aliases)
		t.mu.Unlock()
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *stager) addAliases(t *target, aliases []alias) error {
	for _, a := range aliases {
		if t.aliases == nil {
			t.aliases = map[string]value.Ref{}
		}
		if other, taken := t.aliases[a.id]; taken && other != a.ref {
			return w.source.errorAt(a.at.line, fault.AlreadyExists, "the id %s is given to both %s and %s, so edges could not tell them apart; mend it, or leave the column out with --ignore",
				quote(a.id), w.schema.ID(other), w.schema.ID(a.ref))
		}
		t.aliases[a.id] = a.ref
	}
	return nil
}
