package ramus

import (
	"context"
	"time"

	"github.com/ramusdb/ramus/internal/engine/repo"
)

// User is who a DB acts for.
type User struct {
	// Name is recorded as the author.
	Name string `json:"name"`
	// Admin allows everything, including tags, gc and tokens.
	Admin bool `json:"admin"`
	// Write lists the branches that the user may create, write, merge into, reset
	// and delete. In each pattern * stands for any text, slashes included.
	Write []string `json:"write"`
	// Read, if not empty, lists the only branches that the user may see, beside
	// those in Write. It then sees a version or a tag only in their history.
	Read []string `json:"read,omitempty"`
	// Queries, if not empty, lets the user do nothing but run the stored queries
	// that match. Those read and write within Read and Write.
	Queries []string `json:"queries,omitempty"`
	// Expires, if not zero, is when all its rights end.
	Expires time.Time `json:"expires,omitzero"`
}

// As returns a DB on the same store with only a user's rights, and none that db
// lacks. A call that goes beyond them fails with [ErrForbidden]. Closing either
// DB closes both.
func (db *DB) As(user User) *DB { return &DB{db.repo.As(repo.User(user))} }

// Token is a secret's name and rights, which are those of a [User].
type Token struct {
	Name    string    `json:"name"`
	Admin   bool      `json:"admin"`
	Write   []string  `json:"write"`
	Created time.Time `json:"created"`
	Read    []string  `json:"read,omitempty"`
	Queries []string  `json:"queries,omitempty"`
	Expires time.Time `json:"expires,omitzero"`
}

func tokenOf(t repo.Token) Token {
	return Token{t.Name, t.Admin, t.Write, t.Created, t.Read, t.Queries, t.Expires}
}

// CreateToken makes a token for a user, and returns it with its secret. The
// store keeps only the secret's hash.
func (db *DB) CreateToken(ctx context.Context, u User) (token Token, secret string, err error) {
	defer guard(&err)
	stored, secret, err := db.repo.CreateToken(ctx, repo.User(u))
	return tokenOf(stored), secret, err
}

// RevokeToken removes a token. Servers refuse it from their next request on.
func (db *DB) RevokeToken(ctx context.Context, name string) (err error) {
	defer guard(&err)
	return db.repo.RevokeToken(ctx, name)
}

// Tokens lists the tokens by name.
func (db *DB) Tokens(ctx context.Context) (_ []Token, err error) {
	defer guard(&err)
	stored, err := db.repo.Tokens(ctx)
	if err != nil {
		return nil, err
	}
	return convertAll(stored, tokenOf), nil
}

// Authenticate returns the user whose token has a secret, for [DB.As], or else
// fails with [ErrForbidden].
func (db *DB) Authenticate(ctx context.Context, secret string) (_ User, err error) {
	defer guard(&err)
	user, err := db.repo.Authenticate(ctx, secret)
	return User(user), err
}
