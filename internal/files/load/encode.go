package load

import (
	"encoding/binary"
	"slices"
	"strings"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// encode makes the key and the payload of the present record.
func (w *stager) encode(at place) (err error) {
	p, d := w.plan, w.plan.target.def
	var id value.Ref
	if text := w.get(p.entityID).Str(); text != "" {
		id, err = w.schema.ParseID(text)
		if err == nil && id.Type() != d.ID {
			err = fault.New(fault.TypeMismatch, "%s is not the id of a %s", quote(text), d.Name)
		}
		if err != nil {
			return inColumn(err, p.entityID)
		}
	}
	w.key = value.StartRef(w.key[:0], d.ID)
	if d.IsEdge() {
		err = w.appendTargets(id)
	} else {
		err = w.appendKey(id)
	}
	if err != nil {
		return err
	}
	if err := w.identify(id, at); err != nil {
		return err
	}
	w.key, w.payload = value.EndRef(w.key), binary.AppendUvarint(w.payload, uint64(at.line))
	ref := value.Ref(unsafe.String(unsafe.SliceData(w.key), len(w.key)))
	if err := graph.CheckKey(d, ref); err != nil {
		return err
	}
	for i, a := range d.Attrs {
		if a.KeyPart < 0 {
			if err := w.appendAttr(&p.attrSources[i], a); err != nil {
				return inColumn(err, p.attrSources[i].column)
			}
		}
	}
	if v := w.get(p.alias); !v.IsNull() && w.linked {
		if p.alias.hasFloatIDs() {
			v, _ = withoutPoint(v)
		}
		w.out.aliases = append(w.out.aliases, alias{strings.Clone(idText(v)), value.Ref(w.key), at})
	}
	return nil
}

func (w *stager) appendKey(id value.Ref) error {
	d := w.plan.target.def
	for i, a := range d.Key {
		f := &w.plan.attrSources[a.Index]
		v, err := f.convert(w.get(f.column))
		switch {
		case err != nil || !v.IsNull():
		case id != "":
			v = id.Part(i)
		case a.Default != nil:
			v, err = w.defaultOf(d, a)
		}
		if err == nil {
			v, err = w.schema.Accept(d, a, v, schema.Lossless)
		}
		if err != nil {
			return inColumn(err, f.column)
		}
		w.key = value.AppendKey(w.key, v)
	}
	return nil
}

func (w *stager) appendTargets(id value.Ref) (err error) {
	p, d := w.plan, w.plan.target.def
	var bounds [schema.MaxPositions + 1]int
	bounds[0] = len(w.key)
	listed := w.get(p.targetList).Items()
	for i := range p.ends {
		if w.settled != nil && w.settled[i] != nil {
			w.key = append(w.key, w.settled[i]...)
			bounds[i+1] = len(w.key)
			continue
		}
		e := &p.ends[i]
		v := w.get(e.column)
		if v.IsNull() && len(listed) == len(p.ends) {
			v = listed[i]
		} else if v.IsNull() && id != "" {
			v = id.Part(i)
			if v.Kind() == value.Entity {
				v = value.NewString(w.schema.ID(v.Ref()))
			}
		}
		w.key, err = w.resolve(w.key, e, v, p.entityID != nil)
		if err != nil {
			return inColumn(err, e.column)
		}
		bounds[i+1] = len(w.key)
	}
	part := func(i int) []byte { return w.key[bounds[i]:bounds[i+1]] }
	for i := 0; d.NoSelf && i < len(p.ends); i++ {
		for j := range i {
			if string(part(i)) == string(part(j)) && d.Positions[i].Type.Has(value.Entity) {
				return fault.Violation(schema.CheckName(d, "no_self"), "%s is no_self, so it cannot link %s to itself", d.Name, w.schema.ID(value.Ref(part(i))))
			}
		}
	}
	if d.Symmetric && string(part(0)) > string(part(1)) {
		w.key = append(append(w.key[:bounds[0]:bounds[0]], part(1)...), part(0)...)
	}
	for i := 0; p.target.inferred != nil && i < 2; i++ {
		if t := value.TypeID(binary.BigEndian.Uint32(part(i))); !slices.Contains(w.out.endTypes[i], t) {
			w.out.endTypes[i] = append(w.out.endTypes[i], t)
		}
	}
	return nil
}

// identify gives the row its mark, where its type has no key, and starts its payload.
func (w *stager) identify(id value.Ref, at place) error {
	t, d := w.plan.target, w.plan.target.def
	w.payload = append(w.payload[:0], identified)
	if len(d.Key) > 0 {
		return nil
	}
	given := w.get(w.plan.mark)
	if given.Kind() >= value.Vector && given.Kind() <= value.Map {
		return inColumn(fault.New(fault.TypeMismatch, "an id must be a number or text, not %s", given), w.plan.mark)
	}
	mark := markOf(given)
	if id != "" {
		mark = id.Part(len(d.Positions))
	}
	switch {
	case d.Unique && !mark.IsNull():
		w.payload = value.Append(append(w.payload[:0], marked), mark)
	case d.Unique:
	case !mark.IsNull():
		w.key = value.Append(w.key, mark)
	case id != "":
		// The edge was linked when its type was [unique].
	case t.matched || t.inferred != nil && d.IsEdge():
		w.payload[0], w.out.anonymous = anonymous, true
	default:
		w.key = w.appendToken(w.key, at.origin)
	}
	return nil
}

// appendAttr adds an attribute to the payload, unless it is left out. Null
// counts as left out where the attribute cannot be set to it.
func (w *stager) appendAttr(f *attrSource, a *schema.Attr) error {
	if f.gained {
		w.payload = appendCell(w.payload, a, value.NewBool(true))
		return nil
	}
	d := w.plan.target.def
	present := f.column != nil && (w.source.Header != nil || w.given[f.column.Index])
	present = present || w.source.OmitsNulls
	v, err := f.convert(w.get(f.column))
	switch {
	case err != nil:
		return err
	case !v.IsNull():
		v, err = w.schema.Accept(d, a, v, schema.Lossless)
		if err != nil {
			return err
		}
	case a.Required && a.Default == nil:
		if !present && w.options.Mode == upsert && w.plan.target.stored > 0 {
			if exists, err := w.isStored(d); exists || err != nil {
				return err
			}
		}
		return schema.Missing(d, a)
	case !present || a.Required || !a.Type.Has(value.Null) && !f.exported:
		return nil
	}
	size := len(w.payload)
	w.payload = appendCell(w.payload, a, v)
	if len(w.payload)-size > storage.MaxValue {
		return fault.New(fault.LimitExceeded, "the value is over the limit of %d MiB", storage.MaxValue>>20)
	}
	return nil
}

// isStored reports whether the present record's entity was there before the load.
func (w *stager) isStored(d *schema.Def) (bool, error) {
	if ref := value.Ref(w.key); !d.Unique {
		return w.base.Exists(w.ctx, ref)
	}
	edges, err := w.base.Parallel(w.ctx, w.base.Schema.ByID(d.ID), graph.Targets(d, value.Ref(w.key)), 1)
	return len(edges) > 0, err
}
