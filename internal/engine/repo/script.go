package repo

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
)

// longestCached is the longest text whose syntax tree and plans are kept.
const longestCached = 16 << 10

// scriptKey is a text, and whether it may only be read as Cypher.
type scriptKey struct {
	text   string
	cypher bool
}

// Script parses a query in either language, or finds it in the cache.
func (r *Repo) Script(text string) (*exec.Script, error) { return r.ScriptIn(text, false) }

// ScriptIn is Script, for a text that with onlyCypher can only be Cypher.
func (r *Repo) ScriptIn(text string, onlyCypher bool) (*exec.Script, error) {
	key, prepare := scriptKey{text, onlyCypher}, exec.Prepare
	if script, ok := r.scripts.Get(key); ok {
		return script, nil
	}
	if onlyCypher {
		prepare = exec.PrepareCypher
	}
	script, err := prepare(text)
	if err == nil && len(text) <= longestCached {
		r.scripts.Put(key, script)
	}
	return script, err
}

// Session starts to run statements on a draft, outside any connection.
func (a *Attempt) Session(ctx context.Context, d *graph.Draft) *exec.Session {
	return exec.NewSession(ctx, exec.Config{
		Draft: d, Bindings: &exec.Bindings{}, Now: time.Now(), MemoryLimit: a.repo.Options.MemoryLimit,
		Embedder: a, Past: func(ref string) (*graph.Graph, error) { return a.GraphAt(ctx, ref, a.branch) },
	})
}

// RunScript runs a text that has no parameters and is to become one version.
func (r *Repo) RunScript(s *exec.Session, text string) error {
	script, err := r.Script(text)
	if err != nil {
		return err
	}
	if err := script.CheckParams(nil); err != nil {
		return err
	}
	return runStatements(s, script)
}

// runStatements runs a script, and drops the rows that it gives.
func runStatements(s *exec.Session, script *exec.Script) error {
	for _, st := range script.Statements {
		if _, control := st.Body.(ast.Control); control {
			return fault.At(st.Pos, fault.InvalidInput, "this text becomes one version, so it cannot hold a transaction or version statement")
		}
		if err := s.Run(st, &exec.Outcome{}, func(*exec.Outcome, []value.Value) error { return nil }); err != nil {
			return err
		}
	}
	return nil
}
