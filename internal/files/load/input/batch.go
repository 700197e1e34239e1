package input

import (
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// batcher gathers into chunks the records of a file that is read from start to end by one goroutine.
type batcher struct {
	file  *File
	yield func(Chunk) error
	// progress returns the share of the file that has been read.
	progress func() float64

	records []Record
	values  []value.Value
	// read counts all records so far, expanded their bytes, and held those of records.
	read, expanded, held int64
	reported             int64
}

// addRow adds a row of a columnar file, given the value in each column.
func (b *batcher) addRow(columns []*Column, d *decoder, cell func(column int) (value.Value, error)) error {
	r, start := Record{Line: b.read + 1, Columns: columns}, len(b.values)
	for i, c := range columns {
		v, err := cell(i)
		if err != nil && r.Err == nil {
			r.Err = fault.Prefix(err, "column %q", c.Header)
		}
		if d.remark != "" {
			b.file.warn("column %q %s", c.Header, d.remark)
			d.remark = ""
		}
		b.values = append(b.values, v)
	}
	r.Values = slices.Clip(b.values[start:])
	return b.add(r)
}

// add adds a record, and keeps its slices.
func (b *batcher) add(r Record) error {
	b.read++
	r.Offset = b.read
	for _, v := range r.Values {
		size := v.Size()
		b.held, b.expanded = b.held+int64(size), b.expanded+int64(max(1, size-value.Value{}.Size()))
	}
	b.records, b.held, b.expanded = append(b.records, r), b.held+64, b.expanded+1
	switch {
	case b.expanded > b.file.limit+b.file.Size:
		return b.file.tooLarge()
	case b.held >= 2*blockSize:
		return b.flush()
	}
	return nil
}

func (b *batcher) flush() error {
	done := min(b.expanded, b.file.Size)
	if b.progress != nil {
		done = int64(float64(b.file.Size) * min(1, b.progress()))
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
