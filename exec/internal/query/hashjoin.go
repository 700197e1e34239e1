package query

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Both joins here choose between lookups and a hash table as they run, because
// by then they know how many rows they are given, and the planner only guessed.

// joinTable holds a type's rows by the value of one attribute.
type joinTable struct {
	epoch, probes, bytes int
	built                bool
	keys                 tupleSet
	rows                 [][]heldEntity
	// leafBytes is the size of the leaves that the table's rows keep in memory, and last is the latest of those rows.
	leafBytes int64
	last      storage.Row
	// disk takes the place of keys and rows if they do not fit in memory. records
	// is for building it, and buffer for reading it.
	disk    *diskJoin
	records spiller
	buffer  []byte
}

// heldEntity is an entity in a table. Its row may be left out.
type heldEntity struct {
	ref string
	row storage.Row
}

// mayHold reports whether the table may keep one more row, or values that were read from it. Either keeps
// its leaf in memory when the cache has let it go, so those leaves may come to only a sixteenth of the query's memory.
func (t *joinTable) mayHold(f *Frame, row storage.Row) bool {
	if t.leafBytes*int64(max(1, f.parts)) > f.Memory.Limit/16 {
		return false
	}
	t.leafBytes, t.last = t.leafBytes+row.Holds(t.last), row
	return true
}

// refresh counts one more probe. It first empties the table if there has been a
// write since it was built.
func (t *joinTable) refresh(f *Frame) {
	if t.epoch != f.epoch {
		f.release(t.bytes)
		*t = joinTable{epoch: f.epoch}
	}
	t.probes++
}

// chargeTable charges for a row that has been added to a table, or returns errNoRoom.
func (f *Frame) chargeTable(t *joinTable, size int) error {
	err := f.Charge(size)
	if err == nil && f.pressed(t.bytes) {
		return errNoRoom
	}
	return err
}

// hashJoin returns the step that finds the variable by an attribute with no
// index. It scans for the first few rows that it is given, and then builds a table.
func (a *access) hashJoin(scanState, state int, next Step) Step {
	const scansFirst = 4
	slot, attr, with := a.variable.slot, a.join.attr, a.join.with.Eval
	scan := a.scan(scanState, &scanOptions{}, []kernel{{test: *a.join, condition: a.uses[0]}}, next)
	build := a.scan(scanState, &scanOptions{}, nil, func(f *Frame) error {
		key, err := f.field(f.Vals[slot], attr, slot)
		if err != nil {
			return err
		}
		t, size := stateOf[joinTable](f, state), 48
		entity := heldEntity{f.Vals[slot].Str(), f.rows[slot]}
		if !t.mayHold(f, entity.row) {
			entity, key = heldEntity{ref: strings.Clone(entity.ref)}, key.Clone()
		}
		i, added := t.keys.addOne(key)
		if added {
			t.rows, size = append(t.rows, nil), size+tupleBytes(key)
		}
		t.rows[i], t.bytes = append(t.rows[i], entity), t.bytes+size
		return f.chargeTable(t, size)
	})
	buildOnDisk := a.scan(scanState, &scanOptions{}, nil, func(f *Frame) error {
		key, err := f.field(f.Vals[slot], attr, slot)
		if err != nil {
			return err
		}
		s := &stateOf[joinTable](f, state).records
		s.key, s.payload = binary.BigEndian.AppendUint32(s.key[:0], joinHash(key)), append(s.payload[:0], f.Vals[slot].Str()...)
		return s.write(f)
	})
	return func(f *Frame) error {
		t := stateOf[joinTable](f, state)
		t.refresh(f)
		if t.probes <= scansFirst {
			return scan(f)
		}
		if !t.built {
			err := build(f)
			if errors.Is(err, errNoRoom) {
				f.release(t.bytes)
				t.keys, t.rows, t.bytes = tupleSet{}, nil, 0
				t.disk, err = f.diskJoinFor(a, &t.records, buildOnDisk)
			}
			if err != nil {
				return err
			}
			t.built = true
		}
		key, err := with(f)
		if err == nil && t.disk != nil {
			return t.disk.probe(f, &t.buffer, key, slot, next)
		}
		i := t.keys.findOne(key)
		if err != nil || i < 0 {
			return err
		}
		for _, entity := range t.rows[i] {
			f.set(slot, value.Of(value.Entity, entity.ref), entity.row)
			if err := next(f); err != nil {
				return err
			}
		}
		return f.Tick(len(t.rows[i]))
	}
}

