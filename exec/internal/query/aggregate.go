package query

import (
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/fn"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/lang"
)

type aggregateKind int

const (
	countOf aggregateKind = iota
	sumOf
	avgOf
	minOf
	maxOf
	collectOf
	varianceOf
	populationVarianceOf
	stddevOf
	populationStddevOf
	medianOf
	percentileOf
	discretePercentileOf
)

var aggregateNames = []string{
	countOf: "count", sumOf: "sum", avgOf: "avg", minOf: "min", maxOf: "max", collectOf: "collect",
	varianceOf: "variance", populationVarianceOf: "variance_pop", stddevOf: "stddev", populationStddevOf: "stddev_pop",
	medianOf: "median", percentileOf: "percentile", discretePercentileOf: "percentile_disc",
}

// aggregate is one aggregate of a projection. All pass over nulls.
type aggregate struct {
	kind aggregateKind
	// argument is nil if rows are only counted.
	argument, where *Expr
	// fraction is the place of a percentile.
	fraction *Expr
	distinct bool
	limit    func(*Frame) (int64, error)
	limited  bool
	variable *Variable
	text     string
	pos      fault.Pos
	// beats is the order that MIN and MAX follow.
	beats func(v, best value.Value, least bool) bool
}

func (c *Compiler) isAggregate(n *ast.Call) bool {
	kind := aggregateKind(slices.Index(aggregateNames, strings.ToLower(n.Name)))
	return kind >= 0 && (len(n.Args) < 2 || kind != minOf && kind != maxOf) && !c.isEdgeCall(n.Name, n.Args)
}

func (c *Compiler) hasAggregate(e ast.Expr) (found bool) {
	ast.Visit(e, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.Call:
			found = found || c.isAggregate(n)
		case *ast.Count:
			found = found || c.asCall(n) != nil
			return false
		case *ast.Exists, *ast.Subquery:
			return false
		}
		return !found
	})
	return found
}

func (c *Compiler) aggregate(n *ast.Call) *Expr {
	g, name := c.grouping, strings.ToUpper(n.Name)
	a := &aggregate{kind: aggregateKind(slices.Index(aggregateNames, strings.ToLower(name))), distinct: n.Distinct, limited: n.Limit != nil, text: lang.Print(n), pos: n.Pos}
	arguments := 1 + boolToInt(a.kind > medianOf)
	switch {
	case g == nil:
		return c.Fail(n.Pos, fault.InvalidInput, "%s sums up many rows, so it stands in RETURN or WITH, and not inside another aggregate; to filter by it, write WITH … WHERE", name)
	case n.Star && a.kind != countOf, n.Limit != nil && a.kind != collectOf:
		return c.Fail(n.Pos, fault.SyntaxError, "only COUNT takes *, and only COLLECT takes a limit")
	case !n.Star && !c.arity(n, arguments, arguments):
		return invalidExpr()
	}
	a.beats = fn.Beats
	if c.Cypher {
		a.beats = fn.BeatsInRank
	}
	t := intType
	g.outside(c, func() {
		a.limit = c.counter(n.Limit, "a limit", math.MaxInt64)
		if n.Where != nil {
			a.where = c.Condition(n.Where)
		}
		if a.kind.spreads() || a.kind.ranks() {
			t = c.statisticArguments(a, n.Args, name)
		} else if !n.Star {
			t = c.aggregateArgument(a, n.Args[0], name)
		}
	})
	if i := slices.IndexFunc(g.aggregates, func(o *aggregate) bool { return o.text == a.text }); i >= 0 {
		return c.Read(g.aggregates[i].variable)
	}
	a.variable, g.aggregates = c.Temporary(t), append(g.aggregates, a)
	return c.Read(a.variable)
}

// aggregateArgument compiles the argument, and returns the type of the result.
func (c *Compiler) aggregateArgument(a *aggregate, node ast.Expr, name string) schema.Type {
	if a.kind == sumOf || a.kind == avgOf {
		a.argument = c.Typed(node, signedType, "the argument of "+name)
	} else {
		a.argument = c.Expr(node, schema.Dynamic)
	}
	t := a.argument.Type
	t.Kinds &^= nullKind
	switch a.kind {
	case countOf:
		if v := a.argument.variable; v != nil && !v.Type.Has(value.Null) && !a.distinct {
			a.argument = nil
		}
		return intType
	case sumOf:
		return t.Union(intType)
	case avgOf:
		return schema.Type{Kinds: t.Kinds&timeKinds | schema.KindsOf(value.Float, value.Null)}
	case collectOf:
		return schema.ListOf(t)
	}
	return t.Optional()
}

// accumulator is one aggregate's state for one group.
type accumulator struct {
	count int64
	sum   exactSum
	kinds schema.Kinds
	best  value.Value
	// held has the values so far, for DISTINCT and for COLLECT.
	held      *tupleSet
	statistic *statistic
}

