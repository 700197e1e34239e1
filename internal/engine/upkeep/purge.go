package upkeep

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/engine/upkeep/internal/purge"
)

// PurgeOptions has the fields of ramus.PurgeOptions, which documents them.
type PurgeOptions struct {
	Attribute      string
	DryRun, Resume bool
}

// PurgeReport has the fields of ramus.PurgeReport, which documents them.
type PurgeReport = purge.Report

// Purge removes an entity, or the values of one of its attributes, from all that a store holds.
//
// With writers kept out, it records the job, stores the rewritten versions, moves
// each ref to them, drops the job, and erases every page that no ref now reaches.
// Each step can be repeated, so a purge that is cut short is finished by the next.
func Purge(ctx context.Context, r *repo.Repo, id string, options PurgeOptions) (report *PurgeReport, err error) {
	id = strings.TrimPrefix(id, "#")
	switch err := r.MayAdminister("purge"); {
	case err != nil:
		return nil, err
	case options.Resume && (id != "" || options.Attribute != "" || options.DryRun):
		return nil, fault.New(fault.InvalidInput, "a purge is resumed as it was started, so it takes no id, attribute or dry run")
	case id == "" && !options.Resume:
		return nil, fault.New(fault.InvalidInput, "give the id of the node or edge to purge")
	}
	purges, err := r.Purges(ctx)
	if err != nil {
		return nil, err
	}
	report = &PurgeReport{Branches: []string{}, Tags: []string{}}
	// A purge that would fail should not hold up writers or change the store's format.
	if id != "" && (options.DryRun || !purges.Unfinished) {
		p, err := purge.Plan(ctx, r, purges, id, options.Attribute)
		if err != nil {
			return nil, err
		}
		report = p.Report()
	}
	report.DryRun, report.Resumed = options.DryRun, purges.Unfinished
	if options.DryRun || !purges.Unfinished && id == "" {
		return report, nil
	}
	err = r.Exclusively(ctx, func(ctx context.Context) error { return purgeAlone(ctx, r, id, options.Attribute, report) })
	if err != nil {
		return nil, err
	}
	// The index is a cache, and the purge is done.
	_ = r.RebuildChanges(ctx)
	return report, nil
}

// purgeAlone finishes any purge that was cut short, and then does the one that is asked for, if any.
func purgeAlone(ctx context.Context, r *repo.Repo, id, attribute string, report *PurgeReport) error {
	purges, err := r.Purges(ctx)
	if err != nil {
		return err
	}
	resumed := purges.Unfinished
	if purges.Job != nil {
		p, err := purge.Resume(ctx, r, purges.Job)
		if err == nil {
			*report = *p.Report()
			err = rewrite(ctx, r, purges, p)
		}
		if err != nil {
			return unfinished(err)
		}
	}
	var refusal error
	if id != "" {
		var p *purge.Purge
		p, refusal = purge.Plan(ctx, r, purges, id, attribute)
		if refusal == nil {
			err = start(ctx, r, purges, p, report)
		}
	}
	report.Resumed = resumed
	if err == nil && purges.Unfinished {
		err = erase(ctx, r, purges)
	}
	if err != nil {
		return unfinished(err)
	}
	return refusal
}

func unfinished(err error) error {
	return fault.Prefix(err, "the purge is unfinished, and goes on if it is run again")
}

// start records a purge, and rewrites the versions. One that finds nothing to rewrite
// still erases, since the value may be in pages that no version reaches.
func start(ctx context.Context, r *repo.Repo, purges *repo.Purges, p *purge.Purge, report *PurgeReport) error {
	if own := p.Report(); own.Rewritten > 0 || report.ID == "" {
		*report = *own
	}
	if purges.Salt == nil {
		purges.Salt = []byte(rand.Text())
	}
	purges.Unfinished, purges.Job = true, p.Job
	purges.Done = append(purges.Done, repo.Purge{Entity: purges.Digest(p.Job.ID), Columns: p.Columns(), Replaced: map[string]string{}})
	if err := r.SetPurges(ctx, purges); err != nil {
		return err
	}
	return rewrite(ctx, r, purges, p)
}

// rewrite does the job in the record, and then drops it from there.
func rewrite(ctx context.Context, r *repo.Repo, purges *repo.Purges, p *purge.Purge) error {
	if err := p.StoreVersions(ctx); err != nil {
		return err
	}
	p.NoteReplaced(purges.Done)
	// The old ids are recorded while refs still lead to them.
	if err := r.SetPurges(ctx, purges); err != nil {
		return err
	}
	if err := r.RewriteRecords(ctx, p); err != nil {
		return err
	}
	for _, ref := range p.Refs {
		if err := r.RewriteRef(ctx, ref, p); err != nil {
			return err
		}
	}
	purges.Job = nil
	return r.SetPurges(ctx, purges)
}

// erase is a collection that prunes and forgets nothing, and spares nothing for being in use.
func erase(ctx context.Context, r *repo.Repo, purges *repo.Purges) error {
	c := newCollector(ctx, r, time.Time{})
	c.erasing = true
	if _, err := r.Store.Collect(ctx, c.mark); err != nil {
		return err
	}
	purges.Unfinished = false
	return r.SetPurges(ctx, purges)
}
