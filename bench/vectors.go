package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

const (
	vectorGroup   = "vector"
	vectorQueries = 200
	leastRecall   = 0.95
	// filteredBucket is the one that the filtered searches ask for.
	filteredBucket = 7
)

func vectorScenarios() []scenario {
	group := []string{vectorGroup}
	among := func(names ...string) func(engine) bool {
		return func(e engine) bool { return slices.Contains(names, e.name) }
	}
	return []scenario{
		{"vectors", group, among(ramus, kuzu, faiss), func(t trial) error { return t.searchVectors(dataset.Vectors{Count: t.people}) }},
		{"vectors-overlap", group, among(ramus, faiss), func(t trial) error {
			return t.named("overlap").searchVectors(dataset.Vectors{Count: t.people, Overlapping: true})
		}},
		{"vectors-merge", group, among(ramus), mergeVectors},
	}
}

func vectorSection() section {
	return section{"Search by vectors", []row{
		{"vectors", "Top 10", "vectors-top", mean, seconds, 2, kuzu, ""},
		{"vectors", "The same", "vectors-top", mean, seconds, 1, faiss, ""},
		{"vectors", "Its recall", "vectors-top-recall", mean, share, 0, noPeer, ""},
		{"vectors", "Top 10 with a 1% filter", "vectors-filtered", mean, seconds, 1, kuzu, ""},
		{"vectors", "Its recall", "vectors-filtered-recall", mean, share, 0, noPeer, ""},
		{"vectors", "The same, by Kuzu's exact scan", "vectors-filtered-scan", mean, seconds, 1, kuzu, ""},
		{"vectors", "An exact scan", "vectors-exact", mean, seconds, 1 / 1.5, faiss, ""},
		{"vectors", "Building the index", "vectors-build", mean, seconds, 3, kuzu, ""},
		{"vectors", "Size with it, against the raw floats", "vectors-size", mean, bytes, 1 / 1.4, "", "vectors-raw"},
		{"vectors", "Committing one vector", "vectors-put", median, seconds, 0, noPeer, ""},
		{"vectors-overlap", "Top 10 where the clusters overlap", "overlap-vectors-top", mean, seconds, 0, faiss, ""},
		{"vectors-overlap", "Its recall", "overlap-vectors-top-recall", mean, share, 0, noPeer, ""},
		{"vectors-merge", "Merging 1,000 vectors, against a tenth of the corpus", "large-vectors-merge", median, seconds, 1 / 2.0, "", "base-vectors-merge"},
	}}
}

// noPeer is the peer of a row that has no ratio.
const noPeer = "none"

// withVectors makes a store of some vectors, times building its index, and then runs work on it.
func (t trial) withVectors(vectors dataset.Vectors, work func(*session)) error {
	dir, stem := filepath.Join(t.dir, "scratch", "vectors-"+t.engine.name), filepath.Join(t.dir, vectors.Name())
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755), vectors.Write(stem)); err != nil {
		return err
	}
	load := func(s *session) { s.call("vectors-load", worker.Args{"stem": stem}) }
	var seconds float64
	build := func(s *session) {
		// Only faiss is told how many lists to make: the power of two nearest to twice the square root.
		lists := 1 << int(math.Round(math.Log2(2*math.Sqrt(float64(vectors.Count)))))
		seconds = sum(s.send(worker.Request{Op: "vectors-build", Calls: []worker.Args{{"lists": lists}}, Profile: s.profilePath("vectors-build")}).Seconds)
	}
	if t.engine.name == faiss {
		return t.with(dir, func(s *session) {
			load(s)
			build(s)
			t.record("vectors-build", seconds)
			work(s)
		})
	}
	if err := t.with(dir, load); err != nil {
		return err
	}
	s, err := t.open(dir, build)
	if err != nil {
		return err
	}
	size, err := storeSize(dir)
	t.record("vectors-build", seconds+s.closing)
	t.record("vectors-size", size)
	t.record("vectors-raw", float64(4*dataset.Dims*vectors.Count))
	return errors.Join(err, t.with(dir, work))
}

func (t trial) searchVectors(vectors dataset.Vectors) error {
	next := vectors.Source(1)
	queries := make([][]float32, vectorQueries)
	for i := range queries {
		queries[i] = next()
	}
	truth, err := t.nearest(vectors, queries)
	if err != nil {
		return err
	}
	return t.withVectors(vectors, func(s *session) {
		if t.engine.name == ramus {
			// faiss has every vector in memory, and this gives Ramus the same start.
			s.call("vectors-exact", vectorCalls(queries[:1], 0)...)
		}
		s.settle()
		s.timeAtRecall("vectors-top", queries, truth.All)
		if vectors.Overlapping {
			return
		}
		if t.engine.name != faiss {
			s.timeFiltered(queries, truth.Filtered)
		}
		if t.engine.name != kuzu {
			s.timeReads("vectors-exact", "vectors-exact", vectorCalls(queries[:20], 0))
		}
		if t.engine.name == ramus {
			s.timeWrites("vectors-put", draw("put", t.times(200), func(_ *rand.Rand, i int) worker.Args {
				return newVectors("main", vectors.Count+i, 1, next)
			}), 0)
		}
	})
}

// settle waits until the worker has ended what it does in the background, such as compacting after a build.
func (s *session) settle() {
	const step, longest = 100 * time.Millisecond, 20 * time.Second
	last := ""
	for waited := time.Duration(0); waited < longest; waited += step {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.pid))
		s.fail(err)
		// These two fields are the processor time that it has used.
		fields := strings.Fields(string(stat))
		if err != nil || fields[13]+" "+fields[14] == last {
			return
		}
		last = fields[13] + " " + fields[14]
		time.Sleep(step)
	}
}

