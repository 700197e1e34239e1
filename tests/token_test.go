package tests

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus"
)

func openForTokens(t *testing.T, location string) *ramus.DB {
	t.Helper()
	db, err := ramus.Open(location, ramus.Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func TestTokenOutlivesGCAndIsStoredHashed(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	db := openForTokens(t, dir)
	agent := ramus.User{Name: "agent", Write: []string{"agent/*"}}
	_, secret, err := db.CreateToken(ctx, agent)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := db.GC(ctx, ramus.GCOptions{Keep: new(time.Duration(0))}); err != nil {
		t.Fatal(err)
	}
	if err := db.Close(); err != nil {
		t.Fatal(err)
	}
	err = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if data, _ := os.ReadFile(path); bytes.Contains(data, []byte(secret[6:])) {
			t.Errorf("%s holds the secret", path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}

	db = openForTokens(t, dir)
	if user, err := db.Authenticate(ctx, secret); err != nil || !reflect.DeepEqual(user, agent) {
		t.Errorf("Authenticate = %+v, %v", user, err)
	}
	if _, err := db.Check(ctx); err != nil {
		t.Error(err)
	}
	if err := db.RevokeToken(ctx, "agent"); err != nil {
		t.Fatal(err)
	}
	for _, wrong := range []string{secret, "", "ramus_"} {
		if _, err := db.Authenticate(ctx, wrong); !errors.Is(err, ramus.ErrForbidden) {
			t.Errorf("Authenticate(%q) = %v", wrong, err)
		}
	}
}

func TestBadTokensAreRefused(t *testing.T) {
	db := openForTokens(t, ramus.Memory)
	if _, _, err := db.CreateToken(t.Context(), ramus.User{Name: "taken"}); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		user ramus.User
		want error
	}{
		{ramus.User{Name: "taken", Admin: true}, ramus.ErrAlreadyExists},
		{ramus.User{}, ramus.ErrInvalidInput},
		{ramus.User{Name: "a\x1b[2J"}, ramus.ErrInvalidInput},
		{ramus.User{Name: "a", Write: []string{"a/*,b/*"}}, ramus.ErrInvalidInput},
		{ramus.User{Name: "a", Admin: true, Write: []string{"a/*"}}, ramus.ErrInvalidInput},
	} {
		if _, _, err := db.CreateToken(t.Context(), test.user); !errors.Is(err, test.want) {
			t.Errorf("%+v: got %v, want %v", test.user, err, test.want)
		}
	}
	if err := db.RevokeToken(t.Context(), "token"); !errors.Is(err, ramus.ErrNotFound) {
		t.Errorf("revoking an unknown token: %v", err)
	}
}

func TestTokensMadeAtOnceAllSurvive(t *testing.T) {
	db := openForTokens(t, ramus.Memory)
	var all sync.WaitGroup
	for i := range 16 {
		all.Go(func() {
			if _, _, err := db.CreateToken(t.Context(), ramus.User{Name: fmt.Sprint("t", i)}); err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
	if tokens, err := db.Tokens(t.Context()); err != nil || len(tokens) != 16 {
		t.Errorf("got %d tokens, %v", len(tokens), err)
	}
}
