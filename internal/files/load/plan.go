package load

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// plan says how the records of a group become rows of a type.
type plan struct {
	*group
	target *target
	// attrSources is parallel to the type's attributes, and ends to its positions.
	attrSources []attrSource
	ends        []end
	// mark, alias, entityID and targetList are columns, or nil. mark tells apart
	// entities that have no key. alias is what the file's edges call a node,
	// where that is not its key.
	mark, alias, entityID, targetList *profile
}

// attrSource is the column, if any, that gives an attribute its values.
type attrSource struct {
	column *profile
	converter
	// gained is set for the attribute of a label that every record of the group has.
	gained bool
}

// binder matches a group's columns with a type's attributes and positions.
type binder struct {
	*run
	*plan
	def  *schema.Def
	free []*profile
}

func (r *run) bind(g *group, t *target) (*plan, error) {
	d := t.def
	p := &plan{group: g, target: t, attrSources: make([]attrSource, len(d.Attrs)), ends: make([]end, len(d.Positions))}
	b := binder{run: r, plan: p, def: d}
	if d.Abstract {
		return nil, g.source.errorAt(g.first.line, fault.TypeMismatch, "%s is abstract, so it has no nodes of its own; load them as one of its subtypes", d.Name)
	}
	for _, c := range g.columns {
		if !g.unused(c) && !namesColumn(r.options.Ignore, c.Column) {
			b.free = append(b.free, c)
		}
	}
	if g.exported() {
		p.entityID = g.withRole(input.EntityID)
	}
	p.targetList = g.withRole(input.Targets)
	b.bindSecondID()
	b.byName(func(c *profile, name string) bool { return c.Header == name || c.Name == name })
	b.byName(func(c *profile, name string) bool {
		return c.Name != "" && !strings.HasPrefix(name, schema.LabelMark) && c.Role != input.Ignored && sameName(c.Name, name)
	})
	b.bindEnds()
	b.bindID()
	if err := fault.Join(b.bindUndeclared(), b.unboundColumns(), b.missingColumns()); err != nil {
		return nil, err
	}
	return p, b.converters()
}

// take removes and returns the first free column that matches, or nil.
func (b *binder) take(matches func(*profile) bool) *profile {
	i := slices.IndexFunc(b.free, matches)
	if i < 0 {
		return nil
	}
	c := b.free[i]
	b.free = slices.Delete(b.free, i, i+1)
	return c
}

func (b *binder) byName(matches func(c *profile, name string) bool) {
	for i, a := range b.def.Attrs {
		if b.attrSources[i].column == nil {
			b.attrSources[i].column = b.take(func(c *profile) bool { return matches(c, a.Name) })
		}
	}
	for i, at := range b.def.Positions {
		if b.ends[i].column == nil {
			b.ends[i].column = b.take(func(c *profile) bool {
				return c.Role == input.Plain && (matches(c, at.Name) || matches(c, at.Name+"_id"))
			})
		}
	}
}

// bindEnds gives the first two positions the columns with the usual names.
func (b *binder) bindEnds() {
	for i := range min(2, len(b.ends)) {
		if e := &b.ends[i]; e.column == nil {
			e.column = b.take(func(c *profile) bool { return c.Role == [...]input.Role{input.From, input.To}[i] })
		}
		for _, pair := range endNames {
			if e := &b.ends[i]; e.column == nil {
				e.column = b.take(func(c *profile) bool {
					return c.Role == input.Plain && sameName(strings.TrimPrefix(c.Name, "#"), pair[i])
				})
			}
		}
	}
}

// importAttr returns the attribute that the type has for the file's ids in place of "id", or nil.
func (b *binder) importAttr() *schema.Attr {
	if b.named(importID) != nil {
		return nil
	}
	return b.def.Attr(importID)
}

// bindSecondID finds a place for the records' own "id", if the type has the file's ids under that name.
func (b *binder) bindSecondID() {
	second, id := b.def.Attr(secondID), b.idColumn()
	if second == nil || id == nil || id.Role == input.Plain || b.importAttr() != nil {
		return
	}
	own := b.take(func(c *profile) bool { return c.Role == input.Plain && sameName(c.Name, "id") })
	b.attrSources[second.Index].column = own
	if own != nil && own.Name != secondID {
		b.warn("%s: %q is stored as %s.%s, since id holds the ids that the file gives its records", b.source.Name, own.Name, b.def.Name, secondID)
	}
}

