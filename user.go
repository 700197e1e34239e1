package ramus

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// User is who a DB acts for. Every user may read everything.
type User struct {
	// Name is recorded as the author.
	Name string `json:"name"`
	// Admin allows everything, including tags, gc and tokens.
	Admin bool `json:"admin"`
	// Write lists the branches that the user may create, write, merge into, reset
	// and delete. In each pattern * stands for any text, slashes included.
	Write []string `json:"write"`
}

// As returns a DB on the same store with only a user's rights, and none that db
// lacks. A call that goes beyond them fails with [ErrForbidden]. Closing either
// DB closes both.
func (db *DB) As(user User) *DB {
	user.Write = slices.Clone(user.Write)
	return &DB{engine: db.engine, user: &rights{user, db.user}}
}

// rights is a user's, within those of the DB that it was made from.
type rights struct {
	User
	outer *rights
}

// mayWrite is asked before any branch moves.
func (db *DB) mayWrite(branch string) error {
	for r := db.user; r != nil; r = r.outer {
		switch {
		case r.Admin || slices.ContainsFunc(r.Write, func(pattern string) bool { return matches(pattern, branch) }):
		case len(r.Write) == 0:
			return fault.New(fault.Forbidden, "%s may only read, so cannot change the branch %q", r.who(), branch)
		default:
			return fault.New(fault.Forbidden, "%s may write only to branches that match %s, and %q does not; create such a branch, and write there",
				r.who(), strings.Join(r.Write, " or "), branch)
		}
	}
	return nil
}

// mayAdminister is asked before anything else that changes the store.
func (db *DB) mayAdminister(what string) error {
	for r := db.user; r != nil; r = r.outer {
		if !r.Admin {
			return fault.New(fault.Forbidden, "only an administrator may %s, and %s is not one", what, r.who())
		}
	}
	return nil
}

func (r *rights) who() string {
	if r.Name == "" {
		return "this user"
	}
	return r.Name
}

// author returns who a call's version is recorded as made by.
func (db *DB) author(named string) string {
	for r := db.user; r != nil; r = r.outer {
		if r.Name != "" {
			return r.Name
		}
	}
	if named == "" {
		return db.options.Author
	}
	return named
}

func matches(pattern, name string) bool {
	parts := strings.Split(pattern, "*")
	rest, ok := strings.CutPrefix(name, parts[0])
	if len(parts) == 1 || !ok {
		return ok && rest == ""
	}
	for _, part := range parts[1 : len(parts)-1] {
		if _, rest, ok = strings.Cut(rest, part); !ok {
			return false
		}
	}
	return strings.HasSuffix(rest, parts[len(parts)-1])
}
