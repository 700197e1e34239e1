package ops

import (
	"context"
	"iter"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

func (l local) Log(ctx context.Context, r LogRequest) (*Log, error) {
	if r.Limit < 0 {
		return nil, fault.New(fault.InvalidInput, "the limit is %d; it may not be negative", r.Limit)
	}
	o := ramus.LogOptions{Limit: r.Limit}
	if r.Exclude != "" {
		o.Exclude = onBranch(r.Exclude, r.Branch)
	}
	versions, err := l.db.Log(ctx, r.ref(), o)
	return respond(Log{versions}, err)
}

func (p Page) diffOptions() (ramus.DiffOptions, error) {
	if p.Offset < 0 || p.Limit < 0 {
		return ramus.DiffOptions{}, fault.New(fault.InvalidInput, "the offset is %d and the limit %d; neither may be negative", p.Offset, p.Limit)
	}
	return ramus.DiffOptions{Types: p.Types, Offset: p.Offset, Limit: p.Limit, StatOnly: p.StatOnly}, nil
}

func (l local) Show(ctx context.Context, r ShowRequest) (*Shown, error) {
	o, err := r.diffOptions()
	if err != nil {
		return nil, err
	}
	version, diff, err := l.db.Show(ctx, r.ref(), o)
	if err != nil {
		return nil, err
	}
	return &Shown{version, *diff}, nil
}

func (l local) Diff(ctx context.Context, r DiffRequest) (*ramus.Diff, error) {
	o, err := r.diffOptions()
	if err != nil {
		return nil, err
	}
	from := ramus.Main
	if r.From != "" {
		from = onBranch(r.From, r.Branch)
	}
	o.SinceFork = r.SinceFork || r.From == ""
	return l.db.Diff(ctx, from, onBranch(r.To, r.Branch), o)
}

func (l local) History(ctx context.Context, r EntityRequest) (*History, error) {
	revisions, err := l.db.History(ctx, r.ref(), r.ID)
	return respond(History{revisions}, err)
}

func (l local) Blame(ctx context.Context, r EntityRequest) (*Blame, error) {
	attributes, err := l.db.Blame(ctx, r.ref(), r.ID)
	return respond(Blame{attributes}, err)
}

func (l local) Watch(ctx context.Context, r WatchRequest) iter.Seq2[ramus.Event, error] {
	if r.Since != "" {
		r.Since = onBranch(r.Since, r.Branch)
	}
	return l.db.Watch(ctx, orMain(r.Branch), r.Since)
}
