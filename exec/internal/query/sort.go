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
}

// sorter holds rows, each its keys and then its columns.
type sorter struct {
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
	if len(keys) == 0 {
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

// addSort adds the operator that gathers rows and orders them. Under a limit it
// holds only about twice as many as wanted gives.
func (c *Compiler) addSort(p *Plan, columns []Column, keys sortOrder, wanted func(*Frame) (int64, error)) {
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
	input := c.gather(p, op)
	add := func(f *Frame) (err error) {
		s := stateOf[sorter](f, state)
		if s.rows == nil {
			s.keep, err = wanted(f)
			if err != nil {
				return err
			}
		}
		if len(s.unused) < len(slots) {
			s.unused = make([]value.Value, len(slots)*min(max(8, len(s.rows)), 1024))
		}
		row := s.unused[:len(slots):len(slots)]
		for i, slot := range slots {
			row[i] = f.Vals[slot]
		}
		if s.worst != nil && keys.compare(row, s.worst) >= 0 {
			return nil
		}
		size := tupleBytes(row...) + 32
		s.rows, s.unused, s.bytes = append(s.rows, row), s.unused[len(slots):], s.bytes+size
		err = f.Charge(size)
		if err == nil && int64(len(s.rows)/2) > max(s.keep, 32) {
			err = s.trim(f, keys)
		}
		return err
	}
	op.link = func(next Step) Step {
		run := gatherer(c, input, fewShares, state, add, func(_ *Frame, into, from *sorter) error {
			into.rows, into.bytes, into.keep = append(into.rows, from.rows...), into.bytes+from.bytes, max(into.keep, from.keep)
			return nil
		})
		return func(f *Frame) error {
			s, err := run(f)
			if err != nil {
				return err
			}
			err = s.trim(f, keys)
			defer f.release(s.bytes)
			for i := 0; err == nil && i < len(s.rows); i++ {
				for j, slot := range slots[len(keys):] {
					f.set(slot, s.rows[i][len(keys)+j], storage.Row{})
				}
				err = f.pass(next)
			}
			return err
		}
	}
}
