package ramus

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/exec"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/internal/model/value"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/merge"
	"github.com/ramusdb/ramus/storage"
)

const upToDate = "up-to-date"

// mergeJob is one merge, through all its attempts.
type mergeJob struct {
	MergeOptions
	db     *DB
	ctx    context.Context
	target string
	theirs *state
	call   call
	// choices holds Resolve and Resolutions, as the engine takes them.
	choices merge.Input
	result  MergeResult
}

// prepare checks the options, whether or not this merge will have a use for them.
func (j *mergeJob) prepare() (err error) {
	if j.FastForwardOnly && (j.Squash || j.Fix != "") {
		return fault.New(fault.InvalidInput, "a merge that only fast-forwards makes no version, so it can neither squash nor run a fix")
	}
	if j.choices.Resolve, err = j.Resolve.engine(); err != nil {
		return err
	}
	j.choices.Resolutions = make(map[string]merge.Resolution, len(j.Resolutions))
	for id, r := range j.Resolutions {
		side, sideErr := r.Side.engine()
		v, err := value.FromGo(r.Value)
		if err = cmp.Or(sideErr, err); err != nil {
			return fault.Prefix(err, "the resolution of %.40s", id)
		}
		j.choices.Resolutions[id] = merge.Resolution{Side: side, Value: v}
	}
	if j.Fix != "" {
		_, err = j.db.script(j.Fix)
	}
	return fault.Prefix(err, "the fix")
}

func (j *mergeJob) run(step func(*move) error) (*MergeResult, error) {
	if err := j.prepare(); err != nil {
		return nil, err
	}
	if !strings.HasPrefix(j.theirs.id, strings.ToLower(j.ExpectSource)) {
		return nil, fault.Edit(fault.New(fault.ExpectedVersionMismatch, "the source has moved to version %d (%.7s) since %.7s; look at it again before merging",
			j.theirs.Version, j.theirs.id, j.ExpectSource), func(e *Error) { e.Actual = new(j.theirs.Version) })
	}
	j.call = call{author: j.Author, message: j.Message, expect: j.Expect}
	attempt := func(m *move) error {
		j.result = MergeResult{Outcome: upToDate, Branch: j.target, Version: m.head.Version, Manifest: m.head.id, DryRun: j.DryRun, Conflicts: []Conflict{}, Warnings: []string{}}
		err := step(m)
		if j.DryRun {
			m.next = nil
		}
		return err
	}
	advance := j.db.advance
	if j.DryRun {
		// An attempt that proposes nothing needs neither rights nor a turn.
		advance = j.db.attempt
	}
	at, err := advance(j.ctx, j.target, &j.call, attempt)
	switch {
	case len(j.result.Conflicts) > 0:
		return &j.result, err
	case err != nil:
		return nil, err
	}
	j.result.Version, j.result.Manifest = at.Version, at.ID.String()
	return &j.result, nil
}

func (j *mergeJob) merge(m *move, source string, reads storage.Hash) error {
	div, err := j.db.compare(j.ctx, m.head.Manifest, j.theirs.Manifest)
	switch {
	case err != nil:
		return err
	case div.Theirs == 0 && len(j.Resolutions) > 0:
		return fault.Prefix(merge.NoSuchConflict(slices.Sorted(maps.Keys(j.Resolutions))), "%s already has %s", j.target, source)
	case div.Theirs == 0:
		if j.Fix != "" {
			j.result.Warnings = append(j.result.Warnings, "there was nothing to merge, so the fix did not run")
		}
		return nil
	}
	forward := div.Ours == 0 && !j.Squash && j.Fix == ""
	if j.FastForwardOnly && !forward {
		return fault.New(fault.InvalidInput, "cannot fast-forward: %s has %s that %s lacks", j.target, fault.Count(div.Ours, "version"), source)
	}
	in := merge.Input{Theirs: j.theirs.graph}
	if in.Base, err = m.base(j.ctx, m.batch, div.Bases); err != nil {
		return err
	}
	if !reads.IsZero() {
		since, err := m.hold(j.ctx, div.Bases[0])
		if err == nil {
			in.Stale, err = m.stale(j.ctx, reads, m.head, since)
		}
		if err != nil {
			return err
		}
	}
	var d *graph.Draft
	if !forward || len(in.Stale)+len(j.Resolutions) > 0 {
		if d, err = j.threeWay(m, in); err != nil {
			return err
		}
	}
	switch {
	case forward:
		counts, err := graph.CountDiff(j.ctx, m.head.graph, j.theirs.graph)
		j.result.Outcome, j.result.Changes = "fast-forward", Changes(counts)
		m.next, m.reason = j.theirs.Manifest, "fast-forward"
		return err
	case j.Squash:
		return j.propose(m, d, fmt.Sprintf("Squash %s into %s", source, j.target))
	}
	return j.propose(m, d, fmt.Sprintf("Merge %s into %s", source, j.target), j.theirs.Manifest)
}

