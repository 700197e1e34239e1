package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
)

// The forms here evaluate an operand only for the rows that need it, as evaluating a row at a time would.

// connecting returns the form of AND, or with decisive of OR. With ternary, a null stays unknown, and otherwise it is false.
func connecting(x, y *Expr, decisive, ternary bool) batchForm {
	return func(l *linker, _ *Expr) vectorExpr {
		var out, spare batch.Buffer
		var open batch.Selection
		left, right, settles := l.expr(x), l.expr(y), int64(boolToInt(decisive))
		return func(b *batch.Batch) (*batch.Vector, error) {
			first, err := left(b)
			if err != nil {
				return nil, err
			}
			truths := out.SetNumbers(value.Bool, b.Len)
			copy(truths, spare.Truths(first))
			unknown := ternary && first.MayHaveNull()
			rows, n := batch.Sized(open.Rows, b.Len), 0
			for i, truth := range truths {
				rows[n] = int32(i)
				n += boolToInt(truth != settles)
				if unknown && first.IsNull(i) {
					out.SetNull(i)
					n += boolToInt(truth == settles)
				}
			}
			open.Rows = rows[:n]
			if len(open.Rows) == 0 {
				return &out.Vector, nil
			}
			second, err := right(open.Of(b))
			if err != nil {
				return nil, err
			}
			for i, truth := range spare.Truths(second) {
				truths[open.Rows[i]] = truth
			}
			for i := 0; (unknown || ternary && second.MayHaveNull()) && i < len(open.Rows); i++ {
				// An unknown operand leaves the result unknown, unless the other settles it.
				row := int(open.Rows[i])
				if second.IsNull(i) || out.IsNull(row) && truths[row] != settles {
					out.SetNull(row)
				} else if out.Nulls != nil {
					out.Nulls[row] = false
				}
			}
			return &out.Vector, nil
		}
	}
}

// choosing returns the form of an expression that gives the first of some results whose test is
// true. The last result has no test. With no tests at all, it gives the first that is not null.
func choosing(tests, results []*Expr) batchForm {
	return func(l *linker, _ *Expr) vectorExpr {
		c := &chooser{tests: l.exprs(tests), results: l.exprs(results), onlyNotNull: len(tests) == 0}
		if c.onlyNotNull || slices.ContainsFunc(results, func(e *Expr) bool { return e.literal == nil }) {
			return c.eval
		}
		c.literals = literalsOf(results)
		return c.evalLiterals
	}
}

type chooser struct {
	tests, results []vectorExpr
	onlyNotNull    bool
	// open is the rows that have no result yet, and chosen those of them that take the present one.
	open, chosen batch.Selection
	out, plain   batch.Buffer
	// literals has the results, if all are written out, and picks is for each row's place among them.
	literals *batch.Vector
	picks    []int32
}

// literalsOf returns a vector of some literals. If they are texts it has codes, which are quick to group by.
func literalsOf(exprs []*Expr) *batch.Vector {
	all, texts := new(batch.Buffer), &batch.Vector{Form: batch.Text, Len: len(exprs), Texts: new(batch.Texts)}
	for i := range all.SetMixed(len(exprs)) {
		all.Values[i] = *exprs[i].literal
		if x := all.Values[i]; x.Kind() == value.String {
			texts.Codes = append(texts.Codes, texts.Texts.Add(x.Str()))
		} else if x.IsNull() {
			texts.Codes = append(texts.Codes, batch.Null)
		}
	}
	if len(texts.Codes) == len(exprs) {
		return texts
	}
	return all.Narrowed()
}

func (c *chooser) evalLiterals(b *batch.Batch) (*batch.Vector, error) {
	c.open.Rows, c.picks = batch.Sized(c.open.Rows, b.Len), batch.Sized(c.picks, b.Len)
	batch.Count(c.open.Rows, 0)
	for i := 0; i < len(c.results) && len(c.open.Rows) > 0; i++ {
		if err := c.choose(b, i); err != nil {
			return nil, err
		}
		for _, row := range c.chosen.Rows {
			c.picks[row] = int32(i)
		}
	}
	return c.out.Gather(c.literals, c.picks), nil
}

