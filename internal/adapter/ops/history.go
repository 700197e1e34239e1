package ops

import (
	"context"
	"errors"
	"strings"
	"time"
	"unicode"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/datetime"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// LogRequest says which versions to list.
type LogRequest struct {
	RefRequest
	Limit   int    `json:"limit,omitempty" minimum:"0" doc:"The most versions to give. 0 is all."`
	Exclude string `json:"exclude,omitempty" doc:"Leave out the versions that this ref has: main leaves a branch's own."`
	// In JSON it is not "author", which names the maker of a write.
	Author string `json:"by,omitempty" query:"author" doc:"Only versions by this author."`
	Since  string `json:"since,omitempty" doc:"Only versions from this time on: 2026-03-01T12:00Z, or 2h for two hours ago."`
	Until  string `json:"until,omitempty" doc:"Only versions up to this time."`
	Grep   string `json:"grep,omitempty" doc:"Only versions whose message has this text, in any case."`
}

// ParseMoment reads a time, or a duration that ends now. The empty text is the zero Time.
func ParseMoment(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if micros, ok := datetime.Parse(text); ok {
		return time.UnixMicro(micros), nil
	}
	length := strings.TrimSuffix(text, " ago")
	if micros, ok := datetime.ParseDuration(length); ok && micros >= 0 && strings.ContainsFunc(length, unicode.IsLetter) {
		return time.UnixMicro(time.Now().UnixMicro() - micros), nil
	}
	return time.Time{}, errors.New("give a time such as 2026-03-01T12:00Z, or how long ago, such as 2h or 7d")
}

// VersionList has versions, newest first.
type VersionList struct {
	Versions []ramus.Version `json:"versions"`
}

// Log lists a version and its ancestors.
var Log = declare(Operation{
	Name: "log", Route: "GET /v1/log", Access: Read, Summary: "List a ref's versions",
	Tools: []Tool{{
		Name: "log", Omit: []string{"branch"}, List: "versions", Item: "entry",
		Description: "Lists the versions of a branch, newest first, with who made each and why." + refForms,
	}},
}, func(ctx context.Context, db *ramus.DB, r LogRequest) (*VersionList, error) {
	o := ramus.LogOptions{Limit: r.Limit, Author: r.Author, Grep: r.Grep}
	var err error
	o.Since, err = ParseMoment(r.Since)
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "since is %.60q; %w", r.Since, err)
	}
	o.Until, err = ParseMoment(r.Until)
	if err != nil {
		return nil, fault.New(fault.InvalidInput, "until is %.60q; %w", r.Until, err)
	}
	if r.Exclude != "" {
		o.Exclude = onBranch(r.Exclude, r.Branch)
	}
	versions, err := db.Log(ctx, r.ref(), o)
	return respond(VersionList{versions}, err)
})

// Resolve returns the version that a ref names.
func Resolve(ctx context.Context, store Store, ref RefRequest) (ramus.Version, error) {
	log, err := Log.Call(ctx, store, LogRequest{RefRequest: ref, Limit: 1})
	if err != nil {
		return ramus.Version{}, err
	}
	return log.Versions[0], nil
}

// Page selects some of a diff's rows.
type Page struct {
	Types    []string `json:"types,omitempty" query:"type" doc:"Only rows of these node or edge types."`
	Offset   int      `json:"offset,omitempty" minimum:"0" doc:"How many rows to skip."`
	Limit    int      `json:"limit,omitempty" minimum:"0" doc:"The most rows to give. 0 is all."`
	StatOnly bool     `json:"stat,omitempty" doc:"Give only the counts for each type."`
}

func (p Page) options() ramus.DiffOptions {
	// An empty parameter in a URL is one that is not given.
	if len(p.Types) == 1 && p.Types[0] == "" {
		p.Types = nil
	}
	return ramus.DiffOptions{Types: p.Types, Offset: p.Offset, Limit: p.Limit, StatOnly: p.StatOnly}
}

