package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// The busy store has a branch for every 20 people, and 20 versions for each branch.
const peoplePerBranch, branchesAtOnce = 20, 10

// busyWork is what is timed on the busy store and on a fresh one.
var busyWork = []struct {
	op, label string
	// command gives the command line's arguments for a branch. A lookup has its own.
	command func(branch string) []string
}{
	{lookup.op, "Lookup by key", nil},
	{"log", "`log -n 5`", func(string) []string { return []string{"log", "-n", "5"} }},
	{"fork", "Fork", func(branch string) []string { return []string{"branch", "create", branch} }},
	{"merge", "Merge of 10 rows against one", func(branch string) []string { return []string{"branch", "merge", branch} }},
	{"trial", "Trial merge of the oldest branch", func(string) []string { return []string{"branch", "merge", "oldest", "--dry-run"} }},
}

func busySection() section {
	s := section{title: "With as many versions as people and a twentieth as many branches, against a fresh store"}
	for _, way := range []struct{ prefix, label string }{{"", ""}, {"cli-", ", in a new process"}} {
		for _, w := range busyWork {
			r := row{"busy", w.label + way.label, "busy-" + way.prefix + w.op, median, seconds, 1 / 2.0, "", "idle-" + way.prefix + w.op}
			if w.op == "trial" {
				r.target = 0
			}
			s.rows = append(s.rows, r)
		}
	}
	s.rows = append(s.rows,
		row{"busy", "`branch list`, in a new process", "busy-cli-list", median, seconds, 0, "", ""},
		row{"upkeep", "`check`, against a clone", "upkeep-check", mean, seconds, 1, "", "upkeep-clone"},
		row{"upkeep", "`gc`, against a clone", "upkeep-gc", mean, seconds, 1, "", "upkeep-clone"},
	)
	return s
}

// forkOldest makes a branch whose one change conflicts with nothing that comes later.
func (s *session) forkOldest() {
	s.call("fork", worker.Args{"branch": "oldest"})
	s.call("script", worker.Args{"branch": "oldest", "text": `SPAWN Person { id = -1, name = "first", age = 1, city = "none", score = 0.0 }`})
}

// changeEach makes a version for each row.
func (s *session) changeEach(branch string, rows []worker.Args) {
	calls := make([]worker.Args, len(rows))
	for i := range rows {
		calls[i] = worker.Args{"branch": branch, "rows": rows[i : i+1]}
	}
	s.call("change", calls...)
}

// keepBusy has agents work in waves. After each forks, main gains ten versions, one of which
// adds a person with two edges. Each agent then makes ten, the last of which is a merge for half of them.
func (s *session) keepBusy() {
	r := rand.New(rand.NewPCG(5, 0))
	for first := 0; first < s.people/peoplePerBranch && s.err == nil; first += branchesAtOnce {
		rows := s.scattered(r, 19*branchesAtOnce)
		for i := range branchesAtOnce {
			s.call("fork", worker.Args{"branch": fmt.Sprint("agent/", first+i)})
			s.changeEach("main", rows[19*i:][:9])
			s.call("insert", worker.Args{
				"id": s.graph.Key(s.people + first + i), "name": "new", "age": 30, "city": "none", "score": 0.5,
				"a": rows[19*i]["id"], "b": rows[19*i+1]["id"], "since": 2026,
			})
		}
		for i := range branchesAtOnce {
			name := fmt.Sprint("agent/", first+i)
			s.changeEach(name, rows[19*i+9:][:9+i%2])
			if i%2 == 0 {
				s.call("merge", worker.Args{"branch": name})
			}
		}
	}
}

// busyStore returns a copy of the busy store. That takes minutes to build, so -saved uses the last one.
func (t trial) busyStore() (string, error) {
	dir, to := filepath.Join(t.graphDir(), "busy"), filepath.Join(t.dir, "scratch", "busy")
	mark := dir + ".built"
	_, thisRun := t.out["busy-build"]
	if _, err := os.Stat(mark); err != nil || !t.saved && !thisRun {
		loaded, err := t.loaded()
		if err != nil {
			return "", err
		}
		start := time.Now()
		if err := errors.Join(os.RemoveAll(mark), copyStore(loaded, dir)); err != nil {
			return "", err
		}
		if err := t.with(dir, func(s *session) { s.forkOldest(); s.keepBusy() }); err != nil {
			return "", err
		}
		t.record("busy-build", time.Since(start).Seconds())
		if err := os.WriteFile(mark, nil, 0o600); err != nil {
			return "", err
		}
	}
	return to, copyStore(dir, to)
}

