package load

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// An open type takes the columns that it does not declare, and in an open store a
// node keeps all its labels. Planning finds the names that the schema lacks for
// that, and once it has them the load is planned again.

func (r *run) planGrowing() error {
	if err := r.addUnlabeled(); err != nil {
		return err
	}
	warnings := len(r.warnings)
	if err := r.plan(); err != nil || r.growth.Empty() {
		return err
	}
	if err := r.grow(r.growth); err != nil {
		return err
	}
	r.warnings, r.growth, r.newTypes, r.loaded, r.linked = r.warnings[:warnings], schema.Growth{}, nil, nil, false
	return r.plan()
}

// readLabelLists takes _labels as the labels of records that name their type in _type
// or not at all. It is an ordinary name in a store that is not open, or that declares
// it, so the files that have it are profiled again once the schema is known.
func (r *run) readLabelLists() error {
	s := r.session.Draft().Schema
	if !s.Open || slices.ContainsFunc(s.Defs, func(d *schema.Def) bool { return d.Attr(schema.LabelsAttr) != nil }) {
		return nil
	}
	var again []*source
	for _, f := range r.sources {
		if c := f.labelList(); c != nil && !namesColumn(r.options.Ignore, c) {
			c.Name, c.Role = "", input.Label
			again, r.progress.total = append(again, f), r.progress.total+f.Size
		}
	}
	return r.profileFiles(r.ctx, again)
}

// labelList returns the file's plain column _labels, unless it has none or names types in another tool's way.
func (s *source) labelList() (list *input.Column) {
	for _, g := range s.groups {
		for _, p := range g.columns {
			switch {
			case p.Role == input.Label && p.Header != "_type" && g.label != "":
				return nil
			case p.Role == input.Plain && p.Header == schema.LabelsAttr:
				list = p.Column
			}
		}
	}
	return list
}

// addUnlabeled adds the type of nodes with no label, if the load needs it. It is
// never inferred, since a key would then be asked of every later node with no label.
func (r *run) addUnlabeled() error {
	s := r.session.Draft().Schema
	needs := func(f *source) bool {
		return slices.ContainsFunc(f.groups, func(g *group) bool { return r.isUnlabeled(g, s) })
	}
	if s.Def(schema.Unlabeled) != nil || !slices.ContainsFunc(r.sources, needs) {
		return nil
	}
	var growth schema.Growth
	if err := growth.AddType(s.Absent("", ast.KindNode)); err != nil {
		return err
	}
	return r.grow(growth)
}

func (r *run) grow(growth schema.Growth) error {
	base := r.session.Draft().Schema
	next, err := growth.Apply(base)
	if err == nil {
		r.entries, err = growth.Extend(base, r.entries)
	}
	if err == nil {
		_, err = r.session.Write(func() error { return r.session.Migrate(next) })
	}
	return err
}

// bindUndeclared asks for an attribute for each column of an open type that has values and no use.
func (b *binder) bindUndeclared() error {
	d := b.def
	if !d.Open || b.plan.target.inferred != nil {
		return b.bindLabels()
	}
	wanted := func(c *profile) bool { return c.Role == input.Plain && c.Name != "" }
	columns := slices.DeleteFunc(slices.Clone(b.free), func(c *profile) bool { return !wanted(c) || !c.has(filled) })
	b.free = slices.DeleteFunc(b.free, wanted)
	if id := b.mark; id != nil && id.Name != "" && id != b.entityID && !slices.ContainsFunc(b.attrSources, func(f attrSource) bool { return f.column == id }) {
		columns = append(columns, id)
	}
	var errs []error
	for _, c := range columns {
		if d.Attr(c.Name) == nil {
			errs = append(errs, b.inSource(b.growth.AddAttr(d, c.Name)))
		}
	}
	// An export may be loaded into a store that has its types, but not all their labels.
	for _, c := range b.free {
		if label, ok := strings.CutPrefix(c.Header, schema.LabelMark); ok && b.exported() && b.schema.Open {
			errs = append(errs, b.inSource(b.growth.AddLabel(d, label)))
		}
	}
	return fault.Join(append(errs, b.bindLabels())...)
}

// readAs returns the type to read a column as. An undeclared attribute takes any
// value, so its texts are judged as a column, in the way that a new type's are.
// Values that their file has given a kind keep it.
func (b *binder) readAs(a *schema.Attr, p *profile) schema.Type {
	untyped := p.has(isField) || p.List && p.has(isText)
	asText := namesColumn(b.options.Text, p.Column)
	if !a.Undeclared || b.exported() || !untyped && !asText {
		return a.Type
	}
	var e evidence
	b.addEvidence(&e, b.group, p)
	kind, ok := e.common(e.given | e.read)
	item, oneItem := e.common(e.items)
	switch first := p.examples[filled].text; {
	case p == b.idColumn() && e.keyText(true) == "Int":
		return schema.Of(value.Int)
	case ok && kind == value.List && oneItem && item < value.Vector:
		return schema.ListOf(schema.Of(item))
	case !ok || kind >= value.Vector:
		return a.Type
	case !asText && p.Kind == value.Null && p.counts[isOther] == p.counts[filled] && strings.IndexAny(first, "[{") == 0:
		// Lists and maps may be written as JSON.
		return a.Type
	}
	return schema.Of(kind)
}

func (b *binder) inSource(err error) error {
	if err == nil {
		return nil
	}
	first := fault.List(err)[0]
	return b.source.errorAt(0, first.Code, "%s", first.Message)
}

// bindLabels gives the group's nodes those of their labels that their type does not.
func (b *binder) bindLabels() error {
	isOther := func(label string) bool { return !sameName(label, b.def.Name) }
	if (b.def.IsEdge() || !b.base.Schema.Open) && slices.ContainsFunc(splitLabels(b.also), isOther) {
		b.warn("%s:%d: the _labels of %s are left out, since only nodes in an open store have labels beside their type", b.source.Name, b.first.line, b.def.Name)
	}
	if b.def.IsEdge() {
		return nil
	}
	for _, label := range b.otherLabels(b.group, b.def.Labels()) {
		if a := b.def.Attr(schema.LabelMark + label); a != nil {
			b.attrSources[a.Index].gained = true
		} else if err := b.growth.AddLabel(b.def, label); err != nil {
			return b.inSource(err)
		}
	}
	return nil
}

// otherLabels returns the labels of a group's nodes in an open store, apart from some that their type has.
func (r *run) otherLabels(g *group, own []string) (others []string) {
	if !r.base.Schema.Open || len(own) == 0 {
		return nil
	}
	labels := splitLabels(g.label)
	if g.exported() || len(labels) < 2 {
		labels = nil
	}
	for _, label := range append(labels, splitLabels(g.also)...) {
		label = strings.TrimSpace(label)
		if !slices.ContainsFunc(own, func(name string) bool { return sameName(name, label) }) && label != "" {
			others = append(others, label)
		}
	}
	return others
}

// labelsOfNew returns the attributes for the other labels of an inferred type's nodes, as an entry lists them.
func (r *run) labelsOfNew(t *newType) map[string]uint32 {
	attrs := map[string]uint32{}
	for _, g := range t.groups {
		for _, label := range r.otherLabels(g, []string{t.name}) {
			if len(t.positions) == 0 && new(schema.Growth).AddLabel(&schema.Def{}, label) == nil {
				attrs[schema.LabelMark+label] = 0
			}
		}
	}
	return attrs
}
