package schema

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// MaxAttrs is the most attributes that one type may have.
const MaxAttrs = 10000

// resolveAttrs gives a type its parents' attributes, and then its own.
func (r *resolver) resolveAttrs(d *Def) {
	if d.attrs != nil {
		return
	}
	d.attrs = map[string]*Attr{}
	for _, parent := range d.Parents {
		r.within(parent.entry, func() { r.resolveAttrs(parent) })
		r.inherit(d, parent)
	}
	decls := *d.entry.Attrs()
	if len(decls)+len(d.Attrs) > MaxAttrs {
		r.fail(d.Decl().Place(), fault.LimitExceeded, "%s has more than %d attributes", d.Name, MaxAttrs)
		return
	}
	own := map[string]bool{}
	for _, decl := range decls {
		switch name := decl.Name; {
		case own[name.Text] || d.Position(name.Text) != nil:
			r.fail(name.Pos, fault.AlreadyExists, "%s declares %q twice", d.Name, name.Text)
		case slices.Contains([]string{"_id", "_type", "_targets"}, name.Text):
			r.fail(name.Pos, fault.InvalidInput, "every entity has %s already, so it cannot be declared", name.Text)
		default:
			own[name.Text] = true
			r.declare(d, decl)
		}
	}
	for i, a := range d.Key {
		// A key is unique across subtypes only if they all store it alike.
		if d.KeyOwner.Key[i].IsUntypedKey() && !a.IsUntypedKey() {
			r.fail(d.Decl().Place(), fault.TypeMismatch, "%s inherits %q from %s as a key that takes any scalar, and cannot make it %s", d.Name, a.Name, d.KeyOwner.Name, a.Type)
		}
	}
	r.checkStrategies(d)
	r.resolveEmbeddings(d)
	columns := map[uint32]*Attr{}
	for i, a := range d.Attrs {
		a.Index = i
		if other := columns[a.ID]; other != nil {
			r.fail(d.Decl().Place(), fault.AlreadyExists, "%s and %s of %s have the same internal id; give one another name", a.Name, other.Name, d.Name)
		}
		columns[a.ID] = a
	}
}

func (r *resolver) inherit(d, parent *Def) {
	pos := d.Decl().Head().Name.Pos
	for _, inherited := range parent.Attrs {
		a := d.attrs[inherited.Name]
		if a == nil {
			a = new(*inherited)
			a.checks = slices.Clone(a.checks)
			d.Attrs, d.attrs[a.Name] = append(d.Attrs, a), a
			continue
		}
		narrow := a.Type
		if narrow.Optional().Covers(inherited.Type) {
			narrow = inherited.Type
		} else if !inherited.Type.Optional().Covers(narrow) {
			r.fail(pos, fault.TypeMismatch, "%s inherits %q as %s from %s and as %s from %s",
				d.Name, a.Name, a.Type, a.Owner.Name, inherited.Type, inherited.Owner.Name)
		}
		a.Type = Type{Kinds: a.Type.Kinds & inherited.Type.Kinds, Elem: narrow.Elem, Dims: narrow.Dims, ID: narrow.ID}
		if a.embed == nil {
			a.embed = inherited.embed
		}
		a.Required, a.Readonly = a.Required || inherited.Required, a.Readonly || inherited.Readonly
		if a.Merge == "" {
			a.Merge = inherited.Merge
		}
		if a.Default == nil {
			a.Default = inherited.Default
		}
		for _, c := range inherited.checks {
			if !slices.Contains(a.checks, c) {
				a.checks = append(a.checks, c)
			}
		}
	}
	switch {
	case parent.KeyOwner == nil || parent.KeyOwner == d.KeyOwner:
	case d.KeyOwner != nil:
		r.fail(pos, fault.InvalidInput, "%s inherits a key from both %s and %s; it can have only one", d.Name, d.KeyOwner.Name, parent.KeyOwner.Name)
	default:
		d.KeyOwner = parent.KeyOwner
		for i, part := range parent.Key {
			d.Key = append(d.Key, d.attrs[part.Name])
			d.Key[i].KeyPart = i
		}
	}
}

