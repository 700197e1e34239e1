package query

import (
	"errors"
	"runtime"
	"slices"
	"time"

	"github.com/ramusdb/ramus/exec/internal/batch"
	"github.com/ramusdb/ramus/internal/base/derived"
)

// pipeline is a source of rows, the stages that they pass through, and an operator that gathers them.
type pipeline struct {
	source rowSource
	run    batch.Stage
	root   batch.Batch
	// begin returns an empty state, and has the last stage gather into it. With reuse, it may be
	// the one that it last returned so. It is nil for the last pipeline, whose rows go to the caller.
	begin func(reuse bool) gathering
	// ordered is set if some stage depends on the rows before, and fansOut if a row can lead to much work.
	ordered, fansOut bool
	// unbounded is set if some stage may take any time to fill a batch.
	unbounded bool
	// hasSource is set unless the source is one empty row. starts holds what is done before the first row.
	hasSource bool
	starts    []func() error
	// reused is set while a helper's reusable state holds a share.
	reused bool
}

// gathering is what an operator has made of one share of a pipeline's rows.
type gathering interface {
	// merge takes in the share that comes next.
	merge(later gathering) error
	finish() (*batch.Table, error)
}

// rowSource is rows that can be read from any place. They come in parts, and a batch stays within one.
type rowSource struct {
	parts int
	size  func(part int) int
	// bind gives b the variables of a part's rows from lo up to hi.
	bind func(b *batch.Batch, part, lo, hi int)
}

func (s *rowSource) len() (n int) {
	for part := range s.parts {
		n += s.size(part)
	}
	return n
}

// each passes on the rows from lo up to hi. start returns an empty batch of so many rows.
func (s *rowSource) each(w *worker, lo, hi int, start func(n int) *batch.Batch, next batch.Stage) error {
	for part := 0; part < s.parts && hi > 0; part++ {
		size := s.size(part)
		for at := max(lo, 0); at < min(hi, size); at += batch.Size {
			end := min(at+batch.Size, hi, size)
			b := start(end - at)
			s.bind(b, part, at, end)
			if err := w.pass(b, next); err != nil {
				return err
			}
		}
		lo, hi = lo-size, hi-size
	}
	return nil
}

// startPipeline begins a pipeline whose source is what some earlier ones gather, or with none of those one empty row.
func (l *linker) startPipeline(earlier ...int) {
	w := l.worker
	l.pipeline, l.scanned = &pipeline{hasSource: len(earlier) > 0}, -1
	l.pipeline.source = rowSource{parts: 1, size: func(int) int { return 1 }, bind: func(*batch.Batch, int, int, int) {}}
	if len(earlier) > 0 {
		l.pipeline.source = rowSource{
			parts: len(earlier),
			size:  func(part int) int { return w.gathered[earlier[part]].Len },
			bind:  func(b *batch.Batch, part, lo, hi int) { w.gathered[earlier[part]].Slice(b, lo, hi) },
		}
	}
}

func (l *linker) endPipeline(last batch.Stage) {
	l.pipeline.run = l.chain(last)
	l.pipelines = append(l.pipelines, l.pipeline)
}

// gatherInto ends the pipeline with an operator that gathers its rows, and starts the next from the slots that this gives.
func (l *linker) gatherInto(add batch.Stage, begin func(reuse bool) gathering, slots []int) {
	l.unfit = l.unfit || l.nest != nil
	l.pipeline.begin = begin
	l.endPipeline(add)
	l.startPipeline(len(l.pipelines) - 1)
	deferred := map[int]*Expr{}
	for slot, e := range l.deferred {
		if !slices.ContainsFunc(l.sources(nil, e.reads...), func(source int) bool { return !slices.Contains(slots, source) }) {
			deferred[slot] = e
		}
	}
	l.bound, l.deferred = slices.Clone(slots), deferred
}

// enumerate adds a source: as the pipeline's own if nothing comes before it, and otherwise once for each row.
func (l *linker) enumerate(source rowSource) (first bool) {
	l.gains = true
	if l.nest == nil && len(l.stages) == 0 && !l.pipeline.hasSource {
		l.pipeline.source, l.pipeline.hasSource = source, true
		return true
	}
	w := l.worker
	l.pipeline.fansOut = true
	l.add(func(next batch.Stage) batch.Stage {
		var out batch.Batch
		var rows []int32
		return func(b *batch.Batch) (err error) {
			for row := 0; err == nil && row < b.Len; row++ {
				err = source.each(w, 0, source.len(), func(n int) *batch.Batch {
					rows = batch.Sized(rows, n)
					for i := range rows {
						rows[i] = int32(row)
					}
					return out.Select(b, rows)
				}, next)
			}
			return err
		}
	})
	return false
}

// errEnough ends a pipeline whose LIMIT has all its rows.
var errEnough = errors.New("enough rows")

func (p *pipeline) feed(w *worker, lo, hi int) error {
	return p.source.each(w, lo, hi, p.root.Start, p.run)
}

// isWorthSharing reports whether to wake other cores for the rows that are left, given how long those that are done have taken.
func isWorthSharing(taken time.Duration, done, left int) bool {
	const enoughToJudge, worthWaking = 20 * time.Microsecond, 300 * time.Microsecond
	return taken > enoughToJudge && float64(taken)*float64(left) > float64(worthWaking)*float64(done) || derived.Always.Load()
}

// runPipeline runs pipeline i, and returns what it gathered.
func (p *batchPlan) runPipeline(w *worker, i int) (*batch.Table, error) {
	line := w.pipelines[i]
	for _, start := range line.starts {
		if err := start(); err != nil {
			return nil, err
		}
	}
	var state gathering
	if line.begin != nil {
		state = line.begin(true)
	}
	rows, step := line.source.len(), batch.Size
	if line.fansOut || derived.Always.Load() {
		step = min(batch.Size, 1+rows/16)
	}
	if state == nil || line.ordered || runtime.GOMAXPROCS(0) == 1 || rows <= step {
		step = max(rows, 1)
	}
	var started time.Time
	if step < rows {
		started = time.Now()
	}
	for done := 0; done < rows; {
		err := line.feed(w, done, min(rows, done+step))
		if errors.Is(err, errEnough) {
			break
		} else if err != nil {
			return nil, err
		}
		done += step
		if rows-done < 2*step {
			continue
		}
		if isWorthSharing(time.Since(started), done, rows-done) {
			s := &shares{step: step, least: max(step, rows/64), all: []*share{{next: done, end: rows, state: state}}}
			if err := p.runShares(w, i, s); err != nil {
				return nil, err
			}
			break
		}
	}
	if state == nil {
		return new(batch.Table), nil
	}
	return state.finish()
}
