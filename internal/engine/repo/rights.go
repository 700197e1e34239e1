package repo

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// User has the fields of ramus.User, which documents them. The names in JSON
// are part of the storage format, since tokens are stored so.
type User struct {
	Name  string   `json:"name"`
	Admin bool     `json:"admin"`
	Write []string `json:"write"`

	Read    []string  `json:"read,omitempty"`
	Queries []string  `json:"queries,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
}

// rights is a user's, within those of the Repo that it was made from.
type rights struct {
	User
	outer *rights
}

// As returns the store with only a user's rights, and none that r lacks.
func (r *Repo) As(user User) *Repo {
	user.Write, user.Read, user.Queries = slices.Clone(user.Write), slices.Clone(user.Read), slices.Clone(user.Queries)
	return r.with(&rights{user, r.rights}, false)
}

// InStoredQuery returns the store as the user's stored queries may use it.
func (r *Repo) InStoredQuery() *Repo { return r.with(r.rights, true) }

func (r *Repo) with(rights *rights, inStoredQuery bool) *Repo {
	limited := &Repo{shared: r.shared, Names: r.names, rights: rights, inStoredQuery: inStoredQuery}
	if limited.limitsReads() {
		limited.Names = visibleNames{r.names, limited}
	}
	return limited
}

// limitsReads reports whether there is anything that the user may not read, now or later.
func (r *Repo) limitsReads() bool {
	for u := r.rights; u != nil; u = u.outer {
		if len(u.Read)+len(u.Queries) > 0 || !u.Expires.IsZero() {
			return true
		}
	}
	return false
}

// OnlyStoredQueries reports whether the user may do nothing but run some stored queries.
func (r *Repo) OnlyStoredQueries() bool {
	for u := r.rights; u != nil; u = u.outer {
		if len(u.Queries) > 0 && !r.inStoredQuery {
			return true
		}
	}
	return false
}

// MayRead fails if the user may not use the store in this way at all, whatever the branch.
func (r *Repo) MayRead() error {
	for u := r.rights; u != nil; u = u.outer {
		switch {
		case !u.Expires.IsZero() && !time.Now().Before(u.Expires):
			return fault.New(fault.Forbidden, "the rights of %s expired at %s", u.who(), u.Expires.UTC().Format(time.RFC3339))
		case len(u.Queries) > 0 && !r.inStoredQuery:
			return u.onlyQueries()
		}
	}
	return nil
}

// MayRun fails unless the user may run the stored queries of a name.
func (r *Repo) MayRun(query string) error {
	for u := r.rights; u != nil; u = u.outer {
		if len(u.Queries) > 0 && !matchesAny(u.Queries, query) {
			return u.onlyQueries()
		}
	}
	return nil
}

func (u *rights) onlyQueries() error {
	return fault.New(fault.Forbidden, "%s may only run the stored queries that match %s", u.who(), strings.Join(u.Queries, " or "))
}

// Sees reports whether a branch is among those that the user may read. To write
// one is to see it. A hidden branch may hold anyone's work.
func (r *Repo) Sees(name string) bool {
	for u := r.rights; u != nil; u = u.outer {
		if len(u.Read) > 0 && (branch.IsHidden(name) || !matchesAny(u.Read, name) && !matchesAny(u.Write, name)) {
			return false
		}
	}
	return true
}

// MayReadAll fails unless the user may read every branch.
func (r *Repo) MayReadAll(what string) error {
	for u := r.rights; u != nil; u = u.outer {
		if len(u.Read) > 0 {
			return fault.New(fault.Forbidden, "%s may read only some branches, so cannot %s", u.who(), what)
		}
	}
	return r.MayRead()
}

// MayWrite fails unless the user may create, move and delete a branch.
func (r *Repo) MayWrite(branch string) error {
	if err := r.MayRead(); err != nil {
		return err
	}
	for u := r.rights; u != nil; u = u.outer {
		switch {
		case u.Admin || matchesAny(u.Write, branch):
		case len(u.Write) == 0:
			return fault.New(fault.Forbidden, "%s may only read, so cannot change the branch %q", u.who(), branch)
		default:
			return fault.New(fault.Forbidden, "%s may write only to branches that match %s, and %q does not; create such a branch, and write there",
				u.who(), strings.Join(u.Write, " or "), branch)
		}
	}
	return nil
}

// MayPublish fails as Publish would for lack of rights. It lets a caller find
// out before it does costly work.
func (r *Repo) MayPublish(name string, w *Write) error {
	if w.ReadOnly {
		return fault.New(fault.ReadOnly, "this query may only read")
	}
	if branch.IsHidden(name) {
		return branch.CheckName(name)
	}
	return cmp.Or(r.MayWrite(name), r.Store.Writable())
}

// MayAdminister fails unless the user may change what belongs to no branch.
func (r *Repo) MayAdminister(what string) error {
	for u := r.rights; u != nil; u = u.outer {
		if !u.Admin {
			return fault.New(fault.Forbidden, "only an administrator may %s, and %s is not one", what, u.who())
		}
	}
	return r.MayReadAll(what)
}

func (u *rights) who() string { return cmp.Or(u.Name, "this user") }

// author returns who a version is recorded as made by. A user cannot name someone else.
func (r *Repo) author(named string) string {
	for u := r.rights; u != nil; u = u.outer {
		if u.Name != "" {
			return u.Name
		}
	}
	return cmp.Or(named, r.Options.Author)
}

func matchesAny(globs []string, name string) bool {
	return slices.ContainsFunc(globs, func(glob string) bool { return matches(glob, name) })
}

// matches reports whether a name fits a glob, in which * stands for any text.
func matches(glob, name string) bool {
	parts := strings.Split(glob, "*")
	rest, ok := strings.CutPrefix(name, parts[0])
	if len(parts) == 1 || !ok {
		return ok && rest == ""
	}
	for _, part := range parts[1 : len(parts)-1] {
		_, rest, ok = strings.Cut(rest, part)
		if !ok {
			return false
		}
	}
	return strings.HasSuffix(rest, parts[len(parts)-1])
}
