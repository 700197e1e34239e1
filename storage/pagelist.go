package storage

import (
	"context"
	"encoding/binary"
	"math"
	"sort"
	"strings"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/scratch"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// storedPage is a page as a sweep found it. base is the page that it is edits to, or zero.
type storedPage struct {
	hash, base Hash
	size       int64
}

const (
	// A record of a pageList is an address, a base and a size.
	listRecordBytes = 2*len(Hash{}) + 4
	// listBlock is how many records are read together.
	listBlock = 64
)

// remoteListBytes is how much of the list of a store on S3 is kept in memory, and how much
// more it takes to sort it. Such a store can be far larger than the machine. It is a variable for tests.
var remoteListBytes = 32 << 20

// pageList holds the pages that a sweep covers, in order of address, with a mark for each.
// Its first blocks are in memory and the rest in a temporary file, where a page costs under a byte of memory.
type pageList struct {
	count int
	// firsts has the first address of each block.
	firsts   []Hash
	resident []string
	file     scratch.File
	buffer   [listBlock * listRecordBytes]byte
	marks    []uint64
	// err is the first failure to read the file. Answers since then may be wrong.
	err error
}

// list returns the pages of a sweep. The list must be closed.
func (s *Store) list(ctx context.Context, sweep backend.Sweep) (*pageList, error) {
	budget := math.MaxInt
	if s.remote {
		budget = remoteListBytes
	}
	pool := extsort.NewPool(budget)
	defer pool.Close()
	sorter := pool.New()
	w := sorter.Writer()
	var payload []byte
	err := sweep.Pages(ctx, func(p backend.Page) error {
		base := baseOf(p.Stored)
		payload = binary.BigEndian.AppendUint32(append(payload[:0], base[:]...), uint32(len(p.Stored)))
		return w.Add(p.Hash[:], payload)
	})
	if err == nil {
		err = w.Flush()
	}
	if err != nil {
		return nil, err
	}
	l := &pageList{count: int(sorter.Len()), marks: make([]uint64, sorter.Len()/64+1)}
	if err := l.fill(sorter.Iterate(), budget); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func (l *pageList) fill(sorted *extsort.Iterator, budget int) error {
	block := l.buffer[:0]
	for left := l.count - 1; sorted.Next(); left-- {
		block = append(append(block, sorted.Key...), sorted.Payload...)
		if len(block) < len(l.buffer) && left > 0 {
			continue
		}
		l.firsts = append(l.firsts, Hash(block))
		if len(l.firsts) <= budget/len(l.buffer) {
			l.resident = append(l.resident, string(block))
		} else if _, err := l.file.Write(block); err != nil {
			return err
		}
		block = block[:0]
	}
	return sorted.Err()
}

func (l *pageList) close() { l.file.Close() }

// block returns the records of a block, which are valid until the next call.
func (l *pageList) block(i int) string {
	if i < len(l.resident) {
		return l.resident[i]
	}
	data := l.buffer[:min(listBlock, l.count-i*listBlock)*listRecordBytes]
	if n, err := l.file.Since(0).ReadAt(data, int64(i-len(l.resident))*int64(len(l.buffer))); n < len(data) {
		l.err = fault.New(fault.Unavailable, "cannot read a temporary file: %w", err)
		return ""
	}
	return unsafeString(data)
}

func recordAt(block string, i int) storedPage {
	record := unsafeBytes(block[i*listRecordBytes:])
	return storedPage{Hash(record), Hash(record[len(Hash{}):]), int64(binary.BigEndian.Uint32(record[2*len(Hash{}):]))}
}

// find returns a page and its place in the list. A nil list has no pages.
func (l *pageList) find(h Hash) (place int, p storedPage, listed bool) {
	if l == nil {
		return 0, p, false
	}
	key := unsafeString(h[:])
	i := sort.Search(len(l.firsts), func(i int) bool { return unsafeString(l.firsts[i][:]) > key }) - 1
	if i < 0 {
		return 0, p, false
	}
	block := l.block(i)
	j, listed := sort.Find(len(block)/listRecordBytes, func(j int) int { return strings.Compare(key, block[j*listRecordBytes:][:len(key)]) })
	if listed {
		p = recordAt(block, j)
	}
	return i*listBlock + j, p, listed
}

func (l *pageList) mark(place int) { l.marks[place/64] |= 1 << (place % 64) }

func (l *pageList) isMarked(place int) bool { return l.marks[place/64]&(1<<(place%64)) != 0 }

// all yields each page, and whether it is marked.
func (l *pageList) all(yield func(storedPage, bool) bool) {
	for i := range l.firsts {
		// yield may look for a page, which would overwrite the buffer.
		block := strings.Clone(l.block(i))
		for j := range len(block) / listRecordBytes {
			if !yield(recordAt(block, j), l.isMarked(i*listBlock+j)) {
				return
			}
		}
	}
}