// command times the command line on a store, from start to exit.
func (t trial) command(dir string, args ...string) (float64, error) {
	cmd := exec.Command(t.program("ramus-cli"), args...)
	cmd.Env = append(os.Environ(), "RAMUS_DB="+dir)
	start := time.Now()
	out, err := cmd.CombinedOutput()
	if err != nil {
		return 0, fmt.Errorf("%s: %w: %s", cmd, err, out)
	}
	return time.Since(start).Seconds(), nil
}

// busyAgainstFresh does the same work on the busy store and on the one that it began as.
func busyAgainstFresh(t trial) error {
	busy, err := t.busyStore()
	if err != nil {
		return err
	}
	idle, err := t.scratch()
	if err == nil {
		err = t.with(idle, (*session).forkOldest)
	}
	if err != nil {
		return err
	}
	listing, err := t.command(busy, "branch", "list")
	t.record("busy-cli-list", listing)
	return errors.Join(err,
		t.named("idle-cli").timeCommands(idle), t.named("busy-cli").timeCommands(busy),
		t.named("idle").with(idle, (*session).timeCalls), t.named("busy").with(busy, (*session).timeCalls))
}

// diverge changes ten people on a branch, and one on main.
func (s *session) diverge(branch string, r *rand.Rand) {
	rows := s.scattered(r, 11)
	s.call("change", worker.Args{"branch": branch, "rows": rows[1:]}, worker.Args{"branch": "main", "rows": rows[:1]})
}

// timeRounds records each piece of work in a number of rounds, after one to warm up.
// Each round forks a branch, has it diverge, and merges it.
func (t trial) timeRounds(rounds int, do func(work int, branch string) (float64, error), diverge func(string, *rand.Rand) error) error {
	measured, r := make([][]float64, len(busyWork)), rand.New(rand.NewPCG(uint64(rounds), 6))
	for round := range rounds + 1 {
		branch := fmt.Sprint(t.prefix, round)
		for i := 1; i < len(busyWork); i++ {
			took, err := do(i, branch)
			if err == nil && busyWork[i].op == "fork" {
				err = diverge(branch, r)
			}
			if err != nil {
				return err
			}
			measured[i] = append(measured[i], took)
		}
	}
	for i := 1; i < len(busyWork); i++ {
		t.record(busyWork[i].op, measured[i][1:]...)
	}
	return nil
}

func (s *session) timeCalls() {
	lookup.measure(s)
	s.fail(s.timeRounds(s.times(100), func(work int, branch string) (float64, error) {
		took := sum(s.call(busyWork[work].op, worker.Args{"branch": branch}).Seconds)
		return took, s.err
	}, func(branch string, r *rand.Rand) error {
		s.diverge(branch, r)
		return s.err
	}))
}

func (t trial) timeCommands(dir string) error {
	if err := t.timeProcesses(lookup.op, dir, lookup.draw(t)); err != nil {
		return err
	}
	return t.timeRounds(2*processRuns-1, func(work int, branch string) (float64, error) {
		return t.command(dir, busyWork[work].command(branch)...)
	}, func(branch string, r *rand.Rand) error {
		return t.with(dir, func(s *session) { s.diverge(branch, r) })
	})
}

// upkeep times a clone, a check and a gc of the busy store, each as one command.
func upkeep(t trial) error {
	dir, err := t.busyStore()
	clone := dir + "-clone"
	if err := errors.Join(err, os.RemoveAll(clone)); err != nil {
		return err
	}
	for _, args := range [][]string{{"clone", dir, clone}, {"check"}, {"gc"}} {
		took, err := t.command(dir, args...)
		if err != nil {
			return err
		}
		t.record("upkeep-"+args[0], took)
	}
	return nil
}
