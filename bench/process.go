package main

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// spawn makes each call in a process of its own, timed from start to exit.
func (t trial) spawn(dir, op string, calls []worker.Args) (series, error) {
	var all series
	for _, args := range calls {
		cmd, err := t.engine.oneShot(t.settings, dir, op, args)
		if err != nil {
			return all, err
		}
		start := time.Now()
		out, err := cmd.Output()
		all.Values = append(all.Values, time.Since(start).Seconds())
		var printed struct{ Rows worker.Rows }
		if err == nil {
			err = json.Unmarshal(out, &printed)
		}
		if err != nil {
			return all, fmt.Errorf("%s: %w: %s", cmd, err, out)
		}
		all.Answers = append(all.Answers, digest(printed.Rows))
	}
	return all, nil
}

const processRuns = 11

// timeProcesses records lookups in new processes, after one to warm up.
func (t trial) timeProcesses(name, dir string, keys []worker.Args) error {
	if _, err := t.spawn(dir, lookup.op, keys[:1]); err != nil {
		return err
	}
	timed, err := t.spawn(dir, lookup.op, keys[:min(processRuns, len(keys))])
	if err == nil {
		t.out[t.prefix+name] = timed
	}
	return err
}

func newProcess(t trial) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	return t.timeProcesses("process", dir, lookup.draw(t))
}

func afterCommandLineWrites(t trial) error {
	dir, err := t.scratch()
	if err != nil {
		return err
	}
	calls := t.drawUpdates("cli", t.times(1000))
	if t.engine.name == kuzu || t.engine.name == dolt {
		// A process for each write would take them minutes, and neither sets the target.
		err = t.with(dir, func(s *session) { s.call("update", calls...) })
	} else {
		var writes series
		if writes, err = t.spawn(dir, "update", calls); err == nil {
			t.record("cli-write", writes.Values...)
		}
	}
	if err != nil {
		return err
	}
	return t.timeProcesses("cli", dir, keysOf(calls))
}

// coldReads times opening the store and one query, with nothing cached by the
// process or the operating system.
func coldReads(t trial) error {
	dir, err := t.loaded()
	if err != nil {
		return err
	}
	for _, q := range reads {
		var all series
		calls := q.draw(t)
		for _, args := range calls[:min(3, len(calls))] {
			if err := evict(dir); err != nil {
				return err
			}
			err := t.with(dir, func(s *session) {
				first := s.send(worker.Request{Op: q.op, Calls: []worker.Args{args}, Answers: true, Profile: s.profilePath("cold-" + q.op)})
				all.Values = append(all.Values, s.opening+first.Binding+sum(first.Seconds))
				all.Answers = append(all.Answers, digests(first.Answers)...)
			})
			if err != nil {
				return err
			}
		}
		t.out["cold-"+q.op] = all
	}
	return nil
}