// bindID finds the use of the file's own ids.
func (b *binder) bindID() {
	d, id := b.def, b.idColumn()
	if id == nil || namesColumn(b.options.Ignore, id.Column) || slices.ContainsFunc(b.ends, func(e end) bool { return e.column == id }) {
		return
	}
	stored := b.take(func(c *profile) bool { return c == id }) == nil
	attr := d.Attr("id")
	if imported := b.importAttr(); imported != nil && attr != nil && id.Role != input.Plain {
		attr = imported
	}
	if len(d.Key) == 1 && b.attrSources[d.Key[0].Index].column == nil && (id.Role != input.Plain || strings.HasSuffix(input.Fold(d.Key[0].Name), "id")) {
		attr = d.Key[0]
	}
	if attr != nil && b.attrSources[attr.Index].column == nil {
		b.attrSources[attr.Index].column, stored = id, true
	}
	switch {
	case len(d.Key) == 0 && !d.Unique:
		b.mark = id
	case len(d.Key) == 1 && b.attrSources[d.Key[0].Index].column == id:
	case d.IsEdge() && !stored:
		b.warn("%s: column %q is not stored, as %s is [unique] and its ends identify it", b.source.Name, id.Header, d.Name)
	case !d.IsEdge():
		b.alias = id
		if !stored {
			b.warn("%s: column %q is not stored, as %s has a key of its own; only this load's edges can use it", b.source.Name, id.Header, d.Name)
		}
	}
}

// unboundColumns reports the columns that have values and no use. One that seems to
// be a misspelling fails the load.
func (b *binder) unboundColumns() error {
	var unbound []string
	for i, a := range b.def.Attrs {
		if b.attrSources[i].column == nil {
			unbound = append(unbound, a.Name)
		}
	}
	var errs []error
	for _, c := range b.free {
		isEnd := c.Role == input.From || c.Role == input.To
		switch hint := fault.Suggest(c.Name, unbound); {
		case c.Role != input.Plain && !isEnd || !c.has(filled) && (isEnd || c.Name == ""):
		case isEnd:
			errs = append(errs, b.source.errorAt(c.examples[filled].line, fault.TypeMismatch, "column %q holds the end of an edge, which %s has no position for", c.Header, b.def.Name))
		case c.Name == "" && c.Index > 0 && b.source.Header != nil:
			errs = append(errs, b.source.errorAt(c.examples[filled].line, fault.InvalidInput,
				"column %d has values, such as %q, and no name; name it, or if the header is on another line, pass --header-line", c.Index+1, c.examples[filled].text))
		case c.Name == "":
			b.warn("%s: a column with no name is left out", b.source.Name)
		case hint != "" && c.has(filled):
			errs = append(errs, b.source.errorAt(0, fault.UnknownName, "%s has no attribute %q%s Rename the column, or pass --ignore %q", b.def.Name, c.Name, hint, c.Name))
		default:
			b.warn("%s: %s has no attribute %q, so that column is left out; add the attribute, or pass --ignore %[3]q", b.source.Name, b.def.Name, c.Name)
		}
	}
	return fault.Join(errs...)
}

// missingColumns reports the columns that every row needs, and that are not there.
func (b *binder) missingColumns() error {
	if b.rows == 0 && len(b.columns) == 0 {
		return nil
	}
	var errs []error
	for i, at := range b.def.Positions {
		if b.ends[i].column == nil && b.targetList == nil && b.entityID == nil {
			errs = append(errs, b.source.errorAt(b.first.line, fault.InvalidInput, "no column has the %s of %s; name one %[1]q, or for the two ends, from and to", at.Name, b.def.Name))
		}
	}
	for _, a := range b.def.Key {
		if b.attrSources[a.Index].column == nil && a.Default == nil && b.entityID == nil {
			errs = append(errs, b.source.errorAt(b.first.line, fault.InvalidInput, "no column has %q, the key of %s; the columns are %s", a.Name, b.def.Name, b.headers()))
		}
	}
	return fault.Join(errs...)
}

func (g *group) headers() string {
	const most = 20
	var names []string
	for _, c := range g.columns[:min(most, len(g.columns))] {
		names = append(names, quote(c.Header))
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

func (b *binder) converters() error {
	var errs []error
	for i, a := range b.def.Attrs {
		if f := &b.attrSources[i]; f.column != nil {
			var err error
			f.converter, err = b.converter(b.group, f.column, b.readAs(a, f.column))
			f.key, errs = a.KeyPart >= 0 || f.column == b.idColumn(), append(errs, err)
		}
	}
	for i, at := range b.def.Positions {
		errs = append(errs, b.prepareEnd(b.group, &b.ends[i], at))
	}
	return fault.Join(errs...)
}
