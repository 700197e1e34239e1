package schema

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// resolver builds a Schema, and goes on after a mistake so as to report them all.
type resolver struct {
	*Schema
	// at is the entry being resolved.
	at     *Entry
	errs   []error
	alias  map[string]*Entry
	active map[*Entry]bool
	// labelIndexes holds the index of each label's attribute.
	labelIndexes []*Index
}

// Resolve builds the schema that entries declare, and keeps entries. The
// bodies of constraints, rules and triggers, and defaults, are not checked
// here. If there are mistakes, it returns them all, and a schema that is fit
// only for finding more.
func Resolve(entries []Entry) (*Schema, error) {
	assignIDs(entries)
	r := &resolver{alias: map[string]*Entry{}, active: map[*Entry]bool{}, Schema: &Schema{
		entries: entries, byName: map[string]*Def{}, byPrefix: map[string]*Def{},
		byID: map[value.TypeID]*Def{}, aliases: map[string]*shape{},
		encoded: sync.OnceValue(func() string { return encode(entries) }),
	}}
	unique := r.collect()
	for _, d := range r.Defs {
		r.resolveParents(d)
	}
	for _, d := range r.Defs {
		joinFamilies(d, d)
	}
	for _, e := range unique {
		r.at = e
		switch decl := e.Decl.(type) {
		case *ast.AliasDecl:
			r.aliasShape(decl.Name.Text, decl.Name.Pos)
		case *ast.NodeDecl:
			r.resolveAttrs(r.byName[e.Name()])
		case *ast.EdgeDecl:
			r.resolveEdge(r.byName[e.Name()], decl)
		}
	}
	r.resolveUndeclared(unique)
	for _, e := range unique {
		r.at = e
		r.resolveLogic(e.Decl)
	}
	r.layOut()
	return r.Schema, fault.InOrder(r.errs)
}

func (r *resolver) report(err error) { r.errs = append(r.errs, r.at.Blame(err)) }

func (r *resolver) fail(pos fault.Pos, code fault.Code, format string, args ...any) {
	r.report(fault.At(pos, code, format, args...))
}

// within runs resolve with errors attributed to another entry.
func (r *resolver) within(e *Entry, resolve func()) {
	outer := r.at
	r.at, r.active[e] = e, true
	resolve()
	r.at, r.active[e] = outer, false
}

// collect registers the names, and returns the entries that are not repeats.
func (r *resolver) collect() []*Entry {
	var unique []*Entry
	slots := map[string]*Entry{}
	for i := range r.entries {
		e := &r.entries[i]
		r.at = e
		head := e.Decl.Head()
		if first := slots[e.Slot()]; first != nil {
			r.fail(head.Name.Pos, fault.AlreadyExists, "%s is already declared differently; change it with ALTER or `ramus schema apply`, or DROP it first", first)
			continue
		}
		if _, builtin := builtinType(e.Name()); builtin && strings.HasPrefix(e.Slot(), "type ") || e.Name() == "any" {
			r.fail(head.Name.Pos, fault.AlreadyExists, "%s is a built-in type, and cannot be declared", e.Name())
			continue
		}
		slots[e.Slot()], unique = e, append(unique, e)
		if KindOf(e.Decl) == ast.KindAlias {
			r.alias[e.Name()] = e
		}
		if store, ok := e.Decl.(*ast.StoreDecl); ok {
			r.Open = store.Open
		}
		if e.Attrs() == nil {
			continue
		}
		d := &Def{Name: e.Name(), Prefix: e.Prefix, ID: typeID(e.Prefix), Doc: head.Doc, entry: e}
		if other := r.byID[d.ID]; other != nil {
			r.fail(head.Name.Pos, fault.AlreadyExists, "%s and %s would share the id prefix %q", d.Name, other.Name, d.Prefix)
		}
		d.Family = []*Def{d}
		r.Defs, r.byName[d.Name], r.byPrefix[d.Prefix], r.byID[d.ID] = append(r.Defs, d), d, d, d
		if KindOf(e.Decl) == ast.KindNode {
			flags := r.flags(head.Modifiers, "a node type", "abstract", "sealed", "open")
			d.Abstract, d.Sealed = flags["abstract"], flags["sealed"]
			if d.Abstract && d.Sealed {
				r.fail(head.Name.Pos, fault.InvalidInput, "%s cannot be both abstract and sealed: it could have no nodes", d.Name)
			}
		}
	}
	return unique
}

// flags returns the modifiers that are present. Those in known that end in ":"
// take a value, and the others may not.
func (r *resolver) flags(modifiers []ast.Modifier, what string, known ...string) map[string]bool {
	present := map[string]bool{}
	for _, m := range modifiers {
		hasValue := m.Word != "" || m.Value != nil || m.Min != nil || m.Max != nil
		switch {
		case slices.Contains(known, m.Name) && !hasValue, slices.Contains(known, m.Name+":") && hasValue:
			present[m.Name] = true
		case slices.Contains(known, m.Name):
			r.fail(m.Pos, fault.InvalidInput, "the modifier %q takes no value", m.Name)
		case slices.Contains(known, m.Name+":"):
			r.fail(m.Pos, fault.InvalidInput, "the modifier %q needs a value", m.Name)
		default:
			names := strings.Fields(strings.ReplaceAll(strings.Join(known, " "), ":", ""))
			r.fail(m.Pos, fault.UnknownName, "%s has no modifier %q%s", what, m.Name, fault.Suggest(m.Name, names))
		}
	}
	return present
}

