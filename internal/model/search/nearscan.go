package search

import (
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/storage"
)

// scanChunk is about how many rows one goroutine scores at a time.
const scanChunk = 4096

// scan scores every row of a source, on all cores.
func (s *nearSearch) scan(source VectorSource, best *Top) error {
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	var mu sync.Mutex
	scoreChunk := func(spans []storage.Span) (err error) {
		defer fault.Guard(&err)
		hits, err := s.scoreSpans(&source, spans)
		mu.Lock()
		defer mu.Unlock()
		for _, h := range hits {
			best.Add(h)
		}
		return err
	}
	var spans []storage.Span
	rows := 0
	err := s.graph.Reading(source.Def.Trees[0], storage.Range{}).Scan(s.ctx, storage.Range{}, func(span storage.Span) error {
		spans, rows = append(spans, span), rows+span.Hi-span.Lo
		if rows >= scanChunk {
			full := spans
			spans, rows = nil, 0
			workers.Go(func() error { return scoreChunk(full) })
		}
		return s.ctx.Err()
	})
	if err == nil {
		err = scoreChunk(spans)
	}
	if failure := workers.Wait(); failure != nil {
		return failure
	}
	return err
}

func (s *nearSearch) scoreSpans(source *VectorSource, spans []storage.Span) ([]Hit, error) {
	b := scorer{nearSearch: s, best: NewTop(s.Top)}
	for _, span := range spans {
		for i := span.Lo; i < span.Hi; i++ {
			if err := b.add(source, value.Ref(span.Key(i)), span.Row(i)); err != nil {
				return nil, err
			}
		}
	}
	err := b.flush()
	return b.best.hits, err
}

// scanFiltered scores every row that passes the filter.
func (s *nearSearch) scanFiltered(best *Top) error {
	b := scorer{nearSearch: s, best: best}
	err := s.Filter.Each(func(ref value.Ref, row storage.Row) (err error) {
		source := s.sourceOf(ref.Type())
		if source == nil {
			return nil
		}
		if !row.Exists() {
			row, err = s.graph.Row(s.ctx, ref)
		}
		if err != nil {
			return err
		}
		return b.add(source, ref, row)
	})
	if err != nil {
		return err
	}
	return b.flush()
}