func vectorCalls(queries [][]float32, effort int) (calls []worker.Args) {
	for _, query := range queries {
		calls = append(calls, worker.Args{"vector": dataset.EncodeVector(query), "effort": effort})
	}
	return calls
}

func newVectors(branch string, firstID, count int, next func() []float32) worker.Args {
	rows := make([]worker.Args, count)
	for i := range rows {
		rows[i] = worker.Args{"id": firstID + i, "bucket": i % dataset.Buckets, "embedding": dataset.EncodeVector(next())}
	}
	return worker.Args{"branch": branch, "rows": rows}
}

// timeAtRecall times a search. A peer gets the least effort, as faiss's nprobe or
// Kuzu's efs, that reaches the recall on these very queries. Ramus has no such setting.
func (s *session) timeAtRecall(op string, queries [][]float32, truth [][]int) {
	effort := map[string]int{faiss: 1, kuzu: 10}[s.engine.name]
	recall := recallOf(s.call(op, vectorCalls(queries, effort)...).Answers, truth)
	for recall < leastRecall && 0 < effort && effort < 2000 && s.err == nil {
		effort += max(1, effort/4)
		recall = recallOf(s.call(op, vectorCalls(queries, effort)...).Answers, truth)
	}
	log.Printf("%s: %s has a recall of %.3f at an effort of %d", s.prefix+op, s.engine.title, recall, effort)
	s.timeApproximate(op, vectorCalls(queries, effort), recall)
	if recall < leastRecall {
		s.fail(fmt.Errorf("%s has a recall of only %.3f", op, recall))
	}
}

// timeFiltered times Ramus's filtered search against both of Kuzu's. Its index
// runs at its default efs, and need not reach the recall.
func (s *session) timeFiltered(queries [][]float32, truth [][]int) {
	const op, defaultEffort = "vectors-filtered", 200
	if s.engine.name == ramus {
		s.timeAtRecall(op, queries, truth)
		s.out[op+"-scan"] = s.out[op]
		return
	}
	calls := vectorCalls(queries[:40], defaultEffort)
	s.timeApproximate(op, calls, recallOf(s.call(op, calls...).Answers, truth))
	s.timeApproximate(op+"-scan", calls, recallOf(s.call(op+"-scan", calls...).Answers, truth))
}

// timeApproximate is timeReads for answers that need not agree between engines.
func (s *session) timeApproximate(op string, calls []worker.Args, recall float64) {
	s.timeReads(op, op, calls)
	timed := s.out[s.prefix+op]
	timed.Answers = nil
	s.out[s.prefix+op] = timed
	s.record(op+"-recall", recall)
}

func recallOf(answers []worker.Rows, truth [][]int) float64 {
	found, wanted := 0, 0
	for i, rows := range answers {
		wanted += len(truth[i])
		for _, row := range rows {
			if id, ok := row[0].(float64); ok && slices.Contains(truth[i], int(id)) {
				found++
			}
		}
	}
	return float64(found) / float64(max(1, wanted))
}

// neighbours has the ids of each query's nearest ten, among all rows and among those of filteredBucket.
type neighbours struct{ All, Filtered [][]int }

// nearest finds the right answers with no engine's help, and keeps them for later runs.
func (t trial) nearest(vectors dataset.Vectors, queries [][]float32) (n neighbours, err error) {
	stem := filepath.Join(t.dir, vectors.Name())
	if saved, err := os.ReadFile(stem + ".json"); err == nil {
		return n, json.Unmarshal(saved, &n)
	}
	if err := errors.Join(os.MkdirAll(t.dir, 0o755), vectors.Write(stem)); err != nil {
		return n, err
	}
	floats, err := dataset.ReadVectors(stem)
	if err != nil {
		return n, err
	}
	products, ids := make([]float32, vectors.Count), make([]int, vectors.Count)
	for _, query := range queries {
		for id := range ids {
			ids[id], products[id] = id, dot(query, floats[id*dataset.Dims:])
		}
		slices.SortFunc(ids, func(a, b int) int { return cmp.Compare(products[b], products[a]) })
		n.All = append(n.All, slices.Clone(ids[:10]))
		filtered := slices.DeleteFunc(ids, func(id int) bool { return id%dataset.Buckets != filteredBucket })
		n.Filtered = append(n.Filtered, slices.Clone(filtered[:10]))
	}
	saved, err := json.Marshal(n)
	return n, errors.Join(err, os.WriteFile(stem+".json", saved, 0o600))
}

func dot(a, b []float32) float32 {
	var even, odd float32
	for i := 0; i < len(a); i += 2 {
		even, odd = even+a[i]*b[i], odd+a[i+1]*b[i+1]
	}
	return even + odd
}

// mergeVectors adds 1,000 vectors on a branch and one on main, and times the merge.
func mergeVectors(t trial) error {
	for _, size := range []struct {
		name  string
		count int
	}{{"base", t.people / 10}, {"large", t.people}} {
		t, vectors := t.named(size.name), dataset.Vectors{Count: size.count}
		next := vectors.Source(2)
		var seconds []float64
		err := t.withVectors(vectors, func(s *session) {
			s.settle()
			for round := range 5 {
				name, first := fmt.Sprint("round", round), size.count+1001*round
				branch := worker.Args{"branch": name}
				s.call("fork", branch)
				s.call("vectors-put", newVectors(name, first, 1000, next), newVectors("main", first+1000, 1, next))
				merged := s.send(worker.Request{Op: "merge", Calls: []worker.Args{branch}, Profile: s.profilePath("vectors-merge-" + name)})
				seconds = append(seconds, merged.Seconds...)
			}
		})
		if err != nil {
			return err
		}
		t.record("vectors-merge", seconds...)
	}
	return nil
}
