package input

import (
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// rowBatcher gathers the rows of a columnar file into chunks.
type rowBatcher struct {
	file  *File
	yield func(Chunk) error
	// rows is how many the file has, if that is known.
	rows int64

	records []Record
	values  []value.Value
	// read counts all rows so far, expanded their bytes, and held those of records.
	read, expanded, held int64
	reported             int64
}

// add adds a row, given the value in each column.
func (b *rowBatcher) add(cell func(column int) (value.Value, error)) error {
	b.read++
	r, start := Record{Line: b.read, Offset: b.read, Columns: b.file.Header}, len(b.values)
	for i, c := range r.Columns {
		v, err := cell(i)
		if err != nil && r.Err == nil {
			r.Err = fault.Prefix(err, "column %q", c.Header)
		}
		b.values, b.held = append(b.values, v), b.held+int64(v.Size())
		b.expanded += int64(max(1, v.Size()-value.Value{}.Size()))
	}
	r.Values = slices.Clip(b.values[start:])
	b.records, b.held, b.expanded = append(b.records, r), b.held+64, b.expanded+1
	switch {
	case b.expanded > b.file.limit+b.file.Size:
		return b.file.tooLarge()
	case b.held >= 2*blockSize:
		return b.flush()
	}
	return nil
}

func (b *rowBatcher) flush() error {
	done := min(b.expanded, b.file.Size)
	if b.rows > 0 {
		done = int64(float64(b.file.Size) * min(1, float64(b.read)/float64(b.rows)))
	}
	records, size := b.records, done-b.reported
	b.records, b.values = make([]Record, 0, len(records)), make([]value.Value, 0, len(b.values))
	b.held, b.reported = 0, done
	return b.yield(Chunk{size, func(visit func(*Record) error) error {
		for i := range records {
			if err := visit(&records[i]); err != nil {
				return err
			}
		}
		return nil
	}})
}
