package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// strategy is one way of merging, with a type's first value and each side's change to the attribute named by %[1]s.
type strategy struct{ name, label, modifier, typ, first, ours, theirs string }

var strategies = []strategy{
	{"sum", "A sum", "sum", "Int", "k", "%[1]s + 1", "%[1]s + 2"},
	{"max", "A max", "max", "Float", "k * 0.5", "%[1]s + 1", "%[1]s + 2"},
	{"union", "A union", "union", "String[]", `["red", "green", "blue", to_string(k)]`, `%[1]s ++ ["ours" ++ r.tag]`, `%[1]s ++ ["theirs" ++ r.tag]`},
	{"lines", "Text, on different lines", "text", "String", note, `"Seen in " ++ r.tag ++ "\n" ++ %[1]s`, `%[1]s ++ "Done in " ++ r.tag ++ "\n"`},
	{"words", "Text, on one line", "text", "String", note, `r.tag ++ " " ++ %[1]s`, `replace(%[1]s, "Notes on ", "Notes on " ++ r.tag ++ " ")`},
}

var note = `"Notes on " ++ to_string(k) ++ "\n` + strings.Repeat(`This line of the note has about fifty characters.\n`, 6) + `"`

func strategySection() section {
	s := section{title: "Merging 1,000 rows that both sides changed, against the same without a strategy"}
	for _, st := range strategies {
		s.rows = append(s.rows, row{"strategies", st.label, st.name + "-declared", median, seconds, 1 / 1.2, "", st.name + "-plain"})
	}
	return s
}

// mergeWithStrategies times merges in which both sides changed the same rows. With a strategy they
// change one attribute. Without, that would conflict, so they make the same changes to two.
func mergeWithStrategies(t trial) error {
	dir, count := filepath.Join(t.dir, "scratch", "strategies"), max(t.people/10, 2000)
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return err
	}
	measured := map[string][]float64{}
	err := t.with(dir, func(s *session) {
		for _, st := range strategies {
			for typ, modifier := range map[string]string{"declared": "[merge: " + st.modifier + "]", "plain": ""} {
				s.call("script", worker.Args{"branch": "main", "text": fmt.Sprintf(
					"node %[1]s_%[2]s { k: Int [key], a: %[3]s %[4]s, b: %[3]s }; FOR k IN range(1, %[5]d): SPAWN %[1]s_%[2]s { k = k, a = %[6]s, b = %[6]s }",
					typ, st.name, st.typ, modifier, count, st.first)})
			}
			// The two kinds take turns, so that a drift in the machine's speed reaches both. The first round is the warm-up.
			for round := range t.times(20) + 1 {
				var rows []worker.Args
				for _, k := range rand.New(rand.NewPCG(uint64(round), 4)).Perm(count)[:1000] {
					rows = append(rows, worker.Args{"k": k + 1, "tag": fmt.Sprint(round)})
				}
				for _, kind := range []string{"declared", "plain"} {
					if seconds := s.timeStrategy(st, kind, round, rows); round > 0 {
						measured[st.name+"-"+kind] = append(measured[st.name+"-"+kind], seconds...)
					}
				}
			}
		}
	})
	for name, seconds := range measured {
		if err == nil {
			t.record(name, seconds...)
		}
	}
	return err
}

// timeStrategy forks, changes some rows on both sides, and times the merge.
func (s *session) timeStrategy(st strategy, kind string, round int, rows []worker.Args) []float64 {
	change := func(branch, attribute, to string) {
		s.call("script", worker.Args{"branch": branch, "rows": rows, "text": fmt.Sprintf(
			"FOR r IN $rows: MATCH n: %s_%s WHERE n.k = r.k SET n.%s = %s", kind, st.name, attribute, fmt.Sprintf(to, "n."+attribute))})
	}
	work := worker.Args{"branch": "work"}
	s.call("fork", work)
	change("main", "a", st.ours)
	change("work", map[string]string{"declared": "a", "plain": "b"}[kind], st.theirs)
	merged := s.send(worker.Request{Op: "merge", Calls: []worker.Args{work}, Profile: s.profilePath(fmt.Sprint(st.name, "-", kind, "-", round))})
	s.call("drop", work)
	return merged.Seconds
}
