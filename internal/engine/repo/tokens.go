package repo

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage"
)

// TokensRef points at a record with every token. It is on no branch, so tokens
// are not forked, merged or brought back by a reset.
const TokensRef = "settings/tokens"

// Token is a token as it is stored.
type Token struct {
	User
	Created time.Time `json:"created"`
	// SHA256 is the secret's. It needs no salt or slow hash, because a secret is 128 random bits.
	SHA256 []byte `json:"sha256"`
}

// CreateToken makes a token for a user, and returns it with its secret.
func (r *Repo) CreateToken(ctx context.Context, u User) (token Token, secret string, err error) {
	if err := r.MayAdminister("create a token"); err != nil {
		return Token{}, "", err
	}
	if err := checkTokenUser(u); err != nil {
		return Token{}, "", err
	}
	u.Write, u.Expires, secret = append([]string{}, u.Write...), u.Expires.UTC(), "ramus_"+rand.Text()
	hash := sha256.Sum256([]byte(secret))
	token = Token{u, time.Now().UTC().Truncate(time.Second), hash[:]}
	err = r.editTokens(ctx, u.Name, func(all []Token, at int, found bool) ([]Token, error) {
		if found {
			return nil, fault.New(fault.AlreadyExists, "there is already a token %q; revoke it first", u.Name)
		}
		return slices.Insert(all, at, token), nil
	})
	if err != nil {
		return Token{}, "", err
	}
	return token, secret, nil
}

func checkTokenUser(u User) error {
	if u.Name == "" || len(u.Name) > 200 || u.Name != strings.TrimSpace(u.Name) ||
		!utf8.ValidString(u.Name) || strings.ContainsFunc(u.Name, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return fault.New(fault.InvalidInput, "%.210q cannot name a token: give 1 to 200 bytes of printable text, with no space at either end", u.Name)
	}
	globs := slices.Concat(u.Write, u.Read, u.Queries)
	switch {
	case u.Admin && len(globs) > 0:
		return fault.New(fault.InvalidInput, "an administrator may write every branch, so globs would not limit it; give one or the other")
	case !u.Expires.IsZero() && (u.Expires.Before(time.Now()) || u.Expires.Year() > 9000):
		return fault.New(fault.InvalidInput, "a token must expire in the future, and before the year 9000, not at %s", u.Expires.UTC().Format(time.RFC3339))
	}
	for _, glob := range globs {
		if glob == "" || !utf8.ValidString(glob) || strings.ContainsFunc(glob, func(r rune) bool { return r == ',' || r == ' ' || !unicode.IsPrint(r) }) {
			return fault.New(fault.InvalidInput, "%.210q matches no branch; give each glob by itself, as in agent/*", glob)
		}
	}
	return nil
}

// RevokeToken removes a token.
func (r *Repo) RevokeToken(ctx context.Context, name string) error {
	if err := r.MayAdminister("revoke a token"); err != nil {
		return err
	}
	return r.editTokens(ctx, name, func(all []Token, at int, found bool) ([]Token, error) {
		if found {
			return slices.Delete(all, at, at+1), nil
		}
		var names []string
		for _, t := range all {
			names = append(names, t.Name)
		}
		return nil, fault.New(fault.NotFound, "there is no token %.210q%s", name, fault.Suggest(name, names))
	})
}

// Tokens lists the tokens by name.
func (r *Repo) Tokens(ctx context.Context) ([]Token, error) {
	if err := r.MayAdminister("list the tokens"); err != nil {
		return nil, err
	}
	return r.currentTokens(ctx)
}

// Authenticate returns the user whose token has a secret.
func (r *Repo) Authenticate(ctx context.Context, secret string) (User, error) {
	all, err := r.currentTokens(ctx)
	if err != nil {
		return User{}, err
	}
	hash := sha256.Sum256([]byte(secret))
	for _, t := range all {
		if subtle.ConstantTimeCompare(hash[:], t.SHA256) == 1 {
			if err := r.As(User{Name: t.Name, Expires: t.Expires}).InStoredQuery().MayRead(); err != nil {
				return User{}, err
			}
			return t.User, nil
		}
	}
	return User{}, fault.New(fault.Forbidden, "the token is wrong, or has been revoked")
}

func (r *Repo) currentTokens(ctx context.Context) ([]Token, error) {
	ref, err := r.Store.PinRef(ctx, TokensRef)
	if err != nil {
		return nil, err
	}
	defer r.Store.Unpin(ref.Hash)
	return r.readTokens(ctx, ref.Hash)
}

func (r *Repo) readTokens(ctx context.Context, page storage.Hash) (all []Token, err error) {
	if page.IsZero() {
		return nil, nil
	}
	record, err := r.Store.Record(ctx, page)
	if err == nil {
		err = json.Unmarshal([]byte(record.Data), &all)
	} else if !errors.Is(err, fault.NotFound) {
		return nil, err
	}
	if err != nil {
		return nil, fault.New(fault.Corrupt, "cannot read the store's tokens: %w", err)
	}
	return all, nil
}

// editTokens stores what edit makes of the tokens. edit is told where a name is, or belongs.
func (r *Repo) editTokens(ctx context.Context, name string, edit func(all []Token, at int, found bool) ([]Token, error)) error {
	return r.updateRef(ctx, TokensRef, func(b *storage.Batch, old storage.Hash) (storage.Hash, error) {
		all, err := r.readTokens(ctx, old)
		if err != nil {
			return old, err
		}
		at, found := slices.BinarySearchFunc(all, name, func(t Token, name string) int { return strings.Compare(t.Name, name) })
		all, err = edit(all, at, found)
		if err != nil {
			return old, err
		}
		data, err := json.Marshal(all)
		return b.AddRecord(storage.Record{Data: string(data)}), err
	})
}
