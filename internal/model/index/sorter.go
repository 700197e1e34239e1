package index

import (
	"context"
	"encoding/binary"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// Sorter puts the edits that many rows make to one tree in order of key, within
// a pool's budget of memory. Each row may be changed only once.
type Sorter struct {
	records *extsort.Sorter
	writer  *extsort.Writer
	// edges takes the refs of new edges. It is nil until there is one.
	edges   *extsort.Writer
	payload []byte
	// totals has the sum of the amounts for each total. An index has few of them.
	totals map[string]*int64
}

// A record's payload starts with one of these, unless it is empty, which puts an
// entry with no cells. After putCells come the cells, each a header and its data.
const (
	putCells = iota
	deleteEntry
	changeTotal
)

// cellHeader is the size of a column, a kind, a number and the length of the data.
const cellHeader = 4 + 1 + 8 + 4

// NewSorter returns an empty sorter.
func NewSorter(pool *extsort.Pool) *Sorter {
	s := &Sorter{records: pool.New(), totals: map[string]*int64{}}
	s.writer = s.records.Writer()
	s.writer.Background = true
	return s
}

// Add copies an edit.
func (s *Sorter) Add(e *Edit) error {
	p := s.payload[:0]
	switch {
	case e.Amount != 0:
		if total := s.totals[string(e.Key)]; total != nil {
			*total += e.Amount
			return nil
		}
		s.totals[string(e.Key)], p = new(e.Amount), append(p, changeTotal)
	case e.Delete:
		p = append(p, deleteEntry)
	case len(e.Cells) > 0:
		p = append(p, putCells)
		for _, c := range e.Cells {
			p = append(binary.LittleEndian.AppendUint32(p, c.Column), byte(c.Kind))
			p = binary.LittleEndian.AppendUint64(p, uint64(c.Num))
			p = append(binary.LittleEndian.AppendUint32(p, uint32(len(c.Data))), c.Data...)
		}
	}
	s.payload = p
	return s.writer.Add(e.Key, p)
}

// AddEdge adds the entry that a new edge has in the tree of a position, which must be the same in each call.
func (s *Sorter) AddEdge(edge value.Ref, position int) error {
	if s.edges == nil {
		s.edges = s.records.Writer()
		s.edges.Background = true
		s.edges.Rekey = func(key []byte, edge string) []byte { return AppendEdgeKey(key, value.Ref(edge), position) }
	}
	return s.edges.Add(unsafe.Slice(unsafe.StringData(string(edge)), len(edge)), nil)
}

// Edits returns all that were added, in order, as they apply to a tree.
func (s *Sorter) Edits(ctx context.Context, tree *storage.Map) (storage.Edits, error) {
	if err := s.writer.Flush(); err != nil {
		return nil, err
	}
	if s.edges != nil {
		if err := s.edges.Flush(); err != nil {
			return nil, err
		}
	}
	it := s.records.Iterate()
	var edit storage.Edit
	return func() (_ *storage.Edit, err error) {
		if !it.Next() {
			return nil, it.Err()
		}
		edit.Key, edit.Cells, edit.Delete = it.Key, edit.Cells[:0], false
		switch {
		case it.Payload == "":
		case it.Payload[0] == deleteEntry:
			edit.Delete = true
		case it.Payload[0] == changeTotal:
			edit, err = addToTotal(ctx, tree, it.Key, *s.totals[it.Key])
		default:
			edit.Cells = appendCells(edit.Cells, it.Payload[1:])
		}
		return &edit, err
	}, nil
}

func appendCells(cells []storage.Cell, encoded string) []storage.Cell {
	for encoded != "" {
		header := []byte(encoded[:cellHeader])
		end := cellHeader + int(binary.LittleEndian.Uint32(header[13:]))
		cells = append(cells, storage.Cell{
			Column: binary.LittleEndian.Uint32(header), Kind: storage.Kind(header[4]),
			Num: int64(binary.LittleEndian.Uint64(header[5:])), Data: encoded[cellHeader:end],
		})
		encoded = encoded[end:]
	}
	return cells
}

// Drop gives the sorter's memory back to its pool.
func (s *Sorter) Drop() { s.records.Drop() }
