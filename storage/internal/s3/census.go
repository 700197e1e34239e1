package s3

import (
	"cmp"
	"context"
	"encoding/binary"

	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// A store may have more pages than memory can list. So a sweep keeps its lists in
// sorters, which spill to a temporary file, and works on a few packs at a time.

const hashSize = len(backend.Hash{})

// appendTo encodes a block's place, so that the bytes sort as the blocks do.
func (p blockRef) appendTo(data []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(append(data, p.pack[:]...), p.offset), p.length)
}

// entryOf decodes an address, and what appendTo wrote.
func entryOf(hash, block string) entry {
	var e entry
	copy(e.hash[:], hash)
	numbers := []byte(block[copy(e.pack[:], block):])
	e.offset, e.length = binary.BigEndian.Uint32(numbers), binary.BigEndian.Uint32(numbers[4:])
	return e
}

// census collects every copy of every page, by address.
type census struct {
	copies *extsort.Sorter
	writer *extsort.Writer
}

// Of the copies of a page, a sweep keeps the one whose place comes first here.
const (
	inIndex = iota
	inLoosePack
	inHead
)

func (s *sweep) newCensus() census {
	copies := s.pool.New()
	return census{copies, copies.Writer()}
}

// add takes a copy's block or, for one that is in a head, its bytes.
func (c census) add(h backend.Hash, place byte, data []byte) error {
	return c.writer.Add(append(h[:], place), data)
}

// cover adds the index to what the heads were found to hold, and lists one copy of each page.
func (s *sweep) cover(ctx context.Context, found census) (err error) {
	defer found.copies.Drop()
	var entries []entry
	var buffer []byte
	for _, r := range s.start.Runs {
		if r.ID.epoch() >= s.epoch {
			continue
		}
		entries, err = s.b.readRun(ctx, entries[:0], r)
		for i := 0; err == nil && i < len(entries); i++ {
			buffer = entries[i].appendTo(buffer[:0])
			err = found.add(entries[i].hash, inIndex, buffer)
		}
		if err != nil {
			return err
		}
	}
	if err := found.writer.Flush(); err != nil {
		return err
	}
	s.packed, s.inline = s.pool.New(), s.pool.New()
	packed, inline := s.packed.Writer(), s.inline.Writer()
	copies := found.copies.Iterate()
	for last := ""; err == nil && copies.Next(); last = copies.Key[:hashSize] {
		switch hash := copies.Key[:hashSize]; {
		case hash == last:
		case copies.Key[hashSize] == inHead:
			err = inline.Add([]byte(hash), []byte(copies.Payload))
		default:
			buffer = append(append(buffer[:0], copies.Payload...), hash...)
			err = packed.Add(buffer, nil)
		}
	}
	return cmp.Or(err, copies.Err(), packed.Flush(), inline.Flush())
}

// eachInline visits the covered pages that are in heads.
func (s *sweep) eachInline(visit func(backend.Page) error) error {
	pages := s.inline.Iterate()
	for pages.Next() {
		if err := visit(backend.Page{Hash: backend.Hash([]byte(pages.Key)), Stored: []byte(pages.Payload)}); err != nil {
			return err
		}
	}
	return pages.Err()
}

// eachPacks visits the entries of the other covered pages, by block, a few whole packs at a time. visit may overwrite them.
func (s *sweep) eachPacks(visit func([]entry) error) error {
	var some []entry
	records := s.packed.Iterate()
	for records.Next() {
		split := len(records.Key) - hashSize
		e := entryOf(records.Key[split:], records.Key[:split])
		if len(some) >= s.b.longestRun/16 && e.pack != some[len(some)-1].pack {
			if err := visit(some); err != nil {
				return err
			}
			some = some[:0]
		}
		some = append(some, e)
	}
	if err := records.Err(); err != nil {
		return err
	}
	return visit(some)
}

// packContents measures the covered pages in a pack.
type packContents struct {
	// share is how many of the pack's bytes are theirs. It is the pack's size only if it holds nothing else.
	share int64
	// stored is their size before compression.
	stored int64
}

func (s *sweep) Pages(ctx context.Context, visit func(backend.Page) error) error {
	if err := s.running(ctx); err != nil {
		return err
	}
	if err := s.eachInline(visit); err != nil {
		return err
	}
	s.contents = map[objectID]packContents{}
	return s.eachPacks(func(entries []entry) error {
		return s.b.eachBlock(ctx, entries, func(at blockRef, wanted []backend.Page, held int) error {
			contents := s.contents[at.pack]
			contents.share += int64(at.length) * int64(len(wanted)) / int64(held)
			for _, p := range wanted {
				contents.stored += int64(len(p.Stored))
				if err := visit(p); err != nil {
					return err
				}
			}
			s.contents[at.pack] = contents
			return nil
		})
	})
}
