package load

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// An edge's end that is no node is an error, unless the load is to create it. It is
// when the user asks, and when there are no nodes at all for its edges to have missed.

// defaultEndType is the type of the nodes that are made from ends which name none.
const defaultEndType = "Node"

// createdNode is a node that an edge has called for.
type createdNode struct {
	target *target
	ref    value.Ref
}

// inferEndTypes adds the node types that the ends of new edge types call for.
// nodeTypes names those that there are.
func (r *run) inferEndTypes(nodeTypes []string) {
	if len(nodeTypes) > 0 && !r.options.CreateEnds {
		return
	}
	made := map[string]*newType{}
	for _, edge := range slices.Clone(r.newTypes) {
		for _, g := range edge.groups {
			ends, _ := r.endColumns(g, nil)
			for i, column := range ends {
				if column == nil {
					continue
				}
				name := r.endTypeName(edge.name, i, column, nodeTypes)
				if name == "" || slices.ContainsFunc(nodeTypes, func(other string) bool { return sameName(other, name) }) {
					continue
				}
				if made[name] == nil {
					made[name] = &newType{name: name, groups: []*group{g}, fromEnds: true, attrs: []*newAttr{{name: "id", key: true, isID: true}}}
					r.newTypes = append(r.newTypes, made[name])
				}
				r.addEvidence(&made[name].attrs[0].evidence, g, column)
			}
		}
	}
}

// endTypeName returns the type that an end is said to have, or "" to leave it to those that there are.
func (r *run) endTypeName(edge string, position int, column *profile, nodeTypes []string) string {
	if name := r.namedEnd(edge, position); name != "" {
		return name
	}
	switch subject, isID := strings.CutSuffix(withoutOrdinal(input.Fold(column.Name)), "id"); {
	case len(nodeTypes) > 0:
		return ""
	case column.Space != "" && column.Space[0] != '/':
		return column.Space
	case isID && subject != "" && column.Role != input.Plain:
		return subject
	}
	return defaultEndType
}

// namedEnd returns the type that --ends gives a position of an edge type, or "".
func (r *run) namedEnd(edge string, position int) string {
	for _, option := range r.options.Ends {
		if name, types, _ := strings.Cut(option, "="); sameName(name, edge) && position < 2 {
			return strings.TrimSpace(strings.Split(types, ",")[position])
		}
	}
	return ""
}

// hasNodes reports whether the files have any, or the store has some that the load's edges could mean.
func (r *run) hasNodes() bool {
	for _, t := range r.loaded {
		for _, p := range t.plans {
			if !t.def.IsEdge() {
				return true
			}
			for _, e := range p.ends {
				if slices.ContainsFunc(e.candidates, func(c candidate) bool { return c.stored > 0 }) {
					return true
				}
			}
		}
	}
	return false
}

// createEnd appends the ref of a new node with a key, and notes that node for when its edge is staged.
func (w *stager) createEnd(out []byte, e *end, v value.Value) ([]byte, error) {
	missing := func(advice string) error {
		return fault.New(fault.NotFound, "there is no %s with the key or id %s%s", e.describe(), v, advice)
	}
	switch {
	case w.plan.entityID != nil:
		return out, missing("")
	case !w.createsEnds && !w.source.Memory:
		return out, missing("; load that node too, or pass --create-ends")
	case len(e.candidates) != 1:
		return out, missing("; to create it, pass --create-ends and name its type with --ends " + e.position.Edge.Name + "=TYPE,TYPE")
	}
	c := &e.candidates[0]
	if len(c.def.Key) != 1 {
		return out, missing(", and only a type with one key attribute can be made from an end")
	}
	for _, a := range c.def.Attrs {
		if a.KeyPart < 0 && a.Required && a.Default == nil && (!w.source.Memory || placeholder(a).IsNull()) {
			return out, missing(", and none can be created without its " + a.Name)
		}
	}
	key := c.key.asKey(c.def.Key[0], v)
	if key.IsNull() {
		return out, missing("")
	}
	key, err := w.schema.Accept(c.def, c.def.Key[0], key, schema.Lossless)
	if err != nil {
		return out, err
	}
	start := len(out)
	out = value.EndRef(value.AppendKey(value.StartRef(out, c.def.ID), key))
	w.pending = append(w.pending, createdNode{c.target, value.Ref(out[start:])})
	return out, graph.CheckKey(c.def, w.pending[len(w.pending)-1].ref)
}

// keepCreated notes nodes, each with the first edge that calls for it.
func keepCreated(all map[createdNode]place, node createdNode, at place) {
	if earlier, ok := all[node]; !ok || at.origin < earlier.origin {
		all[node] = at
	}
}

// stageCreated gives the created nodes to their types' sorters, and has those written before any edge.
func (r *run) stageCreated() error {
	writers, counts := map[*target]*extsort.Writer{}, map[*target]int{}
	for node, at := range r.created {
		t := node.target
		if writers[t] == nil {
			writers[t] = t.rows.Writer()
		}
		payload := binary.AppendUvarint([]byte{identified}, uint64(at.line))
		for _, a := range t.def.Attrs {
			if v := placeholder(a); a.KeyPart < 0 && !v.IsNull() && r.sources[at.origin.file()].Memory {
				payload = appendCell(payload, a, v)
			}
		}
		if err := writers[t].Add(binary.BigEndian.AppendUint64([]byte(node.ref), uint64(at.origin)), payload); err != nil {
			return err
		}
		counts[t]++
	}
	r.created = nil
	for _, t := range slices.SortedFunc(maps.Keys(writers), func(a, b *target) int { return strings.Compare(b.def.Name, a.def.Name) }) {
		if err := writers[t].Flush(); err != nil {
			return err
		}
		if !slices.Contains(r.loaded, t) {
			r.loaded = slices.Insert(r.loaded, 0, t)
		}
		t.hasCreated = true
		switch made := fault.Count(counts[t], t.def.Name+" node"); {
		case r.options.CreateEnds:
		case r.createsEnds:
			r.warn("there are no nodes for the edges to join, so their ends make %s; if the rows are nodes and not edges, name their key with --key", made)
		default:
			r.warn("some relations name no entity, so their ends make %s with an empty entityType", made)
		}
	}
	return nil
}
