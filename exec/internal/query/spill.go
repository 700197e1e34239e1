package query

import (
	"encoding/binary"
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/storage"
)

// An operator that runs short of memory writes records to the sorter that loads use.
// Each key ends with the record's number in order of arrival. That lets the operator
// give the very rows that it would from memory, in the same order.

// spillArea is the sorter and the temporary file of one run of an operator. Its workers share it.
type spillArea struct {
	once    sync.Once
	started atomic.Bool
	budget  *Budget
	pool    *extsort.Pool
	sorter  *extsort.Sorter
	// charged and written are what the area has taken of the budget, in memory and on disk.
	charged int
	written atomic.Int64
}

// start makes the sorter. It takes a fifth of the query's memory, or less if little is left, and half as much again for buffers.
func (a *spillArea) start(f *Frame, shared bool) {
	b, cores := f.Memory, runtime.GOMAXPROCS(0)
	size := int(min(b.Limit/5, max(b.Limit/64, (b.Limit-b.used.Load())/3)))
	if f.parts > 0 && !shared {
		// Each worker may be running this operator for rows of its own.
		size /= cores
	}
	a.budget, a.charged = b, size*3/2
	a.pool = extsort.NewBoundedPool(size, max(4, cores), func(bytes int) error {
		a.written.Add(int64(bytes))
		return b.chargeFile(bytes)
	})
	a.sorter = a.pool.New()
	// This may pass the limit for a moment, until the operator has let go of its rows.
	b.used.Add(int64(a.charged))
	b.opened(a)
	a.started.Store(true)
}

func (a *spillArea) close() {
	if a.budget.closed(a) {
		a.pool.Close()
		a.budget.used.Add(-int64(a.charged))
		a.budget.written.Add(-a.written.Load())
	}
}

// spiller is the part of an operator's state that writes records. The zero spiller has written none.
type spiller struct {
	area *spillArea
	// shared is set if other workers write to the area too.
	shared bool
	writer *extsort.Writer
	// arrival is the next record's number. A worker's numbers follow those of all earlier shares of the input.
	arrival uint64
	// key and payload are the record that is being made.
	key, payload []byte
}

const arrivalBytes = 8

// share makes s write to an area along with others, as one part of their input.
func (s *spiller) share(area *spillArea, part int) {
	s.area, s.shared, s.arrival = area, true, uint64(part)<<40
}

// spilled reports whether s, or another that shares its area, has written a record.
func (s *spiller) spilled() bool { return s.area != nil && s.area.started.Load() }

// write adds the record in key and payload. It leaves those as they are.
func (s *spiller) write(f *Frame) error {
	if s.writer == nil {
		if s.area == nil {
			s.area = new(spillArea)
		}
		s.area.once.Do(func() { s.area.start(f, s.shared) })
		s.writer = s.area.sorter.Writer()
		s.writer.Background = !s.shared
	}
	s.arrival++
	key := binary.BigEndian.AppendUint64(s.key, s.arrival)
	s.key = key[:len(s.key)]
	if err := s.writer.Add(key, s.payload); err != nil {
		return err
	}
	return f.Tick(1)
}

// flush hands the sorter all that has been written.
func (s *spiller) flush() error {
	if s.writer == nil {
		return nil
	}
	return s.writer.Flush()
}

// closeArea removes what was written.
func (s *spiller) closeArea() {
	if s.spilled() {
		s.area.close()
	}
}

// splitArrival returns the two parts of a record's key.
func splitArrival(key string) (rest, arrival string) {
	return key[:len(key)-arrivalBytes], key[len(key)-arrivalBytes:]
}

// eachRecord visits a sorter's records in order.
func eachRecord(f *Frame, sorter *extsort.Sorter, visit func(key, payload string) error) error {
	it := sorter.Iterate()
	for it.Next() {
		if err := visit(it.Key, it.Payload); err != nil {
			return err
		}
		if err := f.Tick(1); err != nil {
			return err
		}
	}
	return it.Err()
}

// keeper takes a row of an operator's result, with the arrival of the first record that it came from.
type keeper func(arrival string, row []byte) error

// inOrderOfArrival has produce turn the area's records into rows, and then gives those to emit in order of arrival.
func (a *spillArea) inOrderOfArrival(f *Frame, produce func(keeper) error, emit func(row string) error) error {
	rows := a.pool.New()
	writer := rows.Writer()
	writer.Background = true
	err := produce(func(arrival string, row []byte) error { return writer.Add(unsafeBytes(arrival), row) })
	if err == nil {
		err = writer.Flush()
	}
	if err != nil {
		return err
	}
	a.sorter.Drop()
	return eachRecord(f, rows, func(_, row string) error { return emit(row) })
}

// unsafeBytes returns the bytes of s, which must not be changed.
func unsafeBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// setAll gives slots the values in a payload.
func (f *Frame) setAll(slots []int, payload string) {
	r := payloadReader{payload}
	for _, slot := range slots {
		f.set(slot, r.value(), storage.Row{})
	}
}
