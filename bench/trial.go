package main

import (
	"errors"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// trial is one engine on one graph. Copies share their results and loads.
type trial struct {
	settings
	engine engine
	graph  dataset.Graph
	// memoryLimit is for each of Ramus's queries, in MB; 0 is its default.
	memoryLimit int64
	// prefix starts the name of each series recorded.
	prefix string
	out    map[string]series
	// loads has the outcome of each load made in this run.
	loads map[dataset.Graph]error
}

func (t trial) named(prefix string) trial {
	t.prefix = prefix + "-"
	return t
}

func (t trial) record(name string, values ...float64) {
	t.out[t.prefix+name] = series{Values: values}
}

// times scales a number of calls by -calls.
func (t trial) times(n int) int { return max(2, int(float64(n)*t.calls)) }

// draw makes the arguments of n calls. They depend on the seed and the graph
// alone, so every engine gets the same.
func draw(seed string, n int, next func(r *rand.Rand, i int) worker.Args) []worker.Args {
	hash := fnv.New64()
	hash.Write([]byte(seed))
	r := rand.New(rand.NewPCG(hash.Sum64(), 0))
	calls := make([]worker.Args, n)
	for i := range calls {
		calls[i] = next(r, i)
	}
	return calls
}

func (t trial) anyone(r *rand.Rand) any { return t.graph.Key(r.IntN(t.graph.People)) }

func (t trial) graphDir() string { return filepath.Join(t.dir, t.graph.Name()) }
func (t trial) storeDir() string { return filepath.Join(t.graphDir(), t.engine.name) }

// loadedMark is a file that exists while the store is whole.
func (t trial) loadedMark() string { return t.storeDir() + ".loaded" }

// loaded returns the store as loaded, which is only to be read. A peer's store
// serves later runs too. Ramus's does not, since its format may have changed.
func (t trial) loaded() (string, error) {
	if err, tried := t.loads[t.graph]; tried {
		return t.storeDir(), err
	}
	if _, err := os.Stat(t.loadedMark()); err == nil && t.engine.name != ramus {
		return t.storeDir(), nil
	}
	return t.storeDir(), t.loadAfresh()
}

// scratch returns a copy of the loaded store, to write to.
func (t trial) scratch() (string, error) {
	from, err := t.loaded()
	if err != nil {
		return "", err
	}
	to := filepath.Join(t.dir, "scratch", t.engine.name)
	return to, copyStore(from, to)
}

func (t trial) loadAfresh() error {
	err := t.load()
	if err != nil {
		err = fmt.Errorf("loading: %w", err)
	}
	t.loads[t.graph] = err
	return err
}

func (t trial) load() error {
	dir := t.storeDir()
	if err := errors.Join(os.RemoveAll(t.loadedMark()), os.RemoveAll(dir), os.MkdirAll(dir, 0o755), t.graph.Write(t.graphDir())); err != nil {
		return err
	}
	var seconds, peak float64
	s, err := t.open(dir, func(s *session) {
		seconds = sum(s.send(worker.Request{Op: "load", Profile: s.profilePath("load"), Calls: []worker.Args{{
			"keys": t.graph.Keys(), "person": filepath.Join(t.graphDir(), "person.csv"), "knows": filepath.Join(t.graphDir(), "knows.csv"),
		}}}).Seconds)
		peak = s.peakMemory()
	})
	if err = errors.Join(err, t.collectDoltGarbage(dir)); err != nil {
		return err
	}
	size, err := storeSize(dir)
	if err != nil {
		return err
	}
	t.record("load", s.opening+seconds+s.closing)
	t.record("load-memory", peak)
	t.record("size", size)
	return os.WriteFile(t.loadedMark(), nil, 0o600)
}

// collectDoltGarbage is never timed.
func (t trial) collectDoltGarbage(dir string) error {
	if t.engine.name != dolt {
		return nil
	}
	return t.with(dir, func(s *session) { s.call("gc", nil) })
}
