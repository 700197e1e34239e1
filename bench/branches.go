package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// scattered draws new scores for n different people.
func (t trial) scattered(r *rand.Rand, n int) []worker.Args {
	var rows []worker.Args
	for seen := map[any]bool{}; len(rows) < n; {
		if key := t.anyone(r); !seen[key] {
			seen[key] = true
			rows = append(rows, worker.Args{"id": key, "score": newScore(r)})
		}
	}
	return rows
}

func agentLoop(t trial) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	var written []worker.Args
	calls := draw("agent", t.times(120), func(r *rand.Rand, i int) worker.Args {
		rows := t.scattered(r, 11)
		written = append(written, rows...)
		return worker.Args{"branch": fmt.Sprint("agent", i), "rows": rows[1:], "id": rows[0]["id"], "score": rows[0]["score"]}
	})
	return t.with(dir, func(s *session) {
		s.timeWrites("agent", calls, len(calls)/6)
		s.readBack(written)
		s.compare("agent-rows", "lookup", keysOf(written)...)
	})
}

func diffsAndMerges(t trial) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	return t.with(dir, (*session).timeMerges)
}

// timeMerges times rounds of fork, diff and merge. The first is the warm-up.
func (s *session) timeMerges() {
	const side = 1000
	measured := map[string]series{}
	var rows []worker.Args
	for round := range s.times(10) + 1 {
		rows = s.scattered(rand.New(rand.NewPCG(uint64(round), 3)), 2*side)
		name := fmt.Sprint("work", round)
		step := func(op string) {
			response := s.send(worker.Request{
				Op: op, Calls: []worker.Args{{"branch": name}}, Answers: true, Profile: s.profilePath(fmt.Sprint(op, "-", round)),
			})
			if round > 0 {
				m := measured[op]
				measured[op] = series{Values: append(m.Values, response.Seconds...), Answers: append(m.Answers, digests(response.Answers)...)}
			}
		}
		step("fork")
		s.call("change", worker.Args{"branch": name, "rows": rows[side:]})
		step("diff")
		s.call("change", worker.Args{"branch": "main", "rows": rows[:side]})
		step("merge")
		s.call("drop", worker.Args{"branch": name})
		s.readBack(rows)
	}
	s.compare("merged-rows", "lookup", keysOf(rows)...)
	s.compare("merged-totals", group.op, worker.Args{})
	if s.err == nil {
		for op, m := range measured {
			s.out[s.prefix+op] = m
		}
	}
}
