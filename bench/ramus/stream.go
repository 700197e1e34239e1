package main

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/ramusdb/ramus/bench/internal/worker"
	"github.com/ramusdb/ramus/bench/ramus/queries"
)

// stream reads a query's rows without keeping them. Its answer is their number, with every thousandth row's first value.
func (e *engine) stream(ctx context.Context, op string) (worker.Rows, error) {
	var count int
	var samples []any
	for row, err := range e.db.Rows(ctx, queries.Text[op]) {
		if err != nil {
			return nil, err
		}
		if count%1000 == 0 {
			samples = append(samples, row.Values[0])
		}
		count++
	}
	return worker.Rows{{fmt.Sprint(count, samples)}}, nil
}

// liveMemory streams a query while collecting garbage often, and gives the most that it added to the live heap.
func (e *engine) liveMemory(ctx context.Context, op string) (worker.Rows, error) {
	defer debug.SetGCPercent(debug.SetGCPercent(5))
	live := func() float64 {
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(sample)
		return float64(sample[0].Value.Uint64())
	}
	runtime.GC()
	runtime.GC()
	before, peak, done := live(), 0.0, make(chan error)
	go func() {
		_, err := e.stream(ctx, op)
		done <- err
	}()
	for tick := time.Tick(time.Millisecond); ; {
		select {
		case <-tick:
			peak = max(peak, live()-before)
		case err := <-done:
			return worker.Rows{{peak}}, err
		}
	}
}
