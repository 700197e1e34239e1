package repo

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// User has the fields of ramus.User, which documents them. The names in JSON
// are part of the storage format, since tokens are stored so.
type User struct {
	Name  string   `json:"name"`
	Admin bool     `json:"admin"`
	Write []string `json:"write"`
}

// rights is a user's, within those of the Repo that it was made from.
type rights struct {
	User
	outer *rights
}

// As returns the store with only a user's rights, and none that r lacks.
func (r *Repo) As(user User) *Repo {
	user.Write = slices.Clone(user.Write)
	return &Repo{shared: r.shared, rights: &rights{user, r.rights}}
}

// MayWrite fails unless the user may create, move and delete a branch.
func (r *Repo) MayWrite(branch string) error {
	for u := r.rights; u != nil; u = u.outer {
		switch {
		case u.Admin || slices.ContainsFunc(u.Write, func(glob string) bool { return matches(glob, branch) }):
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
	return nil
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