// probe adds an operator for each of the variables that has conditions of its
// own, and returns the other conditions.
func (pat *pattern) probe(p *Plan, variables uint64, conditions []*condition) []*condition {
	for i, v := range pat.variables {
		if variables>>i&1 == 0 || !v.Type.Is(value.Entity) {
			continue
		}
		var own, rest []*condition
		for _, cond := range conditions {
			isTest := slices.ContainsFunc(cond.tests, func(t test) bool { return t.attr != "" && cannotFail(t) })
			if len(cond.reads) == 1 && cond.reads[0] == v && !cond.costly && !cond.volatile && (len(rest) == 0 || isTest) {
				own = append(own, cond)
			} else {
				rest = append(rest, cond)
			}
		}
		if len(own) > 0 && pat.givenTargets[v] == nil {
			pat.c.add(p, pat.c.probeOperator(v, own))
			conditions = rest
		}
	}
	return conditions
}

// passSet holds the entities that pass some conditions.
type passSet struct {
	joinTable
	refs batch.Texts
	// passed has the rows of the first of them, as many as the table may hold.
	passed []storage.Row
	// failed is set if the conditions could not be tested on every entity.
	failed bool
}

// probeOperator tests conditions on an entity that an edge led to. It looks up
// rows at first. Once that has cost as much as a scan would, it scans the type
// for the entities that pass, and keeps them in a hash table.
func (c *Compiler) probeOperator(v *Variable, conditions []*condition) *operator {
	slot, state, scanState := v.slot, c.newState(), c.newState()
	buildAfter := int(max(1024, c.population(v.Type)/32))
	chain := func(conditions []*condition, next Step) Step {
		for _, cond := range slices.Backward(conditions) {
			next = filterOperator(cond).link(next)
		}
		return next
	}
	kernels, rest := takeKernels(v, conditions)
	// scanPassing gives sink every entity of v's types that passes the conditions.
	scanPassing := func(sink Step) Step {
		return (&access{variable: v, sources: wholeTypes(v)}).scan(scanState, &scanOptions{}, kernels, chain(rest, sink))
	}
	build := scanPassing(func(f *Frame) error {
		s, ref := stateOf[passSet](f, state), f.Vals[slot].Str()
		size := 24 + len(ref)
		if s.bytes+size > math.MaxInt32 {
			return errNoRoom
		}
		s.refs.Add(ref)
		if s.mayHold(f, f.rows[slot]) {
			s.passed, size = append(s.passed, f.rows[slot]), size+24
		}
		s.bytes += size
		return f.chargeTable(&s.joinTable, size)
	})
	op := &operator{name: "Probe", detail: v.Name + describe(conditions), single: true, linkBatches: func(l *linker) { l.filter(conditions...) }}
	op.link = func(next Step) Step {
		lookUp := chain(conditions, next)
		return func(f *Frame) error {
			s := stateOf[passSet](f, state)
			s.refresh(f)
			if !s.built {
				// A scan would also widen what a transaction has read.
				if s.probes < buildAfter || s.failed || f.Graph.Tracking() {
					return lookUp(f)
				}
				entity := f.Vals[slot]
				s.refs, s.passed = batch.Texts{}, nil
				err := build(f)
				f.set(slot, entity, storage.Row{})
				if err != nil {
					f.release(s.bytes)
					*s = passSet{joinTable: joinTable{epoch: f.epoch}, failed: true}
					return lookUp(f)
				}
				s.built = true
			}
			i := int(s.refs.Find(f.Vals[slot].Str()))
			if i < 0 {
				return nil
			}
			if i < len(s.passed) {
				f.rows[slot] = s.passed[i]
			}
			return next(f)
		}
	}
	return op
}
