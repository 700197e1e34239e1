// Package load owns how the records of files become rows of a draft. It reads
// every file twice. The first pass profiles each column, which settles how its
// values are written and the types that the schema lacks. The second converts,
// checks and sorts the rows, which are then merged into their trees. It does not
// publish, and knows nothing of branches.
package load

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/extsort"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/storage"
)

// Load is a set of files that have been profiled, and can be written to a
// draft any number of times. It must be closed.
type Load struct {
	// sortBytes is the memory that rows may take before they spill to disk, and
	// bulkRows the fewest rows of a type that are written in bulk.
	sortBytes int
	bulkRows  int64

	options  Options
	files    *input.Set
	sources  []*source
	script   *script
	progress progress

	// A run that returns ErrAgain leaves its findings here for the next. excluded
	// has the rows that break a constraint together with others, and keyless the
	// types whose guessed key proved not to be one. They hold only for the graph
	// whose root is baseRoot, and are reset for any other.
	baseRoot storage.Hash
	excluded map[origin]error
	keyless  map[string]bool
	rounds   int

	// The rest belongs to the latest run.
	pool     *extsort.Pool
	bad      *badRows
	warnings []string
}

// Result says what a run did.
type Result struct {
	Changes graph.Counts
	// Schema has the declarations that were inferred.
	Schema   string
	Types    []TypeRows
	Rejected int64
	Warnings []string
}

// TypeRows counts the accepted rows of one type.
type TypeRows struct {
	Type string
	Rows int64
}

// ErrAgain asks for Run to be called again, on a new draft.
var ErrAgain = errors.New("the load has to start again")

// Open finds and profiles the files that paths name.
func Open(ctx context.Context, paths []string, o Options) (*Load, error) {
	if err := o.normalize(); err != nil {
		return nil, err
	}
	files, err := input.Open(ctx, paths, o.input())
	if err != nil {
		return nil, err
	}
	l := &Load{sortBytes: 24 << 20, bulkRows: 1000, options: o, files: files, pool: extsort.NewPool(0)}
	l.progress.report = o.Progress
	for i, f := range files.Files {
		l.sources = append(l.sources, &source{File: f, index: i})
		l.progress.total += passes * f.Size
	}
	l.script, err = readScript(files)
	if len(l.sources) > maxFiles {
		err = fault.New(fault.LimitExceeded, "one load can have at most %d files", maxFiles)
	} else if err == nil {
		err = l.profileFiles(ctx, l.sources)
	}
	if err == nil {
		err = l.checkNames()
	}
	if err == nil && len(o.EdgeColumns) > 0 {
		l.applyEdgeColumns()
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Close removes the load's temporary files.
func (l *Load) Close() {
	l.files.Close()
	l.pool.Close()
}

// checkNames refuses an option that names a column which no file has.
func (l *Load) checkNames() error {
	var columns []*input.Column
	var headers []string
	for _, s := range l.sources {
		for _, g := range s.groups {
			for _, p := range g.columns {
				columns, headers = append(columns, p.Column), append(headers, p.Header)
			}
		}
	}
	for i, names := range [][]string{l.options.Key, l.options.Text, l.options.EdgeColumns} {
		for _, name := range names {
			if !slices.ContainsFunc(columns, func(c *input.Column) bool { return namesColumn([]string{name}, c) }) {
				return fault.New(fault.UnknownName, "%s names the column %q, which no file has%s", []string{"--key", "--text", "--edge-columns"}[i], name, fault.Suggest(name, headers))
			}
		}
	}
	return nil
}

// Run writes the rows to a session's draft, and leaves it checked and ready to
// publish. After an error, which may be ErrAgain, the draft must be dropped.
func (l *Load) Run(ctx context.Context, session *exec.Session, memoryLimit int64) (*Result, error) {
	if root := session.Draft().Base.Root(); l.excluded == nil || root != l.baseRoot {
		l.baseRoot, l.excluded, l.keyless, l.rounds = root, map[origin]error{}, map[string]bool{}, 0
	}
	l.pool.Close()
	l.pool, l.bad, l.warnings = extsort.NewPool(l.sortBytes), &badRows{}, nil
	for _, warning := range l.files.Warnings() {
		l.warn("%s", warning)
	}
	if l.options.Rejects != nil {
		l.bad.reasons = l.pool.New()
		l.bad.writer = l.bad.reasons.Writer()
	}
	r := &run{Load: l, ctx: ctx, session: session, memoryLimit: memoryLimit}
	for _, step := range []func() error{r.declareScript, r.readLabelLists, r.planGrowing, r.stageAll, r.declareInferred, r.writeAll, r.declareLogic, r.checkCommit} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	l.progress.add(l.progress.total)
	r.result.Rejected = l.bad.count
	if l.bad.count > 0 && l.options.Mode == replace {
		l.warn("the mode is replace, so the stored rows that the rejected ones stood for are removed")
	}
	r.result.Warnings = l.warnings
	return &r.result, nil
}

// warn adds a warning. It must not be called concurrently.
func (l *Load) warn(format string, args ...any) {
	const most = 100
	switch text := fmt.Sprintf(format, args...); {
	case len(l.warnings) > most || slices.Contains(l.warnings, text):
	case len(l.warnings) == most:
		l.warnings = append(l.warnings, "there are more warnings, which are not shown")
	default:
		l.warnings = append(l.warnings, text)
	}
}
