package main

import (
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

func cypherSection() section {
	s := section{title: "Cypher, against the same read in Ramus's language on the declared schema"}
	for _, q := range reads {
		s.rows = append(s.rows, row{"cypher", q.label, "cypher-" + q.op, mean, seconds, 1 / 1.1, "", "own-" + q.op})
	}
	for _, q := range reads {
		s.rows = append(s.rows, row{"cypher", q.label + ", open store", "open-" + q.op, mean, seconds, 1 / 2.0, "", "own-" + q.op})
	}
	return s
}

// cypherReads times each read in both languages, and then in Cypher on an open store
// that has the same graph and an index on the key.
func cypherReads(t trial) error {
	dir, err := t.scratch()
	if err == nil {
		err = t.with(dir, func(s *session) {
			for _, q := range reads {
				s.timeBest(q, map[string]string{"own-": "", "cypher-": "cypher-"})
			}
			s.undeclare()
		})
	}
	if err != nil {
		return err
	}
	return t.with(dir, func(s *session) {
		for _, q := range reads {
			s.timeBest(q, map[string]string{"open-": "open-"})
			// Cypher does not cross one edge twice, so at three hops it may count fewer than Ramus's language.
			s.agree("cypher-"+q.op, "open-"+q.op)
			if q.op != "hop3" {
				s.agree("cypher-"+q.op, "own-"+q.op)
			}
		}
	})
}

// timeBest times some forms of a read in turn, twice, and keeps the better time of each.
// forms maps the prefix of a series to that of its operation.
func (s *session) timeBest(q read, forms map[string]string) {
	for range 2 {
		for name, op := range forms {
			earlier, timed := s.out[name+q.op]
			s.timeReads(name+q.op, op+q.op, q.draw(s.trial))
			if timed && mean(earlier.Values) < mean(s.out[name+q.op].Values) {
				s.out[name+q.op] = earlier
			}
		}
	}
}

// undeclare replaces the graph with a copy that Cypher has written, with no declarations.
func (s *session) undeclare() {
	const batch = 20_000
	s.call("open-store", nil)
	s.call("open-nodes", nil)
	for from := 0; from <= s.graph.People; from += batch {
		s.call("open-edges", worker.Args{"from": from, "to": from + batch})
	}
	s.call("open-only", nil)
}

func (s *session) agree(a, b string) {
	x, y := s.out[a].Answers, s.out[b].Answers
	if n := min(len(x), len(y)); !slices.Equal(x[:n], y[:n]) {
		s.fail(fmt.Errorf("the answers of %s and %s differ", a, b))
	}
}