func (c *chooser) eval(b *batch.Batch) (*batch.Vector, error) {
	values := c.out.SetMixed(b.Len)
	c.open.Rows = batch.Sized(c.open.Rows, b.Len)
	batch.Count(c.open.Rows, 0)
	for i := 0; i < len(c.results) && len(c.open.Rows) > 0; i++ {
		if err := c.choose(b, i); err != nil {
			return nil, err
		}
		if len(c.chosen.Rows) == 0 {
			continue
		}
		result, err := c.results[i](c.chosen.Of(b))
		if err == nil {
			result, err = c.plain.Plain(result)
		}
		if err != nil {
			return nil, err
		}
		for j, row := range c.chosen.Rows {
			values[row] = result.At(j)
			if c.onlyNotNull && values[row].IsNull() {
				c.open.Rows = append(c.open.Rows, row)
			}
		}
	}
	return c.out.Narrowed(), nil
}

// choose moves to chosen the open rows that result i is for.
func (c *chooser) choose(b *batch.Batch, i int) error {
	if i >= len(c.tests) {
		c.chosen.Rows, c.open.Rows = c.open.Rows, c.chosen.Rows[:0]
		return nil
	}
	holds, err := c.tests[i](c.open.Of(b))
	if err != nil {
		return err
	}
	rows := c.open.Rows
	chosen, taken, left := batch.Sized(c.chosen.Rows, len(rows)), 0, 0
	for j, truth := range c.plain.Truths(holds) {
		passes, row := int(truth), rows[j]
		chosen[taken], rows[left] = row, row
		taken, left = taken+passes, left+1-passes
	}
	c.chosen.Rows, c.open.Rows = chosen[:taken], rows[:left]
	return nil
}

// filter adds a stage for each condition.
func (l *linker) filter(conditions ...*condition) {
	for _, cond := range conditions {
		passing := l.passing(cond.Expr)
		l.add(func(next batch.Stage) batch.Stage {
			return func(b *batch.Batch) error {
				passed, err := passing(b)
				if err != nil || passed.Len == 0 {
					return err
				}
				return next(passed)
			}
		})
	}
}

// passing returns the function that selects the rows for which a condition is true.
func (l *linker) passing(e *Expr) func(*batch.Batch) (*batch.Batch, error) {
	var passed batch.Selection
	holds, sources := l.expr(e), l.sources(nil, e.reads...)
	comparesNumbers := slices.ContainsFunc(e.tests, func(t test) bool {
		kind, scalar := attributeType(t.variable.Type.Defs, t.attr).Scalar()
		return scalar && kind < value.String && mirrored[t.op] != ""
	})
	if len(sources) != 1 || comparesNumbers || sources[0] == l.scanned && !l.pipeline.fansOut {
		return func(b *batch.Batch) (*batch.Batch, error) {
			truths, err := holds(b)
			if err != nil {
				return nil, err
			}
			return passed.Where(b, truths), nil
		}
	}
	// The condition is on one variable that edges may lead to again and again, so it is tested once for each entity.
	var memo batch.Memo
	var answers []int32
	l.onReset(memo.Reset)
	test := func(b *batch.Batch) ([]int32, error) {
		truths, err := holds(b)
		answers = batch.Sized(answers, b.Len)
		for i := 0; err == nil && i < b.Len; i++ {
			answers[i] = int32(boolToInt(truths.At(i).True()))
		}
		return answers, err
	}
	return func(b *batch.Batch) (*batch.Batch, error) {
		truths, err := memo.Recall(b, b.Column(sources[0]), test)
		if err != nil {
			return nil, err
		}
		rows, n := batch.Sized(passed.Rows, b.Len), int32(0)
		for i, truth := range truths {
			rows[n] = int32(i)
			n += truth
		}
		passed.Rows = rows[:n]
		return passed.Of(b), nil
	}
}

// compute adds the stage for a projection. What is cheap and cannot fail waits until something asks for it.
func (l *linker) compute(assignments []assignment) {
	for _, a := range assignments {
		slot := a.to.slot
		if a.from.plain || l.sorter.postpones(a) {
			l.deferred[slot] = a.from
			continue
		}
		eval := l.expr(a.from)
		l.bound = append(l.bound, slot)
		l.add(func(next batch.Stage) batch.Stage {
			var out batch.Batch
			return func(b *batch.Batch) error {
				v, err := eval(b)
				if err != nil {
					return err
				}
				out.Extend(b).Set(slot, v)
				return next(&out)
			}
		})
	}
}
