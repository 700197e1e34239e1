package s3

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/bits"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/cache"
)

// run describes an index object: entries of one size, sorted by address.
// Addresses are evenly spread, so an address itself says roughly where it is,
// and one ranged GET finds it in a run of any length.
type run struct {
	ID    objectID `json:"id"`
	Count int      `json:"count"`
	// First and Last are the prefixes of the first and last addresses.
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
	// Slack is the furthest that any entry is from the position that estimate gives.
	Slack int `json:"slack"`
	// Part marks a run that covers only some of the addresses. Merging it would
	// spoil the even spread.
	Part bool `json:"part,omitempty"`
}

// An entry is an address, a pack's id, a block's offset and length, and their CRC-32.
const entrySize = 44

// addressPrefix returns the first 48 bits of an address.
func addressPrefix(address []byte) uint64 { return binary.BigEndian.Uint64(address) >> 16 }

func (r run) estimate(h backend.Hash) int {
	hi, lo := bits.Mul64(min(max(addressPrefix(h[:]), r.First), r.Last)-r.First, uint64(r.Count))
	i, _ := bits.Div64(hi, lo, r.Last-r.First+1)
	return int(i)
}

func (w *writer) run(r run) {
	w.id(r.ID)
	w.count(r.Count)
	w.number(r.First)
	w.number(r.Last)
	w.count(r.Slack)
}

func (r *reader) run() run {
	return run{ID: r.id(), Count: int(r.number()), First: r.number(), Last: r.number(), Slack: int(r.number())}
}

func entrySpan(from, to int) cache.Span {
	return cache.Span{From: int64(from) * entrySize, To: int64(to) * entrySize}
}

// distinct sorts entries by address, and keeps the first of each.
func distinct(entries []entry) []entry {
	slices.SortStableFunc(entries, byHash)
	return slices.CompactFunc(entries, func(a, b entry) bool { return a.hash == b.hash })
}

// writeRun stores entries, which must be sorted, distinct and not empty.
func (b *Backend) writeRun(ctx context.Context, e epoch, entries []entry) (run, error) {
	r := run{ID: newID(e), Count: len(entries), First: addressPrefix(entries[0].hash[:]), Last: addressPrefix(entries[len(entries)-1].hash[:])}
	data := make([]byte, 0, len(entries)*entrySize)
	for i, e := range entries {
		off := i - r.estimate(e.hash)
		r.Slack = max(r.Slack, off, -off)
		data = append(append(data, e.hash[:]...), e.pack[:]...)
		data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(data, e.offset), e.length)
		data = binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data[i*entrySize:]))
	}
	return r, b.upload(ctx, r.ID.in(runFolder), data)
}

// readEntries appends a run's entries from one position up to another.
func (b *Backend) readEntries(ctx context.Context, out []entry, r run, from, to int, around cache.Span) ([]entry, error) {
	key, span := r.ID.in(runFolder), entrySpan(from, to)
	data, err := b.objects.Read(ctx, key, span, around)
	if err != nil {
		return nil, err
	}
	for range to - from {
		if len(data) < entrySize || binary.BigEndian.Uint32(data[40:]) != crc32.ChecksumIEEE(data[:40]) {
			b.objects.Evict(key, span)
			return nil, b.damaged(key)
		}
		at := blockRef{objectID(data[20:]), binary.BigEndian.Uint32(data[32:]), binary.BigEndian.Uint32(data[36:])}
		out, data = append(out, entry{backend.Hash(data), at}), data[entrySize:]
	}
	return out, nil
}

func (b *Backend) readRun(ctx context.Context, out []entry, r run) ([]entry, error) {
	return b.readEntries(ctx, out, r, 0, r.Count, entrySpan(0, r.Count))
}

// seek returns the position of the first entry at or after h, and the entry if
// it is h's. With fetchAll, a cache miss fetches the entire run.
func (b *Backend) seek(ctx context.Context, r run, h backend.Hash, fetchAll bool) (int, *entry, error) {
	guess := r.estimate(h)
	lo, hi := max(0, guess-r.Slack), min(r.Count, guess+r.Slack+1)
	around := entrySpan(lo, hi)
	if fetchAll || r.Count <= b.smallRun {
		around = entrySpan(0, r.Count)
	}
	for one := make([]entry, 0, 1); lo < hi; {
		mid := (lo + hi) / 2
		got, err := b.readEntries(ctx, one, r, mid, mid+1, around)
		if err != nil {
			return 0, nil, err
		}
		switch bytes.Compare(got[0].hash[:], h[:]) {
		case 0:
			return mid, &got[0], nil
		case -1:
			lo = mid + 1
		default:
			hi = mid
		}
	}
	return lo, nil, nil
}

// lookUp returns a page's entry, or nil.
func (b *Backend) lookUp(ctx context.Context, runs []run, h backend.Hash, fetchAll bool) (*entry, error) {
	for _, r := range slices.Backward(runs) {
		if addressPrefix(h[:]) < r.First || addressPrefix(h[:]) > r.Last {
			continue
		}
		if _, e, err := b.seek(ctx, r, h, fetchAll); e != nil || err != nil {
			return e, err
		}
	}
	return nil, nil
}

// stageRun writes a run of entries, merged with the root's shortest runs so
// that each that remains is several times as long as the next.
func (b *Backend) stageRun(ctx context.Context, r *root, entries []entry) (s stage, err error) {
	const ratio = 4
	for _, old := range slices.Backward(r.Runs) {
		// A running sweep will replace the older runs, so their entries must not be copied into a new one.
		if old.Part || r.sweeping() && old.ID.epoch() != r.Epoch {
			continue
		}
		if old.Count > ratio*len(entries) || old.Count+len(entries) > b.longestRun {
			break
		}
		entries, err = b.readRun(ctx, entries, old)
		if err != nil {
			return s, err
		}
		s.replaces = append(s.replaces, old.ID)
	}
	s.run, err = b.writeRun(ctx, r.Epoch, distinct(entries))
	return s, err
}

// errEpoch means that a sweep has started, so a write must be prepared again.
var errEpoch = errors.New("a sweep has started")

// publish puts a run in the root. If others have merged the same runs
// meanwhile, some entries are there twice until the next merge.
func (b *Backend) publish(ctx context.Context, s stage) error {
	_, err := b.changeRoot(ctx, func(r *root) (bool, error) {
		if r.Epoch != s.run.ID.epoch() {
			return false, errEpoch
		}
		if slices.Contains(r.Runs, s.run) {
			return false, nil
		}
		r.Runs = append(slices.DeleteFunc(r.Runs, func(old run) bool { return slices.Contains(s.replaces, old.ID) }), s.run)
		slices.SortStableFunc(r.Runs, longestFirst)
		return true, nil
	})
	return err
}

func longestFirst(a, b run) int { return b.Count - a.Count }
