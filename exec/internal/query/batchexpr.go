package query

import (
	"slices"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/exec/internal/dense"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// vectorExpr computes an expression for all the rows of a batch. The result is good until the next call.
type vectorExpr func(*batch.Batch) (*batch.Vector, error)

// batchForm links an expression for batches. It may return nil, to have it evaluated a row at a time.
type batchForm func(l *linker, e *Expr) vectorExpr

func (l *linker) expr(e *Expr) vectorExpr {
	if e.variable != nil {
		return l.column(e.variable.slot)
	}
	if !slices.ContainsFunc(e.reads, l.knows) {
		return l.constant(e)
	}
	if e.batches != nil {
		if linked := e.batches(l, e); linked != nil {
			return linked
		}
	}
	return l.rowByRow(e)
}

func (l *linker) exprs(exprs []*Expr) (linked []vectorExpr) {
	for _, e := range exprs {
		linked = append(linked, l.expr(e))
	}
	return linked
}

func evalVectors(b *batch.Batch, exprs []vectorExpr, into []*batch.Vector) (err error) {
	for i := 0; err == nil && i < len(exprs); i++ {
		into[i], err = exprs[i](b)
	}
	return err
}

func (l *linker) column(slot int) vectorExpr {
	if e := l.deferred[slot]; e != nil {
		return l.expr(e)
	}
	l.unfit = l.unfit || !slices.Contains(l.bound, slot)
	return func(b *batch.Batch) (*batch.Vector, error) { return b.Column(slot), nil }
}

// constant evaluates an expression once in a run, when a row first needs it.
func (l *linker) constant(e *Expr) vectorExpr {
	var out batch.Buffer
	var v value.Value
	w, known := l.worker, false
	l.onReset(func() { known = false })
	return func(b *batch.Batch) (_ *batch.Vector, err error) {
		if !known {
			v, err = e.Eval(w.f)
			known = err == nil
		}
		return out.SetConstant(v, b.Len), err
	}
}

// fillVector puts in out what compute gives for each of n rows.
func (w *worker) fillVector(out *batch.Buffer, n int, compute func(row int) (value.Value, error)) (_ *batch.Vector, err error) {
	values, room := out.SetMixed(n), w.mostBytes()
	for i := range values {
		values[i], err = compute(i)
		if err != nil {
			return nil, err
		}
		if values[i].Kind() >= value.String {
			room -= len(values[i].Str())
			if values[i].Kind() >= value.List {
				room -= boundedSize(values[i], room, maxComputedDepth)
			}
			if room < 0 {
				return nil, batch.ErrUnfit
			}
		}
	}
	return out.Narrowed(), w.f.Tick(n)
}

// rowByRow evaluates any expression, by giving the frame each row's variables.
func (l *linker) rowByRow(e *Expr) vectorExpr {
	var out batch.Buffer
	var slots []int
	for _, v := range e.reads {
		if l.knows(v) {
			slots = append(slots, v.slot)
		}
	}
	l.pipeline.fansOut = l.pipeline.fansOut || e.costly
	w, rows := l.worker, l.loader(slots)
	eval := func(row int) (value.Value, error) {
		if err := rows.load(row); err != nil {
			return value.Value{}, err
		}
		return e.Eval(w.f)
	}
	return func(b *batch.Batch) (*batch.Vector, error) {
		if err := rows.prepare(b); err != nil {
			return nil, err
		}
		return w.fillVector(&out, b.Len, eval)
	}
}

// applying returns the form of an expression whose value is what step makes of its operands' values.
func applying(step func(*Frame, []value.Value) (value.Value, error), operands ...*Expr) batchForm {
	return func(l *linker, e *Expr) vectorExpr {
		a := &application{
			worker: l.worker, step: step, kernel: e.kernel, operands: l.exprs(operands), varying: -1,
			vectors: make([]*batch.Vector, len(operands)), plain: make([]batch.Buffer, len(operands)), row: make([]value.Value, len(operands)),
		}
		varies := func(operand *Expr) bool { return slices.ContainsFunc(operand.reads, l.knows) }
		if i := slices.IndexFunc(operands, varies); i >= 0 && !slices.ContainsFunc(operands[i+1:], varies) {
			a.varying = i
			l.onReset(func() { a.texts, a.seen = nil, 0 })
		}
		return a.eval
	}
}

// application is an operator or a function, linked for batches.
type application struct {
	*worker
	step     func(*Frame, []value.Value) (value.Value, error)
	kernel   batch.Kernel
	operands []vectorExpr

	vectors []*batch.Vector
	plain   []batch.Buffer
	row     []value.Value
	out     batch.Buffer

	// varying is the only operand that differs between rows, or -1. If it has codes of a few texts,
	// byText has the result for null and then for each of them, or is nil if one of those fails.
	varying int
	texts   *batch.Texts
	byText  *batch.Vector
	seen    int
	results batch.Buffer
	places  []int32
}

func (a *application) eval(b *batch.Batch) (*batch.Vector, error) {
	if err := evalVectors(b, a.operands, a.vectors); err != nil {
		return nil, err
	}
	if a.varying >= 0 && a.knowsTexts(a.vectors[a.varying]) {
		a.places = batch.Sized(a.places, b.Len)
		for i, code := range a.vectors[a.varying].Codes {
			a.places[i] = code + 1
		}
		return a.out.Gather(a.byText, a.places), nil
	}
	if a.kernel != nil {
		if v := a.kernel(&a.out, a.vectors); v != nil {
			return v, nil
		}
	}
	return a.each(&a.out, b.Len)
}

func (a *application) each(out *batch.Buffer, n int) (_ *batch.Vector, err error) {
	for i, v := range a.vectors {
		a.vectors[i], err = a.plain[i].Plain(v)
		if err != nil {
			return nil, err
		}
	}
	return a.fillVector(out, n, func(row int) (value.Value, error) {
		for i, v := range a.vectors {
			a.row[i] = v.At(row)
		}
		return a.step(a.f, a.row)
	})
}

// knowsTexts reports whether byText serves v. It fills that in once there have been far more rows than texts.
func (a *application) knowsTexts(v *batch.Vector) bool {
	if v.Form != batch.Text {
		return false
	}
	a.seen += v.Len
	if a.texts == nil && a.seen > 2*v.Texts.Len() {
		a.places = batch.Sized(a.places, v.Texts.Len()+1)
		batch.Count(a.places, batch.Null)
		a.vectors[a.varying] = &batch.Vector{Form: batch.Text, Texts: v.Texts, Len: len(a.places), Codes: a.places}
		// A text that no row has may fail, which is no error.
		a.byText, _ = a.each(&a.results, len(a.places))
		a.texts, a.vectors[a.varying] = v.Texts, v
	}
	return a.texts == v.Texts && a.byText != nil
}

// withKernel gives an expression from then or both a quicker way through whole vectors.
func (e *Expr) withKernel(kernel batch.Kernel) *Expr {
	e.kernel = kernel
	return e
}

// readingFrame marks an expression from then or both whose step reads variables, and not only its operands' values.
func (e *Expr) readingFrame() *Expr {
	e.batches = nil
	return e
}

// isStored reports whether, in each of defs, a name is an attribute or else reads as null.
func isStored(defs []*schema.Def, name string) bool {
	builtIn := name == "id" || name == "_id" || name == "_type" || name == "_targets" || name == schema.LabelsAttr
	return defs != nil && !slices.ContainsFunc(defs, func(d *schema.Def) bool {
		return d.Attr(name) == nil && (builtIn || d.Position(name) != nil)
	})
}

// readAttribute is the form of an attribute of a variable.
func readAttribute(l *linker, e *Expr) vectorExpr {
	w, owner, byRow, attribute := l.worker, l.column(e.owner.slot), l.rowByRow(e), &dense.Attribute{Name: e.attr}
	l.onReset(func() { attribute.Reset(w.mostBytes()) })
	return func(b *batch.Batch) (*batch.Vector, error) {
		v, err := owner(b)
		switch {
		case err != nil || v.AllNull():
			return v, err
		case v.Form == batch.Entity:
			return attribute.Read(v)
		}
		return byRow(b)
	}
}

// loader gives the frame some variables of one row of a batch after another.
type loader struct {
	*worker
	slots   []int
	columns []vectorExpr
	vectors []*batch.Vector
	plain   []batch.Buffer
	cursors []dense.Cursor
}

func (l *linker) loader(slots []int) *loader {
	n := len(slots)
	r := &loader{worker: l.worker, slots: slots, vectors: make([]*batch.Vector, n), plain: make([]batch.Buffer, n), cursors: make([]dense.Cursor, n)}
	for _, slot := range slots {
		r.columns = append(r.columns, l.column(slot))
	}
	return r
}

func (r *loader) prepare(b *batch.Batch) error {
	err := evalVectors(b, r.columns, r.vectors)
	for i := 0; err == nil && i < len(r.vectors); i++ {
		// Entities that lie close together get their rows from a cursor, which spares a lookup for each attribute.
		const near = 16
		v := r.vectors[i]
		if v.Form == batch.Entity && v.Len > near && v.Codes[0] != batch.Null && int(v.Codes[v.Len-1]-v.Codes[0]) < near*v.Len && slices.IsSorted(v.Codes) {
			r.cursors[i] = v.Entities.(*dense.Entities).Cursor()
		} else {
			r.vectors[i], err = r.plain[i].Plain(v)
		}
	}
	return err
}

func (r *loader) load(row int) error {
	f := r.f
	for i, slot := range r.slots {
		v := r.vectors[i]
		if v.Form == batch.Entity {
			stored, err := r.cursors[i].Row(v.Codes[row])
			if err != nil {
				return err
			}
			f.set(slot, value.Of(value.Entity, stored.Key()), stored)
		} else if x := v.At(row); x.Kind() != value.Entity || f.Vals[slot].Kind() != value.Entity || !value.Shares(x, f.Vals[slot]) {
			f.setValue(slot, x)
		}
	}
	return nil
}
