package extsort

import (
	"io"
	"math"
	"math/bits"
	"unsafe"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// Iterator gives a sorter's records in order.
type Iterator struct {
	// Key and Payload are the present record. They stay valid after the iterator moves on.
	Key, Payload string

	runs []run
	// losers is a loser tree over the runs. Match m is between the winners of 2m and
	// 2m+1, where len(runs)+i stands for run i. losers[0] is the run with the least key.
	losers []player
	// shared is the length of what all keys start with.
	shared int
	// readSize is how much of a run is read at a time.
	readSize int
	started  bool
	err      error
}

// run is sorted records, of which key and payload are the least that has not been passed.
type run struct {
	key, payload string
	ended        bool
	// rest is the records after that, as far as they have been read from disk.
	rest string
	disk io.Reader
}

// player is a run, with enough of its key to settle most matches.
type player struct {
	high, low uint64
	run       int
}

// Iterate returns an iterator that stands before the first record. A sorter
// can be iterated more than once.
func (s *Sorter) Iterate() *Iterator {
	s.pool.mu.Lock()
	defer s.pool.mu.Unlock()
	return s.merge(s.runs)
}

// merge returns an iterator over the sorter's blocks and some runs on disk.
func (s *Sorter) merge(spilled []*io.SectionReader) *Iterator {
	// The buffers of many runs are smaller, so that together they stay near usualBuffers.
	const usualBuffers = 8 << 20
	it := &Iterator{shared: len(s.shared), readSize: min(32<<10, max(8<<10, usualBuffers/max(1, len(spilled))))}
	if budget := s.pool.readBudget; budget > 0 {
		it.readSize = min(it.readSize, max(1<<10, budget/max(1, len(spilled))))
	}
	for _, block := range s.blocks {
		it.runs = append(it.runs, run{rest: block})
	}
	for _, section := range spilled {
		it.runs = append(it.runs, run{disk: io.NewSectionReader(section, 0, section.Size())})
	}
	if len(it.runs) == 0 {
		it.runs = append(it.runs, run{})
	}
	it.losers = make([]player, len(it.runs))
	it.losers[0] = it.play(1)
	return it
}

// play holds the matches up to one, and returns its winner.
func (it *Iterator) play(match int) player {
	if match >= len(it.runs) {
		return it.advance(match - len(it.runs))
	}
	a, b := it.play(2*match), it.play(2*match+1)
	if it.beats(b, a) == 1 {
		a, b = b, a
	}
	it.losers[match] = b
	return a
}

// beats returns 1 if a's key is less than b's, and otherwise 0.
func (it *Iterator) beats(a, b player) uint64 {
	if (a.high^b.high)|(a.low^b.low) == 0 {
		return it.tiebreak(a.run, b.run)
	}
	_, borrow := bits.Sub64(a.low, b.low, 0)
	_, borrow = bits.Sub64(a.high, b.high, borrow)
	return borrow
}

func (it *Iterator) tiebreak(a, b int) uint64 {
	if it.runs[a].key < it.runs[b].key {
		return 1
	}
	return 0
}

// Next moves to the next record, and reports whether there is one.
func (it *Iterator) Next() bool {
	winner := it.losers[0]
	if it.started {
		winner = it.advance(winner.run)
		for match := (winner.run + len(it.runs)) / 2; match > 0; match /= 2 {
			// Who wins cannot be predicted, so the swap is done without a branch.
			other := &it.losers[match]
			swap := -it.beats(*other, winner)
			high, low, run := (other.high^winner.high)&swap, (other.low^winner.low)&swap, (other.run^winner.run)&int(swap)
			*other = player{other.high ^ high, other.low ^ low, other.run ^ run}
			winner = player{winner.high ^ high, winner.low ^ low, winner.run ^ run}
		}
		it.losers[0] = winner
	}
	r := &it.runs[winner.run]
	it.Key, it.Payload, it.started = r.key, r.payload, true
	return !r.ended && it.err == nil
}

// Err returns the failure, if any, that ended the records early.
func (it *Iterator) Err() error { return it.err }

// advance moves a run to its next record.
func (it *Iterator) advance(i int) player {
	r := &it.runs[i]
	var size int
	for r.key, r.payload, size = split(r.rest); size == 0; r.key, r.payload, size = split(r.rest) {
		r.ended = r.disk == nil || !it.fill(r)
		if r.ended {
			// An ended run loses every match, since no key has such a word.
			return player{math.MaxUint64, math.MaxUint64, i}
		}
	}
	// There are more runs than the processor's own prefetcher can follow.
	const stride = 256
	if left := len(r.rest); left/stride != (left-size)/stride && left > 2*stride {
		prefetch.Text(r.rest[stride : 2*stride])
	}
	r.rest = r.rest[size:]
	key := r.key[it.shared:]
	return player{wordOf(key), wordOf(key[min(len(key), wordBytes):]), i}
}

// fill reads more of a run, into new memory, and reports whether there was more.
func (it *Iterator) fill(r *run) bool {
	buffer := make([]byte, max(it.readSize, 2*len(r.rest)))
	kept := copy(buffer, r.rest)
	n, err := r.disk.Read(buffer[kept:])
	r.rest = unsafe.String(unsafe.SliceData(buffer), kept+n)
	if n == 0 && (err != io.EOF || kept > 0) {
		it.err = fault.New(fault.Unavailable, "cannot read a temporary file: %w", err)
	}
	return n > 0
}
