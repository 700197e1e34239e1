package main

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// newScore is never a generated score, which has two decimals, so each write is a change.
func newScore(r *rand.Rand) float64 { return (float64(r.IntN(100_000)) + 0.5) / 1000 }

func (t trial) drawUpdates(seed string, n int) []worker.Args {
	return draw(seed, n, func(r *rand.Rand, _ int) worker.Args { return worker.Args{"id": t.anyone(r), "score": newScore(r)} })
}

// keysOf makes the calls that read the people whom writes named.
func keysOf(writes []worker.Args) []worker.Args {
	calls := make([]worker.Args, len(writes))
	for i, write := range writes {
		calls[i] = worker.Args{"id": write["id"]}
	}
	return calls
}

// timeWrites makes each call once, and times all but the first warmUp.
func (s *session) timeWrites(op string, calls []worker.Args, warmUp int) {
	s.call(op, calls[:warmUp]...)
	if seconds := s.send(worker.Request{Op: op, Calls: calls[warmUp:], Profile: s.profilePath(op)}).Seconds; s.err == nil {
		s.record(op, seconds...)
	}
}

// readBack fails unless the last of some updates took effect. Engines that all
// did nothing would agree with each other.
func (s *session) readBack(updates []worker.Args) {
	last := updates[len(updates)-1:]
	answers := s.call("lookup", keysOf(last)...).Answers
	if s.err == nil && (len(answers[0]) != 1 || answers[0][0][3] != last[0]["score"]) {
		s.fail(fmt.Errorf("after writing %v, a lookup gives %v", last[0], answers[0]))
	}
}

// commit times writes on a copy of the store and measures what they add to it.
// Then verify runs in a new process, with the id of the version before them.
func (t trial) commit(op string, calls []worker.Args, warmUp int, verify func(s *session, before any)) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	start, err := storeSize(dir)
	if err != nil {
		return err
	}
	var before any
	err = t.with(dir, func(s *session) {
		if t.engine.versioned {
			before = s.value("head")
		}
		s.timeWrites(op, calls, warmUp)
	})
	if err != nil {
		return err
	}
	recordGrowth := func(name string) error {
		size, err := storeSize(dir)
		if err == nil && t.engine.versioned {
			t.record(name, (size-start)/float64(len(calls)))
		}
		return err
	}
	return errors.Join(
		recordGrowth(op+"-disk"),
		t.with(dir, func(s *session) {
			verify(s, before)
			if !t.engine.versioned {
				return
			}
			if versions, _ := s.value("versions").(float64); int(versions) < len(calls) {
				s.fail(fmt.Errorf("%d commits left %v versions", len(calls), versions))
			}
		}),
		t.collectDoltGarbage(dir),
		recordGrowth(op+"-disk-gc"),
	)
}

func updates(t trial) error {
	calls := t.drawUpdates("update", t.times(2000))
	return t.commit("update", calls, len(calls)/2, func(s *session, before any) {
		s.readBack(calls)
		keys := keysOf(calls)
		if !t.engine.versioned {
			s.compare("head", "lookup", keys...)
			return
		}
		s.timeReads("head", "lookup", keys)
		for _, key := range keys {
			key["ref"] = before
		}
		s.timeReads("past", "past", keys)
	})
}

func inserts(t trial) error {
	n := t.graph.People
	calls := draw("insert", t.times(1000), func(r *rand.Rand, i int) worker.Args {
		p, a := dataset.PersonAt(n+i), r.IntN(n)
		return worker.Args{
			"id": t.graph.Key(n + i), "name": p.Name, "age": p.Age, "city": p.City, "score": p.Score,
			"a": t.graph.Key(a), "b": t.graph.Key((a + 1 + r.IntN(n-1)) % n), "since": 1990 + r.IntN(36),
		}
	})
	return t.commit("insert", calls, len(calls)*3/10, func(s *session, _ any) {
		s.readBack(calls)
		last := keysOf(calls[len(calls)*9/10:])
		s.compare("inserted-nodes", "lookup", last...)
		s.compare("inserted-edges", "hop1", last...)
	})
}
