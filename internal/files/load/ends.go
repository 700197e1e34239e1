package load

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// end is the column, if any, that gives a position its targets.
type end struct {
	column   *profile
	position *schema.Position
	// scalar reads a position that takes no entities.
	scalar converter
	// candidates are the node types whose keys the column may hold.
	candidates []candidate
}

// candidate is a node type that an end may be of.
type candidate struct {
	*target
	// key reads the type's one key attribute, if it has one.
	key converter
}

func (r *run) prepareEnd(g *group, e *end, at *schema.Position) (err error) {
	e.position = at
	if e.column == nil {
		return nil
	}
	if !at.Type.Has(value.Entity) {
		e.scalar, err = r.converter(g, e.column, at.Type)
		return err
	}
	defs, err := r.endDefs(g, e)
	for _, d := range defs {
		if d.Abstract || d.IsEdge() {
			continue
		}
		c := candidate{target: r.target(d)}
		if len(d.Key) == 1 {
			c.key = converter{typ: d.Key[0].Type, key: true, unit: r.options.TimeUnit}
			c.key.kind, _ = c.key.typ.Scalar()
			if c.key.kind == value.Timestamp && err == nil {
				c.key.order, err = r.dateOrder(g.source, e.column)
			}
		}
		e.candidates = append(e.candidates, c)
	}
	return err
}

// endDefs returns the types that an end can have, going by --ends, by the file's
// format, by a Neo4j id space, or by the column's name.
func (r *run) endDefs(g *group, e *end) ([]*schema.Def, error) {
	at := e.position
	within := func(d *schema.Def) []*schema.Def {
		return slices.DeleteFunc(slices.Clone(d.Family), func(sub *schema.Def) bool { return !at.Type.Admits(sub.ID) })
	}
	if name := r.namedEnd(at.Edge.Name, at.Index); name != "" {
		d := findType(r.schema, name, false)
		if d == nil || len(within(d)) == 0 {
			return nil, fault.New(fault.UnknownName, "--ends: the %s of %s must be %s, not %q", at.Name, at.Edge.Name, at.Type, name)
		}
		return within(d), nil
	}
	// The memory server's relations join its entities, whatever else in the store has the same key.
	if g.source.Memory {
		if d := findType(r.schema, input.MemoryEntity, false); d != nil && len(within(d)) > 0 {
			return within(d), nil
		}
	}
	for _, space := range []string{e.column.Space, e.column.OtherSpace} {
		var found []*schema.Def
		for _, d := range at.Type.Defs {
			if space != "" && (slices.Contains(r.spaces[d.Name], space) || sameName(d.Name, space)) || e.column.refersTo(d.Name) && !g.exported() {
				found = append(found, within(d)...)
			}
		}
		if len(found) > 0 {
			return found, nil
		}
	}
	return at.Type.Defs, nil
}

// resolve appends the target that a value stands for: a key, an id that its
// file gave a node, or one of Ramus's ids. The target exists, unless it is an edge.
func (w *stager) resolve(out []byte, e *end, v value.Value, idsFirst bool) ([]byte, error) {
	at := e.position
	switch {
	case v.IsNull():
		return out, fault.New(fault.InvalidInput, "the %s of %s is missing", at.Name, at.Edge.Name)
	case !at.Type.Has(value.Entity):
		v, err := e.scalar.convert(v)
		if err == nil {
			v, err = w.schema.AcceptTarget(at, v, schema.Lossless)
		}
		return value.AppendKey(out, v), err
	case idsFirst:
		if ref, err := w.byID(at, v); ref != "" || err != nil {
			return append(out, ref...), err
		}
	}
	start, found := len(out), (*target)(nil)
	for i := range e.candidates {
		c, before := &e.candidates[i], len(out)
		var err error
		out, err = w.byKey(out, c, e, v)
		if err != nil {
			return out, err
		}
		if len(out) > before && found != nil {
			return out, fault.New(fault.InvalidInput, "%s is the key of both a %s and a %s; write an id, such as %s, or name the two types with --ends %s=TYPE,TYPE",
				v, found.def.Name, c.def.Name, w.schema.ID(value.Ref(out[start:before])), at.Edge.Name)
		}
		if len(out) > before {
			found = c.target
		}
	}
	if found != nil {
		return out, nil
	}
	ref, err := w.byID(at, v)
	if ref != "" || err != nil {
		return append(out, ref...), err
	}
	if whole, ok := withoutPoint(v); ok && e.column.hasFloatIDs() {
		return w.resolve(out, e, whole, false)
	}
	return w.createEnd(out, e, v)
}

func (e *end) describe() string {
	var names []string
	for _, c := range e.candidates {
		names = append(names, c.def.Name)
	}
	if len(names) == 0 {
		return e.position.Type.String()
	}
	if len(names) > 4 {
		return "node"
	}
	return strings.Join(names, " or ")
}

// keyOf returns v as the whole key of one of c's nodes, or null if it cannot be one.
func (c *candidate) keyOf(v value.Value) value.Value {
	switch len(c.def.Key) {
	case 0:
		return markOf(v)
	case 1:
		return c.key.asKey(c.def.Key[0], v)
	}
	return value.Value{}
}

// byKey appends the ref of c's node with a key or an alias, if there is one.
func (w *stager) byKey(out []byte, c *candidate, e *end, v value.Value) ([]byte, error) {
	var aliased value.Ref
	if c.aliases != nil {
		aliased = c.aliases[idText(v)]
		if c.onlyAliases && e.column.Role != input.Plain {
			return append(out, aliased...), nil
		}
	}
	key, start := c.keyOf(v), len(out)
	if !key.IsNull() {
		out = value.EndRef(value.AppendKey(value.StartRef(out, c.def.ID), key))
		exists, err := w.exists(c.target, out[start:], key)
		if exists && aliased != "" && string(aliased) != string(out[start:]) {
			err = fault.New(fault.InvalidInput, "%s is the key of one %s and the id in its file of another; leave the ids out with --ignore id", v, c.def.Name)
		}
		if exists || err != nil {
			return out, err
		}
		aliased = cmp.Or(c.storedAs[value.Ref(out[start:])], aliased)
	}
	return append(out[:start], aliased...), nil
}

// byID returns the entity that v is the id of, or "" if it is none.
func (w *stager) byID(at *schema.Position, v value.Value) (value.Ref, error) {
	if !strings.Contains(v.Str(), "_") {
		return "", nil
	}
	ref, err := w.schema.ParseID(v.Str())
	if err != nil {
		return "", nil
	}
	t := w.targets[ref.Type()]
	if !at.Type.Admits(ref.Type()) && (w.targets[at.Edge.ID].inferred == nil || !t.def.IsEdge()) {
		return "", fault.New(fault.TypeMismatch, "the %s of %s must be %s, and %s is a %s", at.Name, at.Edge.Name, at.Type, v, t.def.Name)
	}
	if t.def.IsEdge() {
		// Whether it exists is known only when all edges are written.
		return ref, nil
	}
	if exists, err := w.exists(t, []byte(ref), ref.Part(0)); !exists {
		return "", err
	}
	return ref, nil
}
