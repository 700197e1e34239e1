package storage

import (
	"context"
	"fmt"
	"strings"
	"testing"
)

func TestBulkBuildHoldsFewPages(t *testing.T) {
	ctx, s := context.Background(), memoryStore(t)
	b := s.NewBatch()
	defer b.Close()
	const rows = 3 * spillBytes / 2 / largeValue
	n, cells := 0, []Cell{{Column: 1, Kind: String, Data: strings.Repeat("x", largeValue)}}
	tree, err := b.Tree(Hash{}).Apply(ctx, b, func() (*Edit, error) {
		if n++; n > rows {
			return nil, nil
		}
		return &Edit{Key: fmt.Sprintf("%08d", n), Cells: cells}, nil
	})
	must(t, err)
	if held := b.size + s.cache.size; held > spillBytes {
		t.Errorf("the batch and the cache hold %d bytes", held)
	}
	if row, err := tree.Get(ctx, "00000001"); err != nil || row.Cell(1) != cells[0] {
		t.Errorf("a row that was spilled cannot be read: %v", err)
	}
}

func TestLargeValuesSpillBeforeTheirLeafEnds(t *testing.T) {
	ctx, s := context.Background(), memoryStore(t)
	b := s.NewBatch()
	defer b.Close()
	const size = 1 << 20
	n, most := 0, int64(0)
	_, err := b.Tree(Hash{}).Apply(ctx, b, func() (*Edit, error) {
		if n, most = n+1, max(most, b.size); n > 3*spillBytes/2/size {
			return nil, nil
		}
		key := fmt.Sprintf("%08d", n)
		return &Edit{Key: key, Cells: []Cell{{Column: 1, Kind: String, Data: strings.Repeat(key, size/8)}}}, nil
	})
	if must(t, err); most > spillBytes+8*size {
		t.Errorf("the batch held %d bytes", most)
	}
}
