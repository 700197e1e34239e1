package query

import (
	"slices"

	"github.com/ramusdb/ramus/internal/model/value"
)

// distinct is the state of a DISTINCT that passes each new row on as it comes. Once
// memory is short, seen stops growing. The rows that it lacks are then written out,
// and the new ones among them follow when the input has ended.
type distinct struct {
	spiller
	seen  tupleSet
	row   []value.Value
	bytes int
}

// addDistinct adds the operator that drops repeated rows. Later ones may also read the slots in carried.
func (c *Compiler) addDistinct(p *Plan, columns []Column, carried ...int) {
	state, op := c.newState(), &operator{name: "Distinct"}
	var slots []int
	for _, column := range columns {
		slots = append(slots, column.Variable.slot)
	}
	input := c.gather(p, op)
	op.linkBatches = func(l *linker) {
		l.plan(input, false)
		l.distinct(slots)
	}
	op.link = func(next Step) Step {
		run := gatherer[distinct](c, input, 0, state, func(f *Frame) error {
			d := stateOf[distinct](f, state)
			d.row = d.row[:0]
			for _, column := range columns {
				d.row = append(d.row, f.Get(column.Variable))
			}
			if d.spilled() || f.pressed(d.bytes) {
				return d.spillUnseen(f, carried)
			}
			if _, added := d.seen.add(d.row); !added {
				return nil
			}
			d.bytes += tupleBytes(d.row...)
			if err := f.Charge(tupleBytes(d.row...)); err != nil {
				return err
			}
			return next(f)
		}, nil)
		return func(f *Frame) error {
			d, err := run(f)
			defer d.closeArea()
			f.release(d.bytes)
			if err != nil || !d.spilled() {
				return err
			}
			d.seen = tupleSet{}
			return d.emitSpilled(f, slices.Concat(slots, carried), next)
		}
	}
}

func (d *distinct) spillUnseen(f *Frame, carried []int) error {
	if number, _, _ := d.seen.locate(d.row); number >= 0 {
		return nil
	}
	d.key, d.payload = appendIdentity(d.key[:0], d.payload[:0], d.row)
	for _, slot := range carried {
		d.payload = appendValues(d.payload, f.Vals[slot])
	}
	return d.write(f)
}

func (d *distinct) emitSpilled(f *Frame, slots []int, next Step) error {
	return d.area.inOrderOfArrival(f, func(keep keeper) error {
		previous := ""
		return eachRecord(f, d.area.sorter, func(key, payload string) error {
			key, arrival := splitArrival(key)
			if key == previous {
				return nil
			}
			previous = key
			r := payloadReader{payload}
			row := r.identified(key, len(d.row))
			d.payload = append(append(d.payload[:0], row...), r.rest...)
			return keep(arrival, d.payload)
		})
	}, func(row string) error {
		f.setAll(slots, row)
		return next(f)
	})
}
