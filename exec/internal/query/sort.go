package query

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

type sortKey struct {
	slot int
	desc bool
	text string
	// of is how the key is computed, or nil if it is a variable from an earlier clause.
	of *Expr
}

// sorter holds rows, each its keys and then its columns.
type sorter struct {
	spiller
	rows [][]value.Value
	// unused is room for the rows to come.
	unused []value.Value
	bytes  int
	// keep is how many rows are wanted. Once that many have been sorted, worst is
	// the last of them, and a row that does not beat it is dropped at once.
	keep  int64
	worst []value.Value
}

type sortOrder []sortKey

func (keys sortOrder) compare(a, b []value.Value) int {
	for i, k := range keys {
		if order := value.Compare(a[i], b[i]); order != 0 && k.desc {
			return -order
		} else if order != 0 {
			return order
		}
	}
	// Only when every key is equal do 1 and 1.0, or the two zeros, differ.
	for i, k := range keys {
		if order := value.CompareForms(a[i], b[i]); order != 0 && k.desc {
			return -order
		} else if order != 0 {
			return order
		}
	}
	return 0
}

// trim sorts the rows, keeping equal ones in order of arrival, and drops those
// that are not wanted.
func (s *sorter) trim(f *Frame, keys sortOrder) (err error) {
	if s.keep >= int64(len(s.rows)) && slices.IsSortedFunc(s.rows, keys.compare) || len(keys) == 0 {
		return nil
	}
	type numbered struct {
		row     []value.Value
		arrival int
	}
	rows := make([]numbered, len(s.rows))
	for i, row := range s.rows {
		rows[i] = numbered{row, i}
	}
	slices.SortFunc(rows, func(a, b numbered) int {
		// After a cancellation all rows are equal, which ends the sort quickly.
		if err == nil {
			err = f.Tick(1)
		}
		if err != nil {
			return 0
		}
		if order := keys.compare(a.row, b.row); order != 0 {
			return order
		}
		return a.arrival - b.arrival
	})
	for i, r := range rows {
		s.rows[i] = r.row
	}
	if s.keep < int64(len(s.rows)) && s.keep > 0 {
		f.release(s.bytes)
		s.rows, s.bytes = slices.Clone(s.rows[:s.keep]), 0
		for i, row := range s.rows {
			s.rows[i], s.bytes = slices.Clone(row), s.bytes+tupleBytes(row...)
		}
		s.worst = s.rows[s.keep-1]
		if err == nil {
			err = f.Charge(s.bytes)
		}
	}
	return err
}

// spill writes out the rows that are held. Once it has, later rows are written as they come.
func (s *sorter) spill(f *Frame, keys sortOrder) (err error) {
	for i := 0; err == nil && i < len(s.rows); i++ {
		err = s.spillRow(f, keys, s.rows[i])
	}
	f.release(s.bytes)
	s.rows, s.unused, s.bytes = nil, nil, 0
	if err != nil {
		return err
	}
	return s.flush()
}

// spillRow writes a record whose key sorts as compare does.
func (s *sorter) spillRow(f *Frame, keys sortOrder, row []value.Value) error {
	s.key, s.payload = s.key[:0], appendValues(s.payload[:0], row[len(keys):]...)
	for _, encode := range [...]func([]byte, value.Value) []byte{appendOrdered, appendForms} {
		for i, k := range keys {
			start := len(s.key)
			s.key = encode(s.key, row[i])
			if k.desc {
				invert(s.key[start:])
			}
		}
	}
	return s.write(f)
}

// release gives back the memory and the temporary file of the rows.
func (s *sorter) release(f *Frame) {
	f.release(s.bytes)
	s.closeArea()
}

// emit passes on the rows in order, with their columns in slots.
func (s *sorter) emit(f *Frame, keys sortOrder, slots []int, next Step) error {
	if s.spilled() {
		if err := s.spill(f, keys); err != nil {
			return err
		}
		return eachRecord(f, s.area.sorter, func(_, row string) error {
			f.setAll(slots, row)
			return next(f)
		})
	}
	err := s.trim(f, keys)
	for i := 0; err == nil && i < len(s.rows); i++ {
		for j, slot := range slots {
			f.set(slot, s.rows[i][len(keys)+j], storage.Row{})
		}
		err = f.pass(next)
	}
	return err
}

// orderKeys returns the keys as a shortcut needs them.
func (keys sortOrder) orderKeys() []orderKey {
	order := make([]orderKey, len(keys))
	for i, k := range keys {
		order[i] = orderKey{of: k.of, desc: k.desc, read: func(f *Frame) (value.Value, error) { return f.Vals[k.slot], nil }}
	}
	return order
}

// addSort adds the operator that gathers rows and orders them. Under a limit it
// holds only about twice as many as wanted gives.
func (c *Compiler) addSort(p *Plan, columns []Column, keys sortOrder, limited bool, wanted func(*Frame) (int64, error)) {
	op, state := &operator{name: "Gather"}, c.newState()
	var slots []int
	var texts []string
	for _, k := range keys {
		if k.desc {
			k.text += " DESC"
		}
		slots, texts, op.name = append(slots, k.slot), append(texts, k.text), "Sort"
	}
	for _, column := range columns {
		slots = append(slots, column.Variable.slot)
	}
	op.detail = strings.Join(texts, ", ")
	var shortcuts []*shortcut
	if limited {
		if s := c.shortcut(p, keys.orderKeys(), false, wanted); s != nil {
			shortcuts = append(shortcuts, s)
		}
	}
	input := c.gather(p, op)
	for _, s := range shortcuts {
		s.explainIn(op)
	}
	op.linkBatches = func(l *linker) { l.linkSort(input, keys, columns, limited, wanted) }
	add := func(f *Frame) (err error) {
		s := stateOf[sorter](f, state)
		if s.keep == 0 {
			s.keep, err = wanted(f)
			if err != nil {
				return err
			}
		}
		if len(s.unused) < len(slots) {
			s.unused = make([]value.Value, len(slots)*min(max(10, len(s.rows)), 1024))
		}
		row := s.unused[:len(slots):len(slots)]
		for i, slot := range slots {
			row[i] = f.Vals[slot]
		}
		if s.worst != nil && keys.compare(row, s.worst) >= 0 {
			return nil
		}
		if s.writer != nil {
			return s.spillRow(f, keys, row)
		}
		if s.rows == nil {
			s.rows = make([][]value.Value, 0, len(s.unused)/max(1, len(slots)))
		}
		size := tupleBytes(row...) + 32
		s.rows, s.unused, s.bytes = append(s.rows, row), s.unused[len(slots):], s.bytes+size
		err = f.Charge(size)
		if err == nil && int64(len(s.rows)/2) > max(s.keep, 32) {
			err = s.trim(f, keys)
		}
		if err == nil && f.pressed(s.bytes) {
			err = s.spill(f, keys)
		}
		return err
	}
	op.link = func(next Step) Step {
		run := gatherer(c, input, fewShares, state, add, func(f *Frame, into, from *sorter) error {
			if into.spilled() {
				return from.spill(f, keys)
			}
			into.rows, into.bytes, into.keep = append(into.rows, from.rows...), into.bytes+from.bytes, max(into.keep, from.keep)
			return nil
		})
		run = tryShortcuts(c, shortcuts, state, add, (*sorter).release, run)
		return func(f *Frame) error {
			s, err := run(f)
			if err != nil {
				return err
			}
			defer s.release(f)
			return s.emit(f, keys, slots[len(keys):], next)
		}
	}
}
