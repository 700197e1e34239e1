package main

import (
	"path/filepath"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/social"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// socialWrites are made between the calls of a query, so that each call meets a new version.
var socialWrites = []struct{ ending, label, text string }{
	{"-after-set", "a change to a person", `MATCH a: Person WHERE a.id = $a SET a.reputation = $n + 0.5`},
	{"-after-spawn", "a new post with two edges", `MATCH a: Person, b: Person WHERE a.id = $a AND b.id = $b
		SPAWN m: Post { id = -$n, created = @2020-01-01, length = 1, score = 0.5 } LINK wrote(a, m) LINK likes(b, m)`},
}

// writtenCalls is how many calls of a query follow each kind of write.
const writtenCalls = 8

// standIn has a peer's ordinary times stand for its times after a write, which cannot be shorter.
func (t trial) standIn(q social.Query, seconds []float64) {
	for _, w := range socialWrites {
		if t.engine.name != ramus {
			t.out[q.Name+w.ending] = series{Values: seconds}
		}
	}
}

// timeAfterWrites has Ramus write before each call of each query, on a copy of its store.
func timeAfterWrites(t trial) error {
	from, err := t.socialStore()
	if err != nil {
		return err
	}
	dir := filepath.Join(t.dir, "scratch", "social")
	if err := copyStore(from, dir); err != nil {
		return err
	}
	return t.with(dir, func(s *session) {
		writes := 0
		for _, group := range socialGroups() {
			for _, q := range group.Queries {
				s.timeAfterWrites(q, &writes)
			}
		}
	})
}

// timeAfterWrites warms a query up, and then makes its first calls again, each after a write.
func (s *session) timeAfterWrites(q social.Query, writes *int) {
	calls, people := s.socialCalls(q), s.socialGraph().People
	s.send(worker.Request{Op: "query", Calls: calls, Limit: socialWarmUp})
	calls = calls[:min(len(calls), writtenCalls)]
	for _, w := range socialWrites {
		times := make([]float64, len(calls))
		rounds := writtenCalls / len(calls)
		for i := range rounds * len(calls) {
			*writes++
			s.call("query", worker.Args{"text": w.text, "n": *writes, "a": dataset.PersonKey(*writes * 37 % people), "b": dataset.PersonKey(*writes * 101 % people)})
			times[i%len(calls)] += sum(s.call("query", calls[i%len(calls)]).Seconds) / float64(rounds)
		}
		s.record(q.Name+w.ending, times...)
	}
}