// ShowRequest names a version, and selects among its changes.
type ShowRequest struct {
	RefRequest
	Page
}

// Shown is a version and what it changed.
type Shown struct {
	ramus.Version
	ramus.Diff
}

// Show compares a version with its first parent.
var Show = declare(Operation{
	Name: "show", Route: "GET /v1/show", Access: Read, Summary: "Get a version and what it changed",
}, func(ctx context.Context, db *ramus.DB, r ShowRequest) (*Shown, error) {
	version, diff, err := db.Show(ctx, r.ref(), r.options())
	if err != nil {
		return nil, err
	}
	return &Shown{version, *diff}, nil
})

// DiffRequest names two versions.
type DiffRequest struct {
	Branch    string `json:"branch,omitempty" default:"main" doc:"The branch that HEAD means."`
	From      string `json:"from,omitempty" doc:"The earlier ref. The default is where the later one left main."`
	To        string `json:"to,omitempty" doc:"The later ref, such as a branch that is to be merged."`
	SinceFork bool   `json:"sinceFork,omitempty" doc:"Start from the merge base of the two."`
	Page
}

// Diff compares two versions. With no From, it gives what To changed since it left main.
var Diff = declare(Operation{
	Name: "diff", Route: "GET /v1/diff", Access: Read, Summary: "Compare two versions",
	Tools: []Tool{{
		Name: "diff", Omit: []string{"branch", "sinceFork"}, Require: []string{"to"}, List: "rows", Item: "row",
		Description: `Lists the schema and rows that differ between two versions. With only "to", it gives what that branch ` +
			"has changed since it left main, which is what a merge would bring." + refForms,
	}},
}, func(ctx context.Context, db *ramus.DB, r DiffRequest) (*ramus.Diff, error) {
	from, o := ramus.Main, r.options()
	if r.From != "" {
		from = onBranch(r.From, r.Branch)
	}
	o.SinceFork = r.SinceFork || r.From == ""
	return db.Diff(ctx, from, onBranch(r.To, r.Branch), o)
})

// EntityRequest names an entity, and the version to look back from.
type EntityRequest struct {
	RefRequest
	ID string `json:"id" doc:"The id of a node or an edge."`
}

// RevisionList has the changes to one entity, newest first.
type RevisionList struct {
	Revisions []ramus.Revision `json:"revisions"`
}

// History lists the changes to one entity.
var History = declare(Operation{
	Name: "history", Route: "GET /v1/history", Access: Read, Summary: "List the changes to one entity",
	Tools: []Tool{{
		Name: "history", List: "revisions", Item: "revision",
		Description: "Lists the changes to one node or edge, newest first, with who made each and why.",
	}},
}, func(ctx context.Context, db *ramus.DB, r EntityRequest) (*RevisionList, error) {
	revisions, err := db.History(ctx, r.ref(), r.ID)
	return respond(RevisionList{revisions}, err)
})

// BlameList has an item for each attribute of one entity.
type BlameList struct {
	Attributes []ramus.Blame `json:"attributes"`
}

// Blame gives the version that last changed each attribute of one entity.
var Blame = declare(Operation{
	Name: "blame", Route: "GET /v1/blame", Access: Read, Summary: "Find the version behind each attribute of one entity",
}, func(ctx context.Context, db *ramus.DB, r EntityRequest) (*BlameList, error) {
	attributes, err := db.Blame(ctx, r.ref(), r.ID)
	return respond(BlameList{attributes}, err)
})

// WatchRequest names the branch to follow, and where to start.
type WatchRequest struct {
	Branch string `json:"branch,omitempty" default:"main" doc:"The branch to follow."`
	Since  string `json:"since,omitempty" doc:"A ref or a version number to start after. The default is now."`
}

// Watch is the route of [Store.Watch]. Its response is that of each event.
var Watch = declare[WatchRequest, ramus.Event](Operation{
	Name: "watch", Route: "GET /v1/watch", Access: Read, Slow: true, Summary: "Follow a branch, as server-sent events"}, nil)