const accumulatorBytes = 96

func (a *aggregate) take(f *Frame, total *accumulator, bytes *int) error {
	if a.where != nil {
		if v, err := a.where.Eval(f); err != nil || !v.True() {
			return err
		}
	}
	if a.argument == nil {
		total.count += f.weight
		return nil
	}
	if a.fraction != nil {
		if err := a.takeFraction(f, total); err != nil {
			return err
		}
	}
	v, err := a.argument.Eval(f)
	if err != nil || v.IsNull() {
		return err
	}
	return a.add(f, total, v, bytes)
}

func (a *aggregate) add(f *Frame, total *accumulator, v value.Value, bytes *int) error {
	// A repeat counts towards the kind of a sum, so that 1 and 1.0 give a Float in either order.
	total.kinds |= 1 << v.Kind()
	if a.holds() {
		if kept, err := a.hold(f, total, v, bytes); !kept {
			return err
		}
	}
	a.accumulate(total, v)
	return nil
}

// accumulate adds to a total a value that is known to count.
func (a *aggregate) accumulate(total *accumulator, v value.Value) {
	total.count++
	switch a.kind {
	case varianceOf, populationVarianceOf, stddevOf, populationStddevOf:
		total.addSquare(v)
	case sumOf, avgOf:
		if v.Kind() == value.Float {
			total.sum.addFloat(v.Float())
		} else {
			total.sum.addWhole(uint64(v.Int()), uint64(v.Int()>>63))
		}
	case minOf, maxOf:
		if a.beats(v, total.best, a.kind == minOf) {
			total.best = v
		}
	}
}

// hold keeps a value, unless it is a repeat under DISTINCT or over the limit.
func (a *aggregate) hold(f *Frame, total *accumulator, v value.Value, bytes *int) (bool, error) {
	size := 48 + len(v.Str())
	if a.kind == collectOf {
		if limit, err := a.limit(f); err != nil || total.count >= limit {
			return false, err
		}
	}
	if total.held == nil {
		total.held, size = new(tupleSet), size+512
	}
	if !a.distinct {
		total.held.values = append(total.held.values, v)
	} else if _, added := total.held.addOne(v); !added {
		return false, nil
	}
	if v.Kind() >= value.Vector && v.Kind() != value.Entity {
		size += v.Size()
	}
	*bytes += size
	err := f.Charge(size)
	return err == nil, err
}

func (a *aggregate) merge(f *Frame, into, from *accumulator, bytes *int) error {
	into.kinds |= from.kinds
	if from.statistic != nil {
		if err := a.setFraction(into, from.statistic.fraction); err != nil {
			return err
		}
	}
	if from.held != nil {
		for _, v := range from.held.values {
			if err := a.add(f, into, v, bytes); err != nil {
				return err
			}
		}
		return nil
	}
	if !from.best.IsNull() {
		return a.add(f, into, from.best, bytes)
	}
	into.count += from.count
	into.sum.addSum(&from.sum)
	if from.statistic != nil {
		into.statistic.high.addSum(&from.statistic.high)
		into.statistic.low.addSum(&from.statistic.low)
	}
	return nil
}

func (a *aggregate) result(total *accumulator) (value.Value, error) {
	switch a.kind {
	case countOf:
		return value.NewInt(total.count), nil
	case minOf, maxOf:
		return total.best, nil
	case collectOf:
		if total.held == nil {
			return value.NewList(nil), nil
		}
		return value.NewList(slices.Clip(total.held.values)), nil
	}
	whole, fits := total.sum.whole()
	durations := total.kinds.Has(value.Duration)
	switch {
	case total.kinds.Has(value.Timestamp) && total.kinds != schema.KindsOf(value.Timestamp):
		return value.Value{}, fault.At(a.pos, fault.TypeMismatch, "%s was given both Timestamps and other values", a.text)
	case durations && total.kinds&numberKinds != 0:
		return value.Value{}, fault.At(a.pos, fault.TypeMismatch, "%s was given both numbers and Durations", a.text)
	case a.kind.spreads():
		return a.spread(total), nil
	case a.kind.ranks():
		return a.percentile(total), nil
	case a.kind == avgOf && total.count == 0:
		return value.Value{}, nil
	case a.kind == avgOf && durations:
		return value.Number(value.Duration, total.sum.wholeMean(total.count)), nil
	case a.kind == avgOf:
		return value.NewFloat(total.sum.float() / float64(total.count)), nil
	case total.kinds.Has(value.Float):
		return value.NewFloat(total.sum.float()), nil
	case !fits:
		return value.Value{}, fault.At(a.pos, fault.InvalidInput, "Int overflow in %s", a.text)
	case durations:
		return value.Number(value.Duration, whole), nil
	}
	return value.NewInt(whole), nil
}
