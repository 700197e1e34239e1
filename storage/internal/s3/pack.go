package s3

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/cache"
)

// A pack is a sequence of frames, called blocks. A block holds pages, each after its
// address, so the index could be rebuilt from the packs.
const (
	blockBytes = 64 << 10
	packBytes  = 16 << 20
)

// blockRef locates a block in a pack.
type blockRef struct {
	pack           objectID
	offset, length uint32
}

func (p blockRef) span() cache.Span {
	return cache.Span{From: int64(p.offset), To: int64(p.offset) + int64(p.length)}
}

// entry says which block holds a page.
type entry struct {
	hash backend.Hash
	blockRef
}

func byHash(a, b entry) int { return bytes.Compare(a.hash[:], b.hash[:]) }

func byBlock(a, b entry) int {
	return cmp.Or(bytes.Compare(a.pack[:], b.pack[:]), cmp.Compare(a.offset, b.offset))
}

// countToFill returns how many of pages it takes to reach a size.
func countToFill(pages []backend.Page, size int) (n int) {
	for ; n < len(pages) && size > 0; n++ {
		size -= len(pages[n].Stored)
	}
	return n
}

// writePacks stores pages in the order given, and returns an entry for each.
func (b *Backend) writePacks(ctx context.Context, e epoch, pages []backend.Page) ([]entry, error) {
	entries := make([]entry, len(pages))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(4)
	for at := 0; at < len(pages); {
		n := countToFill(pages[at:], packBytes)
		some, out := pages[at:at+n], entries[at:at+n]
		group.Go(func() error {
			id := newID(e)
			return b.upload(ctx, id.in(packFolder), encodePack(id, some, out))
		})
		at += n
	}
	return entries, group.Wait()
}

// encodePack returns the bytes of a pack, and fills in an entry for each page.
func encodePack(id objectID, pages []backend.Page, entries []entry) (pack []byte) {
	var block writer
	for len(pages) > 0 {
		n, start := countToFill(pages, blockBytes), len(pack)
		block = block[:0]
		for _, p := range pages[:n] {
			block.hash(p.Hash)
			block.bytes(p.Stored)
		}
		pack = appendFrame(pack, block)
		for i, p := range pages[:n] {
			entries[i] = entry{p.Hash, blockRef{id, uint32(start), uint32(len(pack) - start)}}
		}
		pages, entries = pages[n:], entries[n:]
	}
	return pack
}

// readBlock returns a block's pages, whose bytes the caller must not change.
func (b *Backend) readBlock(ctx context.Context, at blockRef) (pages []backend.Page, err error) {
	r := &reader{rest: b.blocks.Get(at)}
	if r.rest == nil {
		frame, err := b.objects.Read(ctx, at.pack.in(packFolder), at.span(), cache.Span{})
		if err != nil {
			return nil, err
		}
		r = openFrame(frame)
		if !r.bad {
			b.blocks.Put(at, r.rest)
		}
	}
	for len(r.rest) > 0 && !r.bad {
		pages = append(pages, backend.Page{Hash: r.hash(), Stored: r.bytes()})
	}
	if r.bad {
		b.objects.Evict(at.pack.in(packFolder), at.span())
		return nil, b.damaged(at.pack.in(packFolder))
	}
	return pages, nil
}

func (b *Backend) pageIn(block []backend.Page, e entry) (backend.Page, error) {
	for _, p := range block {
		if p.Hash == e.hash {
			return p, nil
		}
	}
	return backend.Page{}, b.damaged(e.pack.in(packFolder))
}

// eachBlock visits the blocks of entries, which are sorted by block, with the
// pages wanted from each and the number that it holds. It fetches several packs at once.
func (b *Backend) eachBlock(ctx context.Context, entries []entry, visit func(at blockRef, wanted []backend.Page, held int) error) (err error) {
	for ahead := 0; len(entries) > 0; {
		if ahead == 0 {
			ahead, err = b.fetchAhead(ctx, entries)
			if err != nil {
				return err
			}
		}
		at := entries[0].blockRef
		block, err := b.readBlock(ctx, at)
		if err != nil {
			return err
		}
		var wanted []backend.Page
		for ; len(entries) > 0 && entries[0].blockRef == at; entries, ahead = entries[1:], ahead-1 {
			p, err := b.pageIn(block, entries[0])
			if err != nil {
				return err
			}
			wanted = append(wanted, p)
		}
		if err := visit(at, wanted, len(block)); err != nil {
			return err
		}
	}
	return nil
}

// fetchAhead caches the packs of the first entries, and returns how many entries that covers.
func (b *Backend) fetchAhead(ctx context.Context, entries []entry) (int, error) {
	const mostPacks, mostBytes = 64, 16 << 20
	var ranges []blockRef
	covered := 0
	for size := 0; covered < len(entries) && len(ranges) < mostPacks && size < mostBytes; {
		rest := entries[covered:]
		n := slices.IndexFunc(rest, func(e entry) bool { return e.pack != rest[0].pack })
		if n < 0 {
			n = len(rest)
		}
		all := rest[0].blockRef
		all.length = rest[n-1].offset + rest[n-1].length - all.offset
		ranges, covered, size = append(ranges, all), covered+n, size+int(all.length)
	}
	return covered, inParallel(ctx, ranges, func(ctx context.Context, at blockRef) error {
		_, err := b.objects.Read(ctx, at.pack.in(packFolder), at.span(), at.span())
		return cmp.Or(err, ctx.Err())
	})
}
