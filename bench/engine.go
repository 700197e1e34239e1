package main

import (
	"encoding/json"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/ramusdb/ramus/bench/internal/worker"
	"github.com/ramusdb/ramus/bench/ramus/queries"
)

// engine is a store under test. Its worker is in the folder of its name.
type engine struct {
	name, title string
	versioned   bool
}

const (
	ramus  = "ramus"
	sqlite = "sqlite"
	kuzu   = "kuzu"
	dolt   = "dolt"
	faiss  = "faiss"
)

var engines = []engine{{ramus, "Ramus", true}, {sqlite, "SQLite", false}, {kuzu, "Kuzu", false}, {dolt, "Dolt", true}, {faiss, "faiss", false}}

func pickEngines(names []string) ([]engine, error) {
	for _, name := range names {
		if !slices.ContainsFunc(engines, func(e engine) bool { return e.name == name }) {
			return nil, fmt.Errorf("no engine is named %q; there are ramus, sqlite, kuzu, dolt and faiss", name)
		}
	}
	return slices.DeleteFunc(slices.Clone(engines), func(e engine) bool { return !slices.Contains(names, e.name) }), nil
}

func (s settings) program(name string) string { return filepath.Join(s.dir, "bin", name) }

func (s settings) python() string { return filepath.Join(s.dir, faiss, "bin", "python") }

func (e engine) build(s settings) error {
	log.Printf("building %s", e.name)
	if e.name == faiss {
		if _, err := os.Stat(s.python()); err == nil {
			return nil
		}
		// This build of faiss has AVX2.
		return runTool(".", "micromamba", "create", "-qy", "-p", filepath.Join(s.dir, faiss), "-c", "conda-forge", "faiss-cpu=1.7.4", "numpy<2")
	}
	if e.name == kuzu {
		if _, err := os.Stat(filepath.Join(kuzu, "node_modules", "kuzu", "kuzujs.node")); err == nil {
			return nil
		}
		return runTool(kuzu, "npm", "install", "--no-audit", "--no-fund")
	}
	if e.name == ramus && (s.runs("process") || s.runs("cli") || s.runs("busy") || s.runs("upkeep")) {
		if err := runTool("..", "go", "build", "-o", s.program("ramus-cli"), "./cmd/ramus"); err != nil {
			return err
		}
	}
	if e.name == sqlite {
		return runTool(e.name, "env", "CGO_ENABLED=1", "go", "build", "-tags", "sqlite_fts5", "-o", s.program(e.name), ".")
	}
	return runTool(e.name, "go", "build", "-o", s.program(e.name), ".")
}

func runTool(dir, name string, args ...string) error {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, os.Stderr, os.Stderr
	return cmd.Run()
}

// worker returns the command that starts the engine's worker.
func (e engine) worker(s settings, args ...string) *exec.Cmd {
	cmd := exec.Command(s.program(e.name), args...)
	if e.name == kuzu {
		cmd = exec.Command("node", append([]string{filepath.Join(kuzu, "worker.js")}, args...)...)
	}
	if e.name == faiss {
		cmd = exec.Command(s.python(), filepath.Join(faiss, "worker.py"))
	}
	cmd.Env = append(os.Environ(), "DOLT_METRICS_DISABLED=1", "DOLT_DISABLE_EVENT_FLUSH=1")
	cmd.Env = append(cmd.Env, s.environment...)
	cmd.Stderr = os.Stderr
	return cmd
}

// oneShot returns a command that makes one call and prints {"rows": …}. For
// Ramus it is the real command line.
func (e engine) oneShot(s settings, dir, op string, args worker.Args) (*exec.Cmd, error) {
	if e.name != ramus {
		text, err := json.Marshal(args)
		return e.worker(s, dir, op, string(text)), err
	}
	cmd := exec.Command(s.program("ramus-cli"), "query", "--db", dir, "-b", "main", "--json", queries.Text[op])
	for _, name := range slices.Sorted(maps.Keys(args)) {
		cmd.Args = append(cmd.Args, "-p", fmt.Sprint(name, "=", args[name]))
	}
	cmd.Stderr = os.Stderr
	return cmd, nil
}
