// Package purge owns what a purge makes of each version: which rows and cells go,
// and which messages. The outcome for a version depends only on that version, its
// ancestors and the job, and rewriting it again changes nothing. Package upkeep
// has the order of the steps, and package repo moves the refs.
package purge

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/model/graph"
	"github.com/ramusdb/ramus/manifest"
	"github.com/ramusdb/ramus/storage"
)

// Report has the fields of ramus.PurgeReport, which documents them.
type Report struct {
	ID, Attribute                        string
	Versions, Edges, Messages, Rewritten int
	Branches, Tags                       []string
	Replacement                          string
	DryRun, Resumed                      bool
}

// Purge is one job, and the versions that it applies to.
type Purge struct {
	Job  *repo.PurgeJob
	Refs []repo.LoggedRef

	repo *repo.Repo
	// versions has every manifest that a ref or a log leads to, ancestors first.
	versions []*manifest.Manifest
	// holdings says what the data under each root has of the target. A root that is pruned is not there.
	holdings map[storage.Hash]holding
	// revealing has, for each set of centroids, the lists whose centroid goes. revealed holds the roots of the data that has any.
	revealing map[centroidSet][]int
	revealed  map[storage.Hash]bool
	redactor  *redactor
	// touched holds the versions whose queries may have written the target.
	touched map[storage.Hash]bool
	// replaced is filled by StoreVersions.
	replaced map[storage.Hash]storage.Hash
	report   Report
}

// Plan finds all that a purge would remove, and changes nothing. It fails if
// there has been no such target, or if a branch could not keep its schema without it.
func Plan(ctx context.Context, r *repo.Repo, past *repo.Purges, id, attribute string) (*Purge, error) {
	p, err := open(ctx, r, &repo.PurgeJob{ID: id, Attribute: attribute})
	if err != nil {
		return nil, err
	}
	s := newSurvey(p)
	if attribute != "" {
		if err := s.findColumns(ctx); err != nil {
			return nil, err
		}
	}
	if err := p.findHoldings(ctx, s.note); err != nil {
		return nil, err
	}
	s.finish()
	p.count()
	if p.report.Rewritten == 0 && len(past.Of(id)) == 0 || s.seen && attribute != "" {
		if err := s.refuseUnknown(); err != nil {
			return nil, err
		}
	}
	p.report.Edges = len(s.edges)
	return p, p.refuseBrokenHeads(ctx)
}

// Resume takes up a job that was recorded.
func Resume(ctx context.Context, r *repo.Repo, job *repo.PurgeJob) (*Purge, error) {
	p, err := open(ctx, r, job)
	if err == nil {
		err = p.findHoldings(ctx, nil)
	}
	if err != nil {
		return nil, err
	}
	p.count()
	return p, nil
}

// Report says what the purge does.
func (p *Purge) Report() *Report { return new(p.report) }

// Columns returns what to record in repo.Purge. An attribute that only messages still knew of has the column 0, which none has.
func (p *Purge) Columns() []uint32 {
	if p.Job.Attribute != "" && len(p.Job.Columns) == 0 {
		return []uint32{0}
	}
	return p.Job.Columns
}

