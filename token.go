package ramus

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

// tokensRef points at a record with every token. It is on no branch, so tokens
// are not forked, merged or brought back by a reset.
const tokensRef = "settings/tokens"

// Token is a secret's name and rights, which are those of a [User].
type Token struct {
	Name    string    `json:"name"`
	Admin   bool      `json:"admin"`
	Write   []string  `json:"write"`
	Created time.Time `json:"created"`
}

// storedToken has no salt and a fast hash, because a secret is 128 random bits.
type storedToken struct {
	Token
	SHA256 []byte `json:"sha256"`
}

// CreateToken makes a token for a user, and returns it with its secret. The
// store keeps only the secret's hash.
func (db *DB) CreateToken(ctx context.Context, u User) (token Token, secret string, err error) {
	defer guard(&err)
	if err := db.mayAdminister("create a token"); err != nil {
		return Token{}, "", err
	}
	if err := checkTokenUser(u); err != nil {
		return Token{}, "", err
	}
	token = Token{Name: u.Name, Admin: u.Admin, Write: append([]string{}, u.Write...), Created: time.Now().UTC().Truncate(time.Second)}
	secret = "ramus_" + rand.Text()
	hash := sha256.Sum256([]byte(secret))
	err = db.editTokens(ctx, u.Name, func(all []storedToken, at int, found bool) ([]storedToken, error) {
		if found {
			return nil, fault.New(fault.AlreadyExists, "there is already a token %q; revoke it first", u.Name)
		}
		return slices.Insert(all, at, storedToken{token, hash[:]}), nil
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
	if u.Admin && len(u.Write) > 0 {
		return fault.New(fault.InvalidInput, "an administrator may write every branch, so globs would not limit it; give one or the other")
	}
	for _, glob := range u.Write {
		if glob == "" || !utf8.ValidString(glob) || strings.ContainsFunc(glob, func(r rune) bool { return r == ',' || r == ' ' || !unicode.IsPrint(r) }) {
			return fault.New(fault.InvalidInput, "%.210q matches no branch; give each glob by itself, as in agent/*", glob)
		}
	}
	return nil
}

// RevokeToken removes a token. Servers refuse it from their next request on.
func (db *DB) RevokeToken(ctx context.Context, name string) (err error) {
	defer guard(&err)
	if err := db.mayAdminister("revoke a token"); err != nil {
		return err
	}
	return db.editTokens(ctx, name, func(all []storedToken, at int, found bool) ([]storedToken, error) {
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
func (db *DB) Tokens(ctx context.Context) (_ []Token, err error) {
	defer guard(&err)
	if err := db.mayAdminister("list the tokens"); err != nil {
		return nil, err
	}
	all, _, err := db.readTokens(ctx)
	tokens := make([]Token, len(all))
	for i, t := range all {
		tokens[i] = t.Token
	}
	return tokens, err
}

// Authenticate returns the user whose token has a secret, for [DB.As], or else
// fails with [ErrForbidden].
func (db *DB) Authenticate(ctx context.Context, secret string) (_ User, err error) {
	defer guard(&err)
	all, _, err := db.readTokens(ctx)
	if err != nil {
		return User{}, err
	}
	hash := sha256.Sum256([]byte(secret))
	for _, t := range all {
		if subtle.ConstantTimeCompare(hash[:], t.SHA256) == 1 {
			return User{Name: t.Name, Admin: t.Admin, Write: t.Write}, nil
		}
	}
	return User{}, fault.New(fault.Forbidden, "the token is wrong, or has been revoked")
}

// readTokens returns the tokens by name, and the address of their record.
func (db *DB) readTokens(ctx context.Context) (all []storedToken, at storage.Hash, err error) {
	ref, err := db.store.PinRef(ctx, tokensRef)
	if err != nil {
		return nil, at, err
	}
	defer db.store.Unpin(ref.Hash)
	if ref.Hash.IsZero() {
		return nil, at, nil
	}
	record, err := db.store.Record(ctx, ref.Hash)
	if err == nil {
		err = json.Unmarshal([]byte(record.Data), &all)
	} else if !errors.Is(err, fault.NotFound) {
		return nil, at, err
	}
	if err != nil {
		return nil, at, fault.New(fault.Corrupt, "cannot read the store's tokens: %w", err)
	}
	return all, ref.Hash, nil
}

// editTokens applies edit, which is told where a name is or belongs, until no
// other writer gets in between.
func (db *DB) editTokens(ctx context.Context, name string, edit func(all []storedToken, at int, found bool) ([]storedToken, error)) error {
	for {
		all, old, err := db.readTokens(ctx)
		if err != nil {
			return err
		}
		at, found := slices.BinarySearchFunc(all, name, func(t storedToken, name string) int { return strings.Compare(t.Name, name) })
		if all, err = edit(all, at, found); err != nil {
			return err
		}
		data, err := json.Marshal(all)
		if err != nil {
			return err
		}
		batch := db.store.NewBatch()
		err = batch.Write(ctx, storage.Move{Name: tokensRef, Old: old, New: batch.AddRecord(storage.Record{Data: string(data)})})
		if batch.Close(); !errors.Is(err, storage.ErrMoved) {
			return err
		}
	}
}
