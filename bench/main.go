// Command bench runs Ramus, SQLite, Kuzu and Dolt side by side, checks that
// their answers agree, and prints the ratios as Markdown. See README.md.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/bench/internal/dataset"
)

// settings is what the command line asks for.
type settings struct {
	// environment is added to that of each worker.
	environment  []string
	engines      []engine
	scenarios    []scenario
	people       int
	calls        float64
	cache        int64
	dir, profile string
	saved        bool
}

func main() {
	log.SetFlags(0)
	s, err := parseFlags()
	if err == nil {
		err = run(s)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func parseFlags() (s settings, err error) {
	engineList := flag.String("engines", "ramus,sqlite,kuzu,dolt", "engines to run; faiss is another, for the vector rows")
	rowList := flag.String("rows", "main", "rows to run: "+strings.Join(scenarioNames(), ", "))
	scale := flag.Float64("scale", 1, "size of the graph, where 1 is 200,000 people")
	flag.Float64Var(&s.calls, "calls", 1, "multiplies the number of calls in each row")
	flag.Int64Var(&s.cache, "cache", 0, "Ramus's cache in MB; 0 is its default")
	flag.StringVar(&s.dir, "dir", ".work", "folder for data, stores and programs; it must be on a real disk")
	flag.StringVar(&s.profile, "cpuprofile", "", "write Ramus's CPU profile of each row into this `folder`")
	flag.BoolVar(&s.saved, "saved", false, "compare with the last results of the peers that are not run")
	flag.Parse()
	if flag.NArg() > 0 {
		return s, fmt.Errorf("unexpected argument %q; see -help", flag.Arg(0))
	}
	if !(*scale >= 0.02 && *scale <= 100 && s.calls > 0 && s.calls <= 100) || s.cache < 0 {
		return s, errors.New("-scale must be from 0.02 to 100, -calls above 0 and up to 100, and -cache not negative")
	}
	if _, err := os.Stat(filepath.Join("kuzu", "worker.js")); err != nil {
		return s, errors.New("run this in the bench folder")
	}
	s.people = int(200_000 * *scale)
	if s.engines, err = pickEngines(strings.Split(*engineList, ",")); err != nil {
		return s, err
	}
	if s.scenarios, err = pickScenarios(strings.Split(*rowList, ",")); err != nil {
		return s, err
	}
	if s.dir, err = filepath.Abs(s.dir); err != nil {
		return s, err
	}
	if s.profile != "" {
		err = os.MkdirAll(s.profile, 0o755)
	}
	return s, err
}

func (s settings) runs(name string) bool {
	return slices.ContainsFunc(s.scenarios, func(sc scenario) bool { return sc.name == name })
}

// run goes on after a row fails, so that one fault does not cost the whole table.
func run(s settings) error {
	for _, e := range s.engines {
		if err := e.build(s); err != nil {
			return fmt.Errorf("building %s: %w", e.name, err)
		}
	}
	began := time.Now()
	all := results{}
	var trials []trial
	for _, e := range s.engines {
		all[e.name] = map[string]series{}
		trials = append(trials, trial{
			settings: s, engine: e, graph: dataset.Graph{People: s.people}, out: all[e.name], loads: map[dataset.Graph]error{},
		})
	}
	var failures error
	for _, sc := range s.scenarios {
		for _, t := range trials {
			if sc.runsOn != nil && !sc.runsOn(t.engine) || t.engine.name == faiss && !slices.Contains(sc.groups, vectorGroup) {
				continue
			}
			start := time.Now()
			if err := sc.run(t); err != nil {
				failures = errors.Join(failures, fmt.Errorf("%s on %s: %w", sc.name, t.engine.name, err))
				log.Printf("%-8s %-7s failed: %v", sc.name, t.engine.name, err)
				continue
			}
			log.Printf("%-8s %-7s %5.1f s", sc.name, t.engine.name, time.Since(start).Seconds())
		}
	}
	failures = errors.Join(failures, os.RemoveAll(filepath.Join(s.dir, "scratch")), all.save(s))
	var earlier []string
	if s.saved {
		var err error
		earlier, err = all.addSaved(s)
		failures = errors.Join(failures, err)
	}
	compared, disagreements := all.check()
	fmt.Print(report(s, all, earlier))
	switch {
	case disagreements != nil:
		fmt.Print("\n**The engines' answers differ.**\n")
	case compared == 0:
		fmt.Print("\nNo answers were compared between engines.\n")
	default:
		fmt.Printf("\n%d answers were compared between engines, and all agree.\n", compared)
	}
	if failures != nil {
		fmt.Print("\n**Some work failed, and its figures are missing or partial.**\n")
	}
	log.Printf("took %.0f s", time.Since(began).Seconds())
	return errors.Join(failures, disagreements)
}
