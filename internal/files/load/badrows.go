package load

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// place is where a record is.
type place struct {
	origin origin
	line   int64
	isEdge bool
}

// compare puts nodes first, since a bad node makes its edges bad too.
func (p place) compare(other place) int {
	switch {
	case p.isEdge == other.isEdge:
		return cmp.Compare(p.origin, other.origin)
	case p.isEdge:
		return 1
	}
	return -1
}

// badRows gathers the rows that cannot be loaded.
type badRows struct {
	mu    sync.Mutex
	count int64
	// first has the earliest, in order.
	first []badRow
	// reasons has every one's reason by its origin, if they are to be written out.
	reasons *extsort.Sorter
	writer  *extsort.Writer
}

type badRow struct {
	place
	err *fault.Error
}

// maxListed is how many bad rows an error lists.
const maxListed = 10

// add notes a bad row. It returns cause itself if that is a failure of the system, not of the row.
func (b *badRows) add(at place, cause error) error {
	err := fault.List(cause)[0]
	switch err.Code {
	case fault.Internal, fault.Corrupt, fault.Unavailable, fault.Canceled, fault.Timeout:
		return cause
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.count++
	if i, _ := slices.BinarySearchFunc(b.first, at, func(row badRow, at place) int { return row.compare(at) }); i < maxListed {
		b.first = slices.Insert(b.first[:min(len(b.first), maxListed-1)], i, badRow{at, err})
	}
	if b.writer == nil {
		return nil
	}
	return b.writer.Add(binary.BigEndian.AppendUint64(nil, uint64(at.origin)), []byte(err.Message))
}

// failure returns the error that lists the first bad rows, and counts them all.
func (b *badRows) failure(sources []*source, summary string) error {
	var errs []error
	for _, row := range b.first {
		err := *row.err
		err.File, err.Line, err.Column = sources[row.origin.file()].Name, int(row.line), 0
		errs = append(errs, &err)
	}
	return fault.Join(append(errs, fault.New(fault.InvalidInput, "%s in all, so nothing was loaded%s", fault.Count(b.count, "bad row"), summary))...)
}
