package query

import (
	"runtime"
	"slices"
	"sync"
)

// share is a run of a source's rows, which one core gathers into one state.
type share struct {
	next, end int
	state     gathering
}

// shares divides a source among cores. One that has finished takes the second half of the largest
// share that is left. So all stay busy to the end, and there are few states to merge.
type shares struct {
	// step is how many rows are taken at a time, and least the smallest share worth a state of its own.
	step, least int
	mu          sync.Mutex
	// all is in the order of the rows.
	all []*share
}

func (s *shares) take(from *share) (lo, hi int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	lo, from.next = from.next, min(from.end, from.next+s.step)
	return lo, from.next
}

// split returns a new share, or nil if too little is left.
func (s *shares) split() *share {
	s.mu.Lock()
	defer s.mu.Unlock()
	largest := slices.MaxFunc(s.all, func(a, b *share) int { return a.end - a.next - (b.end - b.next) })
	half := (largest.end - largest.next) / 2
	if half < s.least {
		return nil
	}
	later := &share{next: largest.end - half, end: largest.end}
	largest.end = later.next
	s.all = slices.Insert(s.all, slices.Index(s.all, largest)+1, later)
	return later
}

// runShares finishes pipeline i on all cores, and merges their states into the first share's.
func (p *batchPlan) runShares(w *worker, i int, s *shares) error {
	f, workers := w.f, make([]*worker, runtime.GOMAXPROCS(0))
	// Each core starts with a share of its own, which the others take from if it is slow to wake.
	firsts := []*share{s.all[0]}
	for range workers[1:] {
		firsts = append(firsts, s.split())
	}
	err := f.inParallel(len(workers), len(workers), func(own *Frame) error {
		helper, mine := w, firsts[own.part]
		if own.part > 0 {
			helper = p.worker()
			if err := helper.begin(own, w.tables); err != nil {
				return err
			}
			helper.gathered, workers[own.part] = append(helper.gathered, w.gathered...), helper
		}
		// The scans that run a row at a time are not to be shared out again.
		helper.f, own.parts, own.batched = own, 0, true
		line := helper.pipelines[i]
		for ; mine != nil; mine = s.split() {
			if mine.state == nil {
				mine.state = line.begin(helper != w && !line.reused)
				line.reused = helper != w
			}
			for lo, hi := s.take(mine); lo < hi; lo, hi = s.take(mine) {
				if err := line.feed(helper, lo, hi); err != nil {
					return err
				}
			}
		}
		return nil
	})
	w.f = f
	for _, later := range s.all[1:] {
		if err == nil {
			err = firsts[0].state.merge(later.state)
		}
	}
	for _, helper := range workers {
		if helper != nil {
			helper.pipelines[i].reused = false
			helper.end()
			p.workers.Put(helper)
		}
	}
	return err
}