func open(ctx context.Context, r *repo.Repo, job *repo.PurgeJob) (p *Purge, err error) {
	p = &Purge{Job: job, repo: r, holdings: map[storage.Hash]holding{}, touched: map[storage.Hash]bool{}}
	p.revealing, p.revealed = map[centroidSet][]int{}, map[storage.Hash]bool{}
	p.report = Report{ID: job.ID, Attribute: job.Attribute, Branches: []string{}, Tags: []string{}}
	p.Refs, err = r.VersionRefs(ctx)
	if err != nil {
		return nil, err
	}
	seen := map[storage.Hash]bool{{}: true}
	for _, ref := range p.Refs {
		if err := p.addAncestry(ctx, ref.Hash, seen); err != nil {
			return nil, err
		}
	}
	for _, ref := range p.Refs {
		for _, entry := range ref.Log {
			if seen[entry.Hash] {
				continue
			}
			// Unlike a ref, a log does not keep its manifests for ever.
			stored, err := r.Stored(ctx, entry.Hash)
			if stored {
				err = p.addAncestry(ctx, entry.Hash, seen)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	slices.SortStableFunc(p.versions, func(a, b *manifest.Manifest) int { return cmp.Compare(a.Version, b.Version) })
	return p, nil
}

func (p *Purge) addAncestry(ctx context.Context, head storage.Hash, seen map[storage.Hash]bool) error {
	for queue := []storage.Hash{head}; len(queue) > 0; queue = queue[1:] {
		if seen[queue[0]] {
			continue
		}
		m, err := manifest.Follow(ctx, p.repo.Store, queue[0])
		if err != nil {
			return err
		}
		seen[m.ID], p.versions, queue = true, append(p.versions, m), append(queue, m.Parents...)
	}
	return ctx.Err()
}

// withData calls use with a version's data, unless that is pruned.
func (p *Purge) withData(ctx context.Context, m *manifest.Manifest, use func(*graph.Graph) error) error {
	g, err := p.repo.OpenData(ctx, m)
	if g == nil || err != nil {
		return cmp.Or(err, ctx.Err())
	}
	defer p.repo.Store.Unpin(m.ID)
	return cmp.Or(use(g), ctx.Err())
}

// findHoldings looks for the target in every version. note, which may be nil, is shown what is found.
func (p *Purge) findHoldings(ctx context.Context, note func(context.Context, *graph.Graph, []part) error) error {
	for _, m := range p.versions {
		if _, known := p.holdings[m.Root]; known {
			continue
		}
		err := p.withData(ctx, m, func(g *graph.Graph) error {
			parts, err := p.partsIn(ctx, g)
			p.holdings[m.Root] = holdingOf(parts)
			if err == nil {
				err = p.findCentroids(ctx, g, parts)
			}
			if err != nil || note == nil {
				return err
			}
			return note(ctx, g, parts)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// count works out which versions wrote the target, and fills in the report.
func (p *Purge) count() {
	p.redactor = newRedactor(p.Job.Texts)
	roots, changed := map[storage.Hash]storage.Hash{}, map[storage.Hash]bool{}
	for _, m := range p.versions {
		roots[m.ID] = m.Root
		if len(m.Parents) == 0 {
			continue
		}
		now, hasData := p.holdings[m.Root]
		before, hadData := p.holdings[roots[m.Parents[0]]]
		if hasData && hadData {
			p.touched[m.ID] = now != before
		} else {
			p.touched[m.ID] = mentionsAny(m.Message, p.Job.Names)
		}
		holds, quotes := now != holding{}, p.metaOf(m) != m.Meta
		if holds {
			p.report.Versions++
		}
		if quotes {
			p.report.Messages++
		}
		if holds || quotes || p.revealed[m.Root] || slices.ContainsFunc(m.Parents, func(id storage.Hash) bool { return changed[id] }) {
			changed[m.ID] = true
			p.report.Rewritten++
		}
	}
	for _, ref := range p.Refs {
		if !changed[ref.Hash] && !slices.ContainsFunc(ref.Log, func(e storage.LogEntry) bool { return changed[e.Hash] }) {
			continue
		}
		if name, ok := strings.CutPrefix(ref.Name, branch.RefName("")); ok {
			p.report.Branches = append(p.report.Branches, name)
		} else if name, ok := strings.CutPrefix(ref.Name, repo.TagsPrefix); ok {
			p.report.Tags = append(p.report.Tags, name)
		}
	}
}

// refuseBrokenHeads tries the purge on the head of each branch.
func (p *Purge) refuseBrokenHeads(ctx context.Context) error {
	for _, ref := range p.Refs {
		name, isBranch := strings.CutPrefix(ref.Name, branch.RefName(""))
		if !isBranch || ref.Hash.IsZero() {
			continue
		}
		m, err := manifest.Follow(ctx, p.repo.Store, ref.Hash)
		if err != nil {
			return err
		}
		b := p.repo.Store.NewBatch()
		_, broken, err := p.draftWithout(ctx, b, m)
		b.Close()
		if err != nil {
			return err
		}
		if broken != nil {
			advice := "kill it there first, or unlink it as the schema allows"
			if p.Job.Attribute != "" {
				advice = "make the attribute optional there first, or purge the whole entity"
			}
			return fault.Edit(broken, func(e *fault.Error) {
				e.Message = "the purge would leave the branch " + name + " breaking its schema, so nothing was changed; " + advice + ": " + e.Message
			})
		}
	}
	return nil
}
