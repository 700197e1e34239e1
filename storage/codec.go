package storage

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/delta"
)

// The first byte of a stored page says how to get its canonical encoding back.
// The choice does not affect the page's address.
const (
	// codecWhole is followed by the canonical encoding.
	codecWhole = iota
	// codecEdits is followed by the address of another page, and edits to it.
	codecEdits
	// codecZstd is followed by the canonical encoding as one zstd frame.
	codecZstd
	// codecSnappy is followed by the canonical encoding as one Snappy block. Only Pebble's tables of format 2 have it.
	codecSnappy
)

// maxChain is the longest chain of edits that a writer makes. Racing writers
// of one page can exceed it, so a reader allows for much more.
const (
	maxChain     = 16
	maxReadChain = 1024
)

const maxPageBytes = MaxValue + 1

var (
	zstdWriter = sync.OnceValues(func() (*zstd.Encoder, error) {
		return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false))
	})
	zstdReader = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxPageBytes))
	})
)

// storedForm returns how to store p, and the length of its chain. base, if
// not nil, is a stored page that p probably resembles.
func storedForm(p, base *page) (stored []byte, chain int32) {
	p.withCanonical(func(canonical []byte) {
		if base != nil && base.hash != p.hash && base.chain.Load() < maxChain {
			stored, chain = editsTo(base, canonical), base.chain.Load()+1
		}
		if stored == nil {
			stored, chain = wholeForm(canonical), 0
		}
	})
	return stored, chain
}

// editsTo returns a page as edits to base, or nil if that would not halve it.
func editsTo(base *page, canonical []byte) (stored []byte) {
	base.withCanonical(func(from []byte) {
		header := append(append(make([]byte, 0, 80), codecEdits), base.hash[:]...)
		if edits, ok := delta.Append(header, from, canonical, len(canonical)/2-len(header)); ok {
			stored = edits
		}
	})
	return stored
}

func wholeForm(canonical []byte) []byte {
	// Tree pages are left to the backend's own, faster, compression.
	if pageType(canonical[0]) == blobPage {
		if w, err := zstdWriter(); err == nil {
			if stored := w.EncodeAll(canonical, []byte{codecZstd}); len(stored) < len(canonical) {
				return stored
			}
		}
	}
	return append(append(make([]byte, 0, 1+len(canonical)), codecWhole), canonical...)
}

// compressedForm is wholeForm for a page of a bulk build. Compressing those here uses every
// core, and leaves less for Pebble to log, flush and compact.
func compressedForm(canonical []byte) []byte {
	scratch := scratchBuffers.Get().(*[]byte)
	defer scratchBuffers.Put(scratch)
	out := slices.Grow((*scratch)[:0], 1+snappy.MaxEncodedLen(len(canonical)))
	*scratch = out
	size := len(snappy.Encode(out[1:cap(out)], canonical))
	// A small gain is not worth the time that each reader would take.
	if size > len(canonical)-len(canonical)/16 {
		return wholeForm(canonical)
	}
	return slices.Clone(append(out, codecSnappy)[:1+size])
}

var errUnknownCodec = errors.New("its codec is unknown, or its edits never end")

// expand returns the canonical encoding of a stored page that is not edits. It shares no memory
// with stored, and uses that of room, which is empty, if it fits there.
func expand(room, stored []byte) ([]byte, error) {
	if len(stored) == 0 {
		return nil, errUnknownCodec
	}
	switch data := stored[1:]; stored[0] {
	case codecWhole:
		return append(room, data...), nil
	case codecZstd:
		r, err := zstdReader()
		if err != nil {
			return nil, err
		}
		return r.DecodeAll(data, room)
	case codecSnappy:
		// Package s2 reads Snappy too, and is the reader that the tables use.
		if size, err := s2.DecodedLen(data); err != nil || size > maxPageBytes {
			return nil, errMalformedPage
		}
		return s2.Decode(room, data)
	}
	return nil, errUnknownCodec
}

// baseOf returns the page that stored is edits to, or else the zero Hash.
func baseOf(stored []byte) Hash {
	if len(stored) > len(Hash{}) && stored[0] == codecEdits {
		return Hash(stored[1:])
	}
	return Hash{}
}

// fetch reads a page from the backend, checks it against its address, and decodes it.
func (s *Store) fetch(ctx context.Context, h Hash) (*page, error) {
	s.counters.pagesRead.Add(1)
	canonical, chain, err := s.canonical(ctx, h, 0)
	if errors.Is(err, backend.ErrNoPage) {
		// A session that has only been reading pages may not know of an erasure yet. On S3 the search has told it.
		if !s.remote {
			_, _ = s.backend.ReadState(ctx)
		}
		s.observe()
	}
	if errors.Is(err, backend.ErrNoPage) && chain > 0 {
		// A collection may have rewritten the page whole and removed its base.
		canonical, chain, err = s.canonical(ctx, h, 0)
	}
	switch {
	case errors.Is(err, backend.ErrNoPage) && s.purgeMayExplain(ctx):
		return nil, fault.New(fault.TransactionConflict, "a purge has replaced the version that was being read (%w: %s); open it again", err, h)
	// A backend that can tell of another cause for a missing page says so with a code.
	case errors.Is(err, backend.ErrNoPage) && !errors.Is(err, fault.TransactionConflict):
		return nil, fault.New(fault.Corrupt, "page %s is missing: %w", h, err)
	case err != nil:
		return nil, err
	}
	return checkedPage(h, canonical, chain)
}

// checkedPage decodes a page, if it matches its address.
func checkedPage(h Hash, canonical []byte, chain int32) (*page, error) {
	if hashOf(canonical) != h {
		return nil, damaged(h, errors.New("its content does not match its address"))
	}
	p, err := decodePage(h, canonical)
	if err != nil {
		return nil, damaged(h, err)
	}
	p.chain.Store(chain)
	return p, nil
}

func damaged(h Hash, cause error) error {
	return fault.New(fault.Corrupt, "page %s is damaged: %w", h, cause)
}

// canonical undoes the codec of a stored page, which is depth edits away from
// the one wanted.
func (s *Store) canonical(ctx context.Context, h Hash, depth int) (data []byte, chain int32, err error) {
	return s.canonicalFrom(ctx, s.backend.Page, h, depth)
}

// canonicalFrom is canonical for stored forms that read gives.
func (s *Store) canonicalFrom(ctx context.Context, read func(context.Context, Hash) ([]byte, error), h Hash, depth int) (data []byte, chain int32, err error) {
	stored, err := read(ctx, h)
	if err != nil {
		return nil, 0, err
	}
	if base := baseOf(stored); !base.IsZero() && depth < maxReadChain {
		if cached := s.cache.get(base); cached != nil {
			data, chain = cached.appendCanonical(nil), cached.chain.Load()
		} else {
			data, chain, err = s.canonicalFrom(ctx, read, base, depth+1)
		}
		if err != nil {
			return nil, chain + 1, err
		}
		chain++
		data, err = delta.Apply(data, stored[1+len(base):], maxPageBytes)
	} else if len(stored) > 0 && stored[0] == codecWhole {
		data = stored[1:]
	} else {
		data, err = expand(nil, stored)
	}
	if err != nil {
		return nil, 0, damaged(h, err)
	}
	return data, chain, nil
}
