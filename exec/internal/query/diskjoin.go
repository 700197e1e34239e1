package query

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"
	"sync"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/scratch"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// errNoRoom ends the building of a table that is too large for memory.
var errNoRoom = errors.New("the table does not fit in memory")

// diskJoin is a hash table in a temporary file, for a join whose table does not fit
// in memory. The file has the entities in order of their values' hashes, and memory
// has only where each bucket starts. A probe reads one bucket, so the join still
// streams, and gives its rows in the same order. All workers share one table.
type diskJoin struct {
	// The table holds for one graph, between two writes.
	graph *graph.Graph
	epoch int

	once   sync.Once
	err    error
	budget *Budget
	file   scratch.File
	// entries is the file. Each entry is a hash, and a ref with its length before it.
	entries *io.SectionReader
	// starts has the offset of each bucket, and then the file's size. A hash shifted right is its bucket.
	starts []int64
	shift  int
}

const hashBytes = 4

func joinHash(v value.Value) uint32 { return uint32(hashValue(v) >> 32) }

// diskJoinFor returns the table of a join. Its first caller builds it with fill,
// which writes a record for each entity, whose key is its hash.
func (f *Frame) diskJoinFor(a *access, s *spiller, fill Step) (*diskJoin, error) {
	b := f.Memory
	b.mu.Lock()
	j, stale := b.joins[a], (*diskJoin)(nil)
	if j == nil || j.graph != f.Graph || j.epoch != f.epoch {
		if b.joins == nil {
			b.joins = map[*access]*diskJoin{}
		}
		j, stale = &diskJoin{graph: f.Graph, epoch: f.epoch, budget: b}, j
		b.joins[a] = j
	}
	b.mu.Unlock()
	if stale != nil && stale.epoch != f.epoch {
		stale.close()
	}
	j.once.Do(func() {
		s.share(new(spillArea), 0)
		defer func() { s.closeArea(); *s = spiller{} }()
		j.err = fill(f)
		if j.err == nil {
			j.err = s.flush()
		}
		if j.err == nil {
			j.err = j.write(f, s.area.sorter)
		}
	})
	return j, j.err
}

// write copies the sorted records to the table's own file.
func (j *diskJoin) write(f *Frame, sorter *extsort.Sorter) error {
	const entriesEach, bytesEach = 4, 8
	buckets := max(1, min(sorter.Len()/entriesEach, j.budget.Limit/16/bytesEach, 1<<30))
	j.shift = 8*hashBytes - (bits.Len64(uint64(buckets)) - 1)
	j.starts = make([]int64, 0, 1<<(8*hashBytes-j.shift)+1)
	j.budget.used.Add(int64(bytesEach * cap(j.starts)))
	j.budget.opened(j)
	j.file.Reserve = j.budget.chargeFile
	out, size := bufio.NewWriterSize(&j.file, 32<<10), int64(0)
	err := eachRecord(f, sorter, func(key, ref string) error {
		for bucket := int(uint64(binary.BigEndian.Uint32(unsafeBytes(key))) >> j.shift); len(j.starts) <= bucket; {
			j.starts = append(j.starts, size)
		}
		n, err := out.Write(appendText(append(out.AvailableBuffer(), key[:hashBytes]...), ref))
		size += int64(n)
		return err
	})
	for len(j.starts) < cap(j.starts) {
		j.starts = append(j.starts, size)
	}
	if err == nil {
		err = out.Flush()
	}
	j.entries = j.file.Since(0)
	return err
}

func (j *diskJoin) close() {
	if j.budget.closed(j) {
		j.budget.used.Add(-int64(8 * cap(j.starts)))
		j.budget.written.Add(-j.file.Size())
		j.file.Close()
	}
}

// probe gives next each entity whose value has the hash of key. The join's condition
// follows as a filter, and turns away the few that only share the hash.
func (j *diskJoin) probe(f *Frame, buffer *[]byte, key value.Value, slot int, next Step) error {
	// This holds any entry, since a ref is a key of a tree.
	const mostRead = 16<<10 + storage.MaxKey
	hash := joinHash(key)
	bucket := uint64(hash) >> j.shift
	for at, end := j.starts[bucket], j.starts[bucket+1]; at < end; {
		*buffer = sized(*buffer, int(min(end-at, mostRead)))
		if n, err := j.entries.ReadAt(*buffer, at); n < len(*buffer) {
			return fault.New(fault.Unavailable, "cannot read a temporary file: %w", err)
		}
		for rest := *buffer; len(rest) > hashBytes; {
			length, n := binary.Varint(rest[hashBytes:])
			size := hashBytes + n + int(length)
			if n <= 0 || size > len(rest) {
				break
			}
			if binary.BigEndian.Uint32(rest) == hash {
				f.set(slot, value.Of(value.Entity, string(rest[hashBytes+n:size])), storage.Row{})
				if err := next(f); err != nil {
					return err
				}
			}
			rest, at = rest[size:], at+int64(size)
		}
		if err := f.Tick(8 + len(*buffer)/16); err != nil {
			return err
		}
	}
	return nil
}
