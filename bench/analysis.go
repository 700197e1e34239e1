package main

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// question is a query on the events, with its line in the report.
type question struct{ op, label string }

var (
	shortcuts = []question{
		{"events-oldest", "First 10 by an index"},
		{"events-newest", "Last 10 by an index"},
		{"events-last-keys", "Last 10 by key"},
		{"events-thread-oldest", "First 10 under a prefix of an index"},
		{"events-thread-newest", "Last 10 under a prefix of an index"},
		{"events-max", "MAX of the key"},
		{"events-either", "Key OR indexed attribute"},
	}
	spills = []question{
		{"stream-sort", "Sort"},
		{"stream-group", "Groups"},
		{"stream-median", "MEDIAN and COUNT(DISTINCT) of all rows"},
		{"stream-distinct", "DISTINCT"},
		{"stream-union", "UNION"},
		{"stream-join", "Hash join"},
	}
)

// eventBytes is about the size of an event's values.
const eventBytes = 170

func analysisScenarios() []scenario {
	onlyRamus := func(e engine) bool { return e.name == ramus }
	return []scenario{{"shortcuts", []string{"analysis"}, onlyRamus, takeShortcuts}, {"spill", []string{"analysis"}, onlyRamus, outgrowMemory}}
}

func analysisSection() section {
	s := section{title: "Plans that need no scan, against a lookup by key; and data ten times the memory limit, against memory"}
	for _, q := range shortcuts {
		s.rows = append(s.rows, row{"shortcuts", q.label, q.op, mean, seconds, 1 / 4.0, "", "events-lookup"})
	}
	for _, q := range spills {
		s.rows = append(s.rows,
			row{"spill", q.label, "spilled-" + q.op, median, seconds, 1 / 3.0, "", "held-" + q.op},
			row{"spill", "Its live memory, against the limit", "spilled-" + q.op + "-memory", mean, bytes, 1, "", "spilled-limit"})
	}
	return s
}

// events makes a store of two and a half events for each person of the graph.
func (t trial) events() (dir string, count int, err error) {
	dir, count = filepath.Join(t.dir, "scratch", "events"), t.people*5/2
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return "", 0, err
	}
	const batch = 100_000
	return dir, count, t.with(dir, func(s *session) {
		s.call("events-declare", nil)
		for from := 0; from < count; from += batch {
			s.call("events-fill", worker.Args{"from": from, "to": min(from+batch, count) - 1, "count": count})
		}
		s.call("events-index", nil)
	})
}

func takeShortcuts(t trial) error {
	dir, count, err := t.events()
	if err != nil {
		return err
	}
	calls := draw("events", t.times(5000), func(r *rand.Rand, _ int) worker.Args {
		return worker.Args{"id": r.IntN(count), "at": r.IntN(count), "thread": r.IntN(100)}
	})
	return t.with(dir, func(s *session) {
		s.timeReads("events-lookup", "events-lookup", calls)
		for _, q := range shortcuts {
			s.timeReads(q.op, q.op, calls)
		}
	})
}

// outgrowMemory streams each query with the default limit, and with a tenth of the data's size.
func outgrowMemory(t trial) error {
	dir, count, err := t.events()
	if err != nil {
		return err
	}
	tight := t.named("spilled")
	tight.memoryLimit = int64(max(1, count*eventBytes/10>>20))
	tight.record("limit", float64(tight.memoryLimit<<20))
	answers := map[string]any{}
	for _, t := range []trial{t.named("held"), tight} {
		err := t.with(dir, func(s *session) {
			s.call("events-warm", nil)
			for _, q := range spills {
				timed := s.send(worker.Request{Op: q.op, Calls: make([]worker.Args, 3), Answers: true, Profile: s.profilePath(q.op)})
				if s.err != nil {
					return
				}
				s.record(q.op, timed.Seconds...)
				if answer := timed.Answers[0][0][0]; answers[q.op] != nil && answers[q.op] != answer {
					s.fail(errors.New(q.op + " gave other rows when it spilled"))
				} else {
					answers[q.op] = answer
				}
			}
		})
		if err != nil {
			return err
		}
	}
	// A collector that runs beside the query would count new garbage as live.
	tight.environment = []string{"GODEBUG=gcstoptheworld=1"}
	return tight.with(dir, func(s *session) {
		s.call("events-warm", nil)
		for _, q := range spills {
			peak, _ := s.value("live-" + q.op).(float64)
			s.record(q.op+"-memory", peak)
		}
	})
}