// declare adds an attribute, or narrows an inherited one.
func (r *resolver) declare(d *Def, decl *ast.AttrDecl) {
	name := decl.Name
	sh := &shape{typ: Type{Kinds: storable}}
	if decl.Type != nil {
		sh = r.shapeOf(decl.Type)
	}
	if sh.mentionsEntities() {
		r.fail(decl.Type.Pos, fault.TypeMismatch, "the attribute %q cannot hold %s; declare an edge, or use the type ID", name.Text, sh.typ)
		sh = &shape{typ: Type{Kinds: storable}}
	}
	sh = r.modify(sh, decl.Modifiers)
	required := sh.required || sh.key
	if required && decl.Type != nil && decl.Type.Optional {
		r.fail(name.Pos, fault.InvalidInput, "%q cannot be both optional (?) and required", name.Text)
	}

	a := d.attrs[name.Text]
	if a == nil {
		a = &Attr{Name: name.Text, ID: d.entry.Columns[name.Text], Owner: d, Type: sh.typ, KeyPart: -1}
		d.Attrs, d.attrs[a.Name] = append(d.Attrs, a), a
	} else if decl.Type != nil {
		if !a.Type.Optional().Covers(sh.typ) {
			r.fail(name.Pos, fault.TypeMismatch, "%s inherits %q as %s from %s, and cannot make it %s", d.Name, a.Name, a.Type, a.Owner.Name, sh.typ)
		}
		nullable := a.Type.Kinds & nullKind
		a.Type = sh.typ
		a.Type.Kinds &^= nullKind &^ nullable
	}
	a.Decl, a.Doc = decl, decl.Doc
	a.Required, a.Readonly = a.Required || required, a.Readonly || sh.readonly
	if a.Required {
		a.Type.Kinds &^= nullKind
	}
	if decl.Default != nil {
		a.Default = decl.Default
	}
	if sh.merge != "" {
		a.Merge, a.mergeOwner = sh.merge, d
	}
	if sh.embed != nil {
		a.embed = sh.embed
	}
	if sh.constrains() {
		a.checks = append(a.checks, check{CheckName(d, a.Name), sh})
	}
	if sh.key && a.KeyPart < 0 {
		r.addKeyPart(d, a)
	}
	if sh.unique {
		r.Indexes = append(r.Indexes, &Index{Name: CheckName(d, a.Name, "unique"), On: d, Attrs: []*Attr{a}, Unique: true})
	} else if sh.indexed {
		r.Indexes = append(r.Indexes, &Index{Name: CheckName(d, a.Name, "index"), On: d, Attrs: []*Attr{a}})
	}
}

func (r *resolver) addKeyPart(d *Def, a *Attr) {
	_, scalar := a.Type.Scalar()
	if a.Type.IsAny() {
		a.Type, scalar = anyScalar, true
	}
	switch pos := a.Decl.Name.Pos; {
	case d.Kind() == ast.KindEdge:
		r.fail(pos, fault.InvalidInput, "an edge has no key attributes: its targets are its key, if it is [unique]")
	case !scalar:
		r.fail(pos, fault.TypeMismatch, "the key attribute %q must have one scalar type, not %s; with no type it takes any scalar", a.Name, a.Type)
	case d.KeyOwner != nil && d.KeyOwner != d:
		r.fail(pos, fault.InvalidInput, "%s inherits its key from %s, and cannot add %q to it", d.Name, d.KeyOwner.Name, a.Name)
	default:
		a.KeyPart, d.Key, d.KeyOwner = len(d.Key), append(d.Key, a), d
	}
}

// CheckName returns the name that a check has in errors, such as service_tier_max.
func CheckName(d *Def, parts ...string) string {
	return strings.ToLower(d.Name) + "_" + strings.Join(parts, "_")
}

// Accept returns v as the attribute a of a type d stores it, or says why it
// cannot. Null passes only if the attribute may be set to null.
func (s *Schema) Accept(d *Def, a *Attr, v value.Value, how Conversion) (value.Value, error) {
	if v.IsNull() {
		if a.Required {
			return v, Missing(d, a)
		}
		if !a.Type.Has(value.Null) {
			return v, fault.New(fault.TypeMismatch, "%s.%s is %s, and cannot be set to null; declare it as %[3]s? to allow that", d.Name, a.Name, a.Type)
		}
		return v, nil
	}
	if k := v.Kind(); k >= value.Duration && k != value.String || !a.Type.Has(k) {
		var err error
		v, err = s.Convert(v, a.Type, how)
		if err == nil {
			err = checkStorable(v, 0)
		}
		if err != nil {
			return v, fault.Prefix(err, "%s.%s", d.Name, a.Name)
		}
	}
	v = a.Canonical(v)
	for _, c := range a.checks {
		if kind, why := c.shape.violation(v); kind != "" {
			return v, fault.Violation(c.name+"_"+kind, "%s.%s %s", d.Name, a.Name, why)
		}
	}
	return v, nil
}

// Missing returns the error for a required attribute that has no value.
func Missing(d *Def, a *Attr) error {
	return fault.Violation(CheckName(a.Owner, a.Name, "required"), "%s.%s is required, and cannot be missing or null", d.Name, a.Name)
}

// Unchecked reports whether every value of a's type is acceptable.
func (a *Attr) Unchecked() bool { return len(a.checks) == 0 }

// Accepts reports whether a is sure to accept, unchanged, every value that
// old, what it was in another schema, did.
func (a *Attr) Accepts(old *Attr) bool {
	if !a.Type.Optional().Covers(old.Type) || a.Required && !old.Required {
		return false
	}
	return !slices.ContainsFunc(a.checks, func(c check) bool {
		return !slices.ContainsFunc(old.checks, func(o check) bool { return o.shape.equal(c.shape) })
	})
}

// TypeName returns the attribute's type as a declaration would write it.
func (a *Attr) TypeName() string {
	if a.IsUntypedKey() {
		return "Any"
	}
	if a.Type.Has(value.Null) {
		return a.Type.String() + "?"
	}
	return a.Type.String()
}