// base returns the one graph that stands for some merge bases. Several are merged, as Git does.
func (p *pins) base(ctx context.Context, b *storage.Batch, bases []*manifest.Manifest) (merge.Base, error) {
	if len(bases) == 0 {
		return merge.Base{}, fault.New(fault.InvalidInput, "the two versions have no history in common")
	}
	// The order depends only on the bases, so the result is the same from either side.
	bases = slices.SortedFunc(slices.Values(bases), func(a, b *manifest.Manifest) int { return slices.Compare(a.ID[:], b.ID[:]) })
	var merged merge.Base
	for i, m := range bases {
		s, err := p.hold(ctx, m)
		if err != nil {
			return merged, fault.Prefix(err, "the merge base")
		}
		if i == 0 {
			merged.Graph = s.graph
			continue
		}
		div, err := manifest.Compare(ctx, p.store, bases[:i], bases[i:i+1])
		var older merge.Base
		if err == nil {
			older, err = p.base(ctx, b, div.Bases)
		}
		if err == nil {
			merged, err = merge.Ancestor(ctx, b, older, merged, s.graph, p.options.MemoryLimit)
		}
		if err != nil {
			return merged, err
		}
	}
	return merged, nil
}

// threeWay completes in and merges it into the head. Conflicts are its error.
func (j *mergeJob) threeWay(m *move, in merge.Input) (*graph.Draft, error) {
	in.Ours, in.Batch, in.Level = m.head.graph, m.batch, exec.Rows|exec.Commit
	in.Now, in.MemoryLimit = time.Now(), j.db.options.MemoryLimit
	in.Resolve, in.Resolutions = j.choices.Resolve, j.choices.Resolutions
	if j.Fix != "" {
		in.Fix = func(d *graph.Draft) error {
			return fault.Prefix(j.db.runScript(j.db.session(j.ctx, d, &m.pins, j.target), j.Fix), "the fix")
		}
	}
	merged, err := merge.Merge(j.ctx, in)
	if err != nil {
		return nil, err
	}
	j.result.Resolved, j.result.Warnings = merged.Resolved, append(j.result.Warnings, merged.Warnings...)
	if len(merged.Conflicts) == 0 {
		merged.Draft.Resemble(in.Theirs)
		return merged.Draft, nil
	}
	for _, c := range merged.Conflicts {
		j.result.Outcome, j.result.Conflicts = "conflicts", append(j.result.Conflicts, conflictOf(c))
	}
	return nil, &MergeConflicts{Conflicts: j.result.Conflicts}
}

func (j *mergeJob) propose(m *move, d *graph.Draft, message string, others ...*manifest.Manifest) error {
	if err := j.db.propose(j.ctx, m, d, &j.call, message, others...); err != nil || m.next == nil {
		return err
	}
	counts, err := d.Count(j.ctx)
	j.result.Outcome, j.result.Changes = "merged", Changes(counts)
	return err
}
