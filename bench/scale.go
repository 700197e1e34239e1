package main

import "errors"

// The memory row runs Ramus with this cache and this limit on a query, in MB.
const boundedCache, boundedQuery = 256, 256

// tenTimesTheData does the same work on the base graph and on a larger one.
func tenTimesTheData(t trial) error {
	large := t.named("large")
	large.graph.People *= 10
	for _, t := range []trial{t.named("base"), large} {
		if err := t.loadAfresh(); err != nil {
			return err
		}
		dir, err := t.scratch()
		if err != nil {
			return err
		}
		if err := errors.Join(t.probe(dir, lookup), t.with(dir, (*session).timeMerges)); err != nil {
			return err
		}
	}
	large.cache, large.memoryLimit = boundedCache, boundedQuery
	return large.with(large.storeDir(), func(s *session) {
		for _, q := range reads {
			calls := q.draw(large)
			s.call(q.op, calls[:(len(calls)+4)/5]...)
		}
		if peak := s.peakMemory(); s.err == nil {
			s.record("memory", peak)
			s.record("memory-bound", (boundedCache+boundedQuery)<<20)
		}
	})
}

// probe times some reads and then commits, in a new process.
func (t trial) probe(dir string, queries ...read) error {
	return t.with(dir, func(s *session) {
		for _, q := range queries {
			q.measure(s)
		}
		calls := t.drawUpdates(t.prefix, t.times(2000))
		s.timeWrites("update", calls, len(calls)/2)
		s.readBack(calls)
	})
}

// manyCommits does the same work before and after a long history is made.
func manyCommits(t trial) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	if err := t.named("fresh").probe(dir, lookup, hop1, count); err != nil {
		return err
	}
	err = t.named("ageing").with(dir, func(s *session) {
		calls := t.drawUpdates("history", t.times(100_000))
		s.timeWrites("update", calls, 0)
		s.readBack(calls)
	})
	if err != nil {
		return err
	}
	return t.named("aged").probe(dir, lookup, hop1, count)
}

// textKeys runs the reads on the same graph with strings for keys.
func textKeys(t trial) error {
	t = t.named("text")
	t.graph.TextKeys = true
	if err := t.loadAfresh(); err != nil {
		return err
	}
	var err error
	for _, q := range reads {
		err = errors.Join(err, q.run(t))
	}
	return err
}
