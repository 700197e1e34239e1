package main

import (
	"math/rand/v2"
	"time"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// read is a query, and how its parameters are drawn.
type read struct {
	op, label string
	calls     int
	// faster is the target: how many times faster than the best peer.
	faster float64
	args   func(trial, *rand.Rand) worker.Args
}

var (
	lookup = read{"lookup", "Lookup by key", 20_000, 2.5, fromAnyone}
	hop1   = read{"hop1", "One hop with names", 5_000, 2.5, fromAnyone}
	count  = read{"count", "Filtered count", 50, 1.5, func(_ trial, r *rand.Rand) worker.Args {
		return worker.Args{"age": 40 + r.IntN(20), "score": 40.5 + float64(r.IntN(20))}
	}}
	group = read{"group", "Group by city", 10, 1.5, func(trial, *rand.Rand) worker.Args { return worker.Args{} }}
	reads = []read{
		lookup, hop1,
		{"hop2", "Distinct nodes at two hops", 2_000, 3, fromAnyone},
		{"hop3", "Distinct nodes at three hops", 200, 3, fromAnyone},
		count, group,
		{"join", "Whole-graph join filtered at both ends", 5, 1.5, func(_ trial, r *rand.Rand) worker.Args {
			return worker.Args{"young": 28 + r.IntN(5), "old": 58 + r.IntN(5)}
		}},
	}
)

func fromAnyone(t trial, r *rand.Rand) worker.Args { return worker.Args{"id": t.anyone(r)} }

func (q read) draw(t trial) []worker.Args {
	return draw(q.op, t.times(q.calls), func(r *rand.Rand, _ int) worker.Args { return q.args(t, r) })
}

func (q read) run(t trial) error {
	dir, err := t.loaded()
	if err != nil {
		return err
	}
	return t.with(dir, q.measure)
}

func (q read) measure(s *session) { s.timeReads(q.op, q.op, q.draw(s.trial)) }

const (
	// peerLimit is how long a peer's warm-up may take before its list of calls is cut short.
	peerLimit = time.Second
	// ramusLimit is longer, so that Ramus is cut short only when it is far behind.
	ramusLimit = 2 * time.Second
	// A pass is repeated for at least this long, and longer for a profile.
	leastTimed    = 300 * time.Millisecond
	leastProfiled = 3 * time.Second
)

// timeReads makes the calls once to warm up and get the answers, then times the same calls.
func (s *session) timeReads(name, op string, calls []worker.Args) {
	warmUp := worker.Request{Op: op, Calls: calls, Limit: peerLimit, Answers: true}
	if s.engine.name == ramus {
		warmUp.Limit = ramusLimit
	}
	warm := s.send(warmUp)
	if seconds := s.repeat(name, op, calls[:len(warm.Seconds)]); s.err == nil {
		s.out[s.prefix+name] = series{Values: seconds, Answers: digests(warm.Answers), Cut: len(seconds) < len(calls)}
	}
}

// repeat goes through calls that have been warmed up, and returns the mean time of each.
func (s *session) repeat(name, op string, calls []worker.Args) []float64 {
	timed := worker.Request{Op: op, Calls: calls, Repeat: leastTimed, Profile: s.profilePath(name)}
	if timed.Profile != "" {
		timed.Repeat = leastProfiled
	}
	return s.send(timed).Seconds
}

// compare keeps the answers of some calls, to be checked against the other engines'.
func (s *session) compare(name, op string, calls ...worker.Args) {
	if answers := s.call(op, calls...).Answers; s.err == nil {
		s.out[s.prefix+name] = series{Answers: digests(answers)}
	}
}
