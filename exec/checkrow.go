package exec

import (
	"cmp"
	"errors"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// statementGuarantee is what statements establish about each row as they write it.
const statementGuarantee = graph.ValidRows | allTargets | graph.FamilyKeys

const allTargets = graph.NodeTargets | graph.EdgeTargets

// rowCheck is one of the checks that hold after every statement.
type rowCheck struct {
	// applies reports whether the rows of a type can fail the check.
	applies func(*schema.Def) bool
	// impliedBy is what a writer must guarantee for the check to be left out. A
	// check that names nothing here runs on every row, whoever wrote it.
	impliedBy graph.Guarantee
	// onlyNew is set if the check is about the key, which an update cannot change.
	onlyNew bool
	run     func(*checker, *schema.Def, graph.Change) error
}

// rowChecks run in this order on each row. There may be 32 of them.
var rowChecks = []rowCheck{
	{applies: everyType, impliedBy: graph.ValidRows, run: (*checker).fits},
	{applies: func(d *schema.Def) bool { return d.IsEdge() && !linksEdges(d) }, impliedBy: graph.NodeTargets, onlyNew: true, run: (*checker).targetsExist},
	{applies: linksEdges, impliedBy: allTargets, onlyNew: true, run: (*checker).targetsExist},
	{applies: func(d *schema.Def) bool { return d.NoSelf || d.Unique }, impliedBy: graph.ValidRows, onlyNew: true, run: (*checker).edgeModifiers},
	{applies: func(d *schema.Def) bool { return d.KeyOwner != nil && len(d.KeyOwner.Family) > 1 }, impliedBy: graph.FamilyKeys, onlyNew: true, run: (*checker).familyKey},
	{applies: func(d *schema.Def) bool { return d.Acyclic }, onlyNew: true, run: (*checker).noteAcyclic},
	{applies: hasUniqueIndex, run: (*checker).uniqueIndexes},
}

func everyType(*schema.Def) bool { return true }

func linksEdges(d *schema.Def) bool {
	return slices.ContainsFunc(d.Positions, func(p *schema.Position) bool { return slices.ContainsFunc(p.Type.Defs, (*schema.Def).IsEdge) })
}

func hasUniqueIndex(d *schema.Def) bool {
	return slices.ContainsFunc(d.Indexes, func(use schema.IndexUse) bool { return use.Unique })
}

// checkSet has a bit for each of rowChecks.
type checkSet uint32

// checksFor returns the checks that remain for rows of a type, given what is known of them.
func checksFor(d *schema.Def, known graph.Guarantee) (set checkSet) {
	for i, check := range rowChecks {
		implied := check.impliedBy != 0 && check.impliedBy&^known == 0
		if !implied && check.applies(d) {
			set |= 1 << i
		}
	}
	return set
}

// rows runs the checks that hold after every statement.
func (c *checker) rows() error {
	var last *schema.Def
	var checks checkSet
	err := c.eachChange(everyType, func(d *schema.Def, change graph.Change) error {
		if !change.After.Exists() {
			return c.removed(change.Ref)
		}
		if d != last {
			last, checks = d, checksFor(d, c.known)
			// What will run on every row of the type need not run here too.
			if r := c.recheckOf(d.ID); r != nil {
				checks &^= checksFor(d, r.Known)
			}
		}
		return c.row(checks, d, change)
	})
	if err != nil {
		return err
	}
	for _, r := range c.rechecks {
		d := c.Graph.Schema.ByID(r.Type)
		checks := checksFor(d, r.Known)
		if checks == 0 {
			continue
		}
		if err := c.eachRow(d, func(change graph.Change) error { return c.row(checks, d, change) }); err != nil {
			return err
		}
	}
	return c.cycles(c.acyclic)
}

// errBadKey ends the checks of a row whose key has been reported as not fitting
// its type, since the later ones take the key apart.
var errBadKey = errors.New("the key does not fit")

// row runs some checks on a row that exists.
func (c *checker) row(checks checkSet, d *schema.Def, change graph.Change) error {
	for ; checks != 0; checks &= checks - 1 {
		check := &rowChecks[bits.TrailingZeros32(uint32(checks))]
		if check.onlyNew && change.Before.Exists() {
			continue
		}
		if err := check.run(c, d, change); errors.Is(err, errBadKey) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) noteAcyclic(_ *schema.Def, change graph.Change) error {
	c.acyclic = append(c.acyclic, change.Ref)
	return nil
}

// removed reports the edges that are left on an entity that is gone.
func (c *checker) removed(ref value.Ref) error {
	if c.known&allTargets == allTargets {
		return nil
	}
	if exists, err := c.Graph.Exists(c.ctx, ref); err != nil || exists {
		return err
	}
	edges, err := c.Graph.EdgesOn(c.ctx, ref)
	for i := 0; err == nil && i < len(edges); i++ {
		err = c.orphan(edges[i], ref)
	}
	return err
}

func (c *checker) orphan(edge, target value.Ref) error {
	names := c.Graph.Schema
	if !c.first("o" + string(edge) + string(target)) {
		return nil
	}
	d := names.ByID(edge.Type())
	err := fault.New(fault.NotFound, "%s links to %s, which does not exist", describeEdge(names, edge), names.ID(target))
	return c.report(Violation{Breach: Orphan, Err: err, Def: d, Entities: []value.Ref{edge, target}})
}

func (c *checker) badRow(d *schema.Def, ref value.Ref, problem error, attrs ...*schema.Attr) error {
	err := fault.List(fault.Prefix(problem, "%s", c.Graph.Schema.ID(ref)))[0]
	return c.report(Violation{Breach: BadRow, Err: err, Def: d, Entities: []value.Ref{ref}, Attrs: attrs})
}

// fits checks an entity's key and attributes against its declaration.
func (c *checker) fits(d *schema.Def, change graph.Change) error {
	g, ref := c.Graph, change.Ref
	if problem := keyFits(g.Schema, d, ref); problem != nil {
		err := c.badRow(d, ref, problem)
		if err == nil && d.IsEdge() {
			// A merge the other way round would meet the missing target, and report that too.
			err = c.orphans(ref, slices.DeleteFunc(ref.Parts(), func(v value.Value) bool {
				return v.Kind() == value.Entity && g.Schema.ByID(v.Ref().Type()) == nil
			}))
		}
		return cmp.Or(err, errBadKey)
	}
	for _, a := range d.Attrs {
		if a.KeyPart < 0 && a.Unchecked() && kindFits(a, change.After.Cell(a.ID).Kind) {
			continue
		}
		v, err := g.Attr(c.ctx, ref, change.After, a)
		if err != nil {
			return err
		}
		if v.IsNull() && !a.Required {
			continue
		}
		accepted, problem := g.Schema.Accept(d, a, v, schema.Lossless)
		if problem == nil && !value.Identical(accepted, v) {
			problem = fault.New(fault.TypeMismatch, "%s.%s: expected %s, got the %s %s", d.Name, a.Name, a.Type, v.Kind(), v)
		}
		if problem != nil {
			if err := c.badRow(d, ref, problem, a); err != nil {
				return err
			}
		}
	}
	return nil
}

// kindFits reports whether the kind of a cell is enough to show that it has an attribute's type.
func kindFits(a *schema.Attr, kind storage.Kind) bool {
	if kind == storage.Null {
		return !a.Required
	}
	return kind <= storage.Bytes && a.Type.Has(value.Kind(kind))
}

// keyFits reports whether a ref has the parts that its type declares.
func keyFits(names *schema.Schema, d *schema.Def, ref value.Ref) error {
	parts := ref.Parts()
	fits := len(parts) == max(1, len(d.Key))
	if d.IsEdge() {
		fits = len(parts) == len(d.Positions) || len(parts) == len(d.Positions)+1
	}
	for i := 0; fits && i < len(d.Key); i++ {
		fits = d.Key[i].Type.Has(parts[i].Kind())
	}
	for i := 0; fits && i < len(d.Positions); i++ {
		fits = d.Positions[i].Type.Has(parts[i].Kind())
		if fits {
			if _, err := names.AcceptTarget(d.Positions[i], parts[i], schema.Lossless); err != nil {
				return err
			}
		}
	}
	if !fits || d.Symmetric && parts[0].Str() > parts[1].Str() {
		return fault.New(fault.TypeMismatch, "its key does not fit the declaration of %s", d.Name)
	}
	return nil
}

// orphans reports those of an edge's targets that do not exist.
func (c *checker) orphans(ref value.Ref, targets []value.Value) error {
	for _, t := range targets {
		if t.Kind() != value.Entity {
			continue
		}
		exists, err := c.Graph.Exists(c.ctx, t.Ref())
		if err == nil && !exists {
			err = c.orphan(ref, t.Ref())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *checker) targetsExist(d *schema.Def, change graph.Change) error {
	return c.orphans(change.Ref, graph.Targets(d, change.Ref))
}

// edgeModifiers checks no_self and unique.
func (c *checker) edgeModifiers(d *schema.Def, change graph.Change) error {
	g, ref := c.Graph, change.Ref
	targets := graph.Targets(d, ref)
	if self := selfTarget(d, targets); self != "" {
		return c.badRow(d, ref, selfLoop(g.Schema, d, self))
	}
	if !d.Unique {
		return nil
	}
	edges, err := g.Parallel(c.ctx, d, targets, -1)
	if err != nil || len(edges) <= 1 || !c.first("e"+string(edges[0])) {
		return err
	}
	violation := fault.Violation(schema.CheckName(d, "unique"), "%s is unique, and there are %d of %s", d.Name, len(edges), describeEdge(g.Schema, ref))
	return c.report(Violation{Breach: Duplicate, Err: violation, Def: d, Entities: edges})
}
