package query

import (
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxComputedDepth is how deeply a computed value may nest.
const maxComputedDepth = 1000

// checkSize fails if a value that an expression has computed would take the query
// over its memory limit. Each expression is charged for its latest value only,
// whose size is kept in the frame's state with the index sizeState.
//
// A part that a value holds twice counts twice. Sixty rounds of [v, v] share
// their memory, but printing, comparing or storing the result would never end.
func (f *Frame) checkSize(sizeState int, v value.Value) error {
	size := len(v.Str())
	if v.Kind() >= value.List {
		size = boundedSize(v, int(f.Memory.Limit), maxComputedDepth)
		if size < 0 {
			return fault.New(fault.LimitExceeded, "the value nests more than %d deep", maxComputedDepth)
		}
	}
	const small = 1 << 10
	if size < small {
		return f.Tick(size / 16)
	}
	last := stateOf[int](f, sizeState)
	f.computed, *last = f.computed+size-*last, size
	if err := f.Memory.fits(f.computed); err != nil {
		return err
	}
	return f.Tick(size / 16)
}

// boundedSize is Value.Size, but stops once that is over most. It returns -1 if v
// nests more than depth deep.
func boundedSize(v value.Value, most, depth int) int {
	const valueBytes = 24
	items, fields := v.Items(), v.Fields()
	size := valueBytes + len(v.Str())
	for i := 0; i < len(items)+len(fields) && size <= most; i++ {
		var part value.Value
		if items != nil {
			part = items[i]
		} else {
			part = fields[i].Value
		}
		if part.Kind() < value.List {
			size += valueBytes + len(part.Str())
			continue
		}
		if depth == 0 {
			return -1
		}
		n := boundedSize(part, most-size, depth-1)
		if n < 0 {
			return n
		}
		size += n
	}
	return size
}
