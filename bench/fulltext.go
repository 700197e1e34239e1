package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/ramusdb/ramus/bench/internal/dataset"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

func fullTextScenarios() []scenario {
	return []scenario{
		{"words", []string{"fulltext"}, func(e engine) bool { return e.name != dolt }, searchWords},
		{"words-merge", []string{"fulltext"}, func(e engine) bool { return e.name == ramus }, mergeDocuments},
	}
}

func fullTextSection() section {
	return section{"Search by words", []row{
		{"words", "Top 10 for 3 to 8 words", "words-top", mean, seconds, 3, sqlite, ""},
		{"words", "The same", "words-top", mean, seconds, 1, kuzu, ""},
		{"words", "Top 10 for 3 to 8 rare words", "words-rare", mean, seconds, 3, sqlite, ""},
		{"words", "The same", "words-rare", mean, seconds, 1, kuzu, ""},
		{"words", "Building the index", "words-build", mean, seconds, 1, sqlite, ""},
		{"words", "Size of the index", "words-size", mean, bytes, 0, sqlite, ""},
		{"words", "Committing one document", "words-add", median, seconds, 1 / 3.0, sqlite, ""},
		{"words", "Disk for that commit", "words-add-disk", mean, bytes, 1, "", "words-add-disk-bound"},
		{"words-merge", "Merging 1,000 documents, at ten times the corpus", "large-words-merge", median, seconds, 1 / 2.0, "", "base-words-merge"},
	}}
}

// indexedDocuments makes a store of some documents, and then times building its index.
func (t trial) indexedDocuments(count int) (dir string, err error) {
	dir = filepath.Join(t.dir, "scratch", "documents-"+t.engine.name)
	file := filepath.Join(t.dir, fmt.Sprintf("documents-%d.csv", count))
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755), dataset.WriteDocuments(file, count)); err != nil {
		return "", err
	}
	if err := t.with(dir, func(s *session) { s.call("words-load", worker.Args{"file": file}) }); err != nil {
		return "", err
	}
	var seconds float64
	grown, err := growthOf(dir, func() error {
		s, err := t.open(dir, func(s *session) {
			seconds = sum(s.send(worker.Request{Op: "words-build", Calls: []worker.Args{nil}, Profile: s.profilePath("words-build")}).Seconds)
		})
		if err == nil {
			seconds += s.closing
		}
		return err
	})
	if err == nil {
		t.record("words-build", seconds)
		t.record("words-size", grown)
	}
	return dir, err
}

// growthOf returns the bytes that some work adds to a closed store.
func growthOf(dir string, work func() error) (float64, error) {
	before, err := storeSize(dir)
	if err == nil {
		err = work()
	}
	if err != nil {
		return 0, err
	}
	after, err := storeSize(dir)
	return after - before, err
}

// newDocument has 100 words, and a key that falls anywhere among those of a corpus.
func newDocument(r *rand.Rand, corpus int, suffix string) worker.Args {
	return worker.Args{"path": dataset.DocumentPath(r.IntN(corpus)) + "-" + suffix, "body": dataset.Words(r, 100, 1)}
}

func searchWords(t trial) error {
	dir, err := t.indexedDocuments(t.people)
	if err != nil {
		return err
	}
	queries := func(seed string, n, leastRank int) []worker.Args {
		return draw(seed, t.times(n), func(r *rand.Rand, _ int) worker.Args {
			return worker.Args{"words": dataset.Words(r, 3+r.IntN(6), leastRank)}
		})
	}
	// The engines' formulas differ, so they are compared on which documents have a word.
	probes := draw("probes", 10, func(r *rand.Rand, _ int) worker.Args { return worker.Args{"words": dataset.Words(r, 1, 20_000)} })
	err = t.with(dir, func(s *session) {
		s.timeReads("words-top", "words-top", queries("common", 100, 1))
		s.timeReads("words-rare", "words-top", queries("rare", 300, 1000))
		for _, name := range []string{"words-top", "words-rare"} {
			s.out[name] = series{Values: s.out[name].Values, Cut: s.out[name].Cut}
		}
		s.compare("words-all", "words-all", probes...)
	})
	if err != nil || t.engine.name == kuzu {
		return err
	}
	adds := draw("add", t.times(500), func(r *rand.Rand, i int) worker.Args { return newDocument(r, t.people, fmt.Sprint(i)) })
	grown, err := growthOf(dir, func() error {
		return t.with(dir, func(s *session) {
			s.timeWrites("words-add", adds, len(adds)/5)
			s.compare("words-all-after", "words-all", probes...)
		})
	})
	if err == nil && t.engine.versioned {
		t.record("words-add-disk", grown/float64(len(adds)))
		t.record("words-add-disk-bound", 20e3)
	}
	return err
}

// mergeDocuments adds 1,000 documents on a branch and one on main, and times the merge.
func mergeDocuments(t trial) error {
	for _, size := range []struct {
		name  string
		count int
	}{{"base", t.people}, {"large", 10 * t.people}} {
		t := t.named(size.name)
		dir, err := t.indexedDocuments(size.count)
		if err != nil {
			return err
		}
		var seconds []float64
		err = t.with(dir, func(s *session) {
			for round := range 3 {
				name := fmt.Sprint("round", round)
				rows := draw(name, 1001, func(r *rand.Rand, i int) worker.Args { return newDocument(r, size.count, fmt.Sprint(name, "-", i)) })
				branch := worker.Args{"branch": name}
				s.call("fork", branch)
				s.call("words-put", worker.Args{"branch": name, "rows": rows[1:]})
				s.call("words-add", rows[0])
				merged := s.send(worker.Request{Op: "merge", Calls: []worker.Args{branch}, Profile: s.profilePath("words-merge-" + name)})
				seconds = append(seconds, merged.Seconds...)
			}
		})
		if err != nil {
			return err
		}
		t.record("words-merge", seconds...)
	}
	return nil
}
