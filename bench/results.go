package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// series is one measurement of one engine, call by call.
type series struct {
	// Values are seconds or bytes.
	Values []float64
	// Answers are digests.
	Answers []string
	// Cut is set if the engine was too slow to make every call.
	Cut bool
	// Stopped is set if the engine was stopped before it answered. The one value is how long it had.
	Stopped bool
}

// results holds series by engine, then by name.
type results map[string]map[string]series

func digests(answers []worker.Rows) []string {
	out := make([]string, len(answers))
	for i, rows := range answers {
		out[i] = digest(rows)
	}
	return out
}

// digest is equal for the same rows in any order, with numbers taken to four
// decimals. A short answer stays readable.
func digest(rows worker.Rows) string {
	lines := make([]string, len(rows))
	for i, row := range rows {
		for _, v := range row {
			if n, ok := v.(float64); ok {
				// Engines sum in different orders, and means often end in an exact
				// 5. Rounding at an irrational point keeps those from falling apart.
				lines[i] += strconv.FormatFloat(math.Floor(n*1e4+1/math.Pi)/1e4, 'f', -1, 64) + " "
			} else {
				lines[i] += fmt.Sprintf("%q ", v)
			}
		}
	}
	slices.Sort(lines)
	text := strings.Join(lines, "| ")
	if len(text) <= 80 {
		return text
	}
	hash := fnv.New64a()
	hash.Write([]byte(text))
	return fmt.Sprintf("%.40s… (%d rows, hash %x)", text, len(rows), hash.Sum64())
}

// check compares each pair of engines on every call that both made.
func (all results) check() (compared int, disagreements error) {
	names := slices.Sorted(maps.Keys(all))
	for i, a := range names {
		for _, b := range names[i+1:] {
			for _, name := range slices.Sorted(maps.Keys(all[a])) {
				x, y := all[a][name].Answers, all[b][name].Answers
				for call := range min(len(x), len(y)) {
					if compared++; x[call] != y[call] {
						disagreements = errors.Join(disagreements,
							fmt.Errorf("%s, call %d: %s gives [%s] and %s gives [%s]", name, call, a, x[call], b, y[call]))
						break
					}
				}
			}
		}
	}
	return compared, disagreements
}

func (s settings) savedPath(e engine) string {
	return filepath.Join(s.dir, fmt.Sprintf("results-%s-%d-%g.json", e.name, s.people, s.calls))
}

func (s settings) readSaved(e engine) (map[string]series, error) {
	saved := map[string]series{}
	text, err := os.ReadFile(s.savedPath(e))
	if errors.Is(err, fs.ErrNotExist) {
		return saved, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &saved)
	}
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", s.savedPath(e), err)
	}
	return saved, nil
}

// save adds the peers' results to those kept for -saved.
func (all results) save(s settings) error {
	for _, e := range s.engines {
		if e.name == ramus {
			continue
		}
		saved, err := s.readSaved(e)
		if err != nil {
			return err
		}
		maps.Copy(saved, all[e.name])
		text, err := json.Marshal(saved)
		if err != nil {
			return err
		}
		if err := os.WriteFile(s.savedPath(e), text, 0o600); err != nil {
			return err
		}
	}
	return nil
}

// addSaved fills in the peers that were not run, and returns their titles.
func (all results) addSaved(s settings) (titles []string, err error) {
	for _, e := range engines {
		if e.name == ramus || all[e.name] != nil {
			continue
		}
		saved, err := s.readSaved(e)
		if err != nil {
			return titles, err
		}
		if len(saved) > 0 {
			all[e.name], titles = saved, append(titles, e.title)
		}
	}
	return titles, nil
}