func (r *resolver) resolveParents(d *Def) {
	decl, ok := d.entry.Decl.(*ast.NodeDecl)
	if !ok {
		return
	}
	r.at = d.entry
	for _, name := range decl.Parents {
		parent, err := r.Lookup(name, ast.KindNode)
		switch {
		case err != nil:
			r.report(err)
		case parent.Sealed:
			r.fail(name.Pos, fault.InvalidInput, "%s is sealed, so %s cannot inherit from it", parent.Name, d.Name)
		case descends(parent, d, map[*Def]bool{}):
			r.fail(name.Pos, fault.InvalidInput, "%s would inherit from itself, through %s", d.Name, parent.Name)
		case !slices.Contains(d.Parents, parent):
			d.Parents = append(d.Parents, parent)
		}
	}
}

func descends(d, ancestor *Def, seen map[*Def]bool) bool {
	if d == ancestor || seen[d] {
		return d == ancestor
	}
	seen[d] = true
	return slices.ContainsFunc(d.Parents, func(p *Def) bool { return descends(p, ancestor, seen) })
}

// joinFamilies adds d to the family of each ancestor of from.
func joinFamilies(d, from *Def) {
	for _, p := range from.Parents {
		if p.Family[len(p.Family)-1] != d {
			p.Family = append(p.Family, d)
			joinFamilies(d, p)
		}
	}
}

// resolveLogic handles the declarations that refer to finished types.
func (r *resolver) resolveLogic(decl ast.Decl) {
	modifiers := decl.Head().Modifiers
	switch decl := decl.(type) {
	case *ast.ConstraintDecl:
		r.flags(modifiers, "a constraint", "soft", "hard", "message:")
		r.literal(decl, "message", value.String)
		r.Constraints = append(r.Constraints, decl)
	case *ast.RuleDecl:
		r.flags(modifiers, "a rule", "manual", "auto", "priority:")
		r.literal(decl, "priority", value.Int)
		r.Rules = append(r.Rules, decl)
	case *ast.TriggerDecl:
		r.flags(modifiers, "a trigger")
		if _, err := r.Lookup(decl.Type, ""); err != nil {
			r.report(err)
			return
		}
		r.Triggers = append(r.Triggers, decl)
	case *ast.QueryDecl:
		r.Queries = append(r.Queries, decl)
	case *ast.IndexDecl:
		r.resolveIndex(decl)
	}
}

func (r *resolver) literal(decl ast.Decl, name string, want value.Kind) {
	if v, ok := Setting(decl, name); ok && v.Kind() != want {
		r.fail(decl.Head().Name.Pos, fault.TypeMismatch, "the %s of %s must be a literal of type %s", name, Title(decl), want)
	}
}

// Setting returns the value of a declaration's modifier, and whether it has it.
func Setting(decl ast.Decl, name string) (value.Value, bool) {
	for _, m := range decl.Head().Modifiers {
		if m.Name == name {
			v, _ := Constant(m.Value)
			return v, true
		}
	}
	return value.Value{}, false
}

func (r *resolver) resolveIndex(decl *ast.IndexDecl) {
	on, err := r.Lookup(decl.Type, "")
	if err != nil {
		r.report(err)
		return
	}
	index := &Index{Kind: decl.Kind, Name: decl.Name.Text, On: on, Unique: decl.Unique, Declared: true}
	for _, column := range decl.Columns {
		a := on.Attr(column.Attr.Text)
		switch {
		case a == nil:
			r.report(NoAttr(on.Name, []*Def{on}, column.Attr))
			return
		case slices.Contains(index.Attrs, a):
			r.fail(column.Attr.Pos, fault.InvalidInput, "index %s lists %s twice", index.Name, a.Name)
			return
		}
		index.Attrs = append(index.Attrs, a)
	}
	if index.Kind != ast.ValueIndex {
		r.resolveSearchIndex(index, decl)
		return
	}
	r.Indexes = append(r.Indexes, index)
}

// TreeName returns the name of the tree of a type that is ordered by a position.
func TreeName(d *Def, position int) string { return fmt.Sprintf("%s_%d", d.Prefix, position) }

// layOut gives each type and index its trees. Indexes that would have the same entries share one.
func (r *resolver) layOut() {
	for _, d := range r.Defs {
		for i := 0; i < max(1, len(d.Positions)) && !d.Abstract; i++ {
			d.Trees = append(d.Trees, len(r.Trees))
			r.Trees = append(r.Trees, Tree{Name: TreeName(d, i), Def: d, Position: i})
		}
		for _, p := range d.Positions {
			for _, target := range p.Type.Defs {
				target.Incoming = append(target.Incoming, p)
			}
		}
	}
	trees := map[string]int{}
	for _, index := range slices.Concat(r.Indexes, r.SearchIndexes, r.labelIndexes) {
		name := index.On.Prefix + "_x"
		for _, a := range index.Attrs {
			name += fmt.Sprintf("%08x", a.ID)
		}
		name += index.searchSuffix()
		if _, shared := trees[name]; !shared {
			trees[name] = len(r.Trees)
			r.Trees = append(r.Trees, Tree{Name: name, Index: index})
		}
		index.Tree = trees[name]
		ofLabel := index.Types != nil
		if !ofLabel {
			index.Types = r.covered(index.On)
		}
		for _, d := range index.Types {
			use := IndexUse{Index: index}
			if a := d.Attr(LabelMark + index.On.Label()); a != nil && a.Label != "" && !ofLabel {
				use.Label = a
			}
			for _, a := range index.Attrs {
				use.Attrs = append(use.Attrs, d.Attr(a.Name))
			}
			d.Indexes = append(d.Indexes, use)
		}
		if index.Kind == ast.VectorIndex {
			r.layOutCentroids(index, trees)
		}
	}
	if r.Open {
		// The last tree stays empty. It stands for those of absent types.
		r.Trees = append(r.Trees, Tree{Name: "_absent"})
	}
}
