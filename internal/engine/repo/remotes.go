package repo

import (
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/storage"
)

// RemotesPrefix starts the refs that say which version of a branch was last
// exchanged with another store. Like any ref, one keeps that version's data from
// gc, and with it the base of the next pull's merge.
const RemotesPrefix = "remotes/"

// remoteRef names a store by a hash, since a location may be long, and may hold a secret.
func remoteRef(location, name string) string {
	return fmt.Sprintf("%s%.8x/%s", RemotesPrefix, sha256.Sum256([]byte(canonicalLocation(location))), name)
}

func canonicalLocation(location string) string {
	if strings.Contains(location, "://") {
		return strings.TrimRight(location, "/")
	}
	if absolute, err := filepath.Abs(location); err == nil {
		return absolute
	}
	return location
}

// RecordExchange notes that the store at a location has a pinned version as a branch's head.
func (r *Repo) RecordExchange(ctx context.Context, location, name string, head storage.Hash) error {
	if err := r.MayPublish(name, &Write{}); err != nil {
		return err
	}
	return r.setRef(ctx, remoteRef(location, name), head)
}

// forgetExchanges removes the records of those branches that are gone for good.
func (r *Repo) forgetExchanges(ctx context.Context) error {
	records, err := r.Store.Refs(ctx, RemotesPrefix)
	if err != nil {
		return err
	}
	for _, record := range records {
		_, name, _ := strings.Cut(strings.TrimPrefix(record.Name, RemotesPrefix), "/")
		ref, err := r.Store.Ref(ctx, branch.RefName(name))
		if err == nil && ref.Time == 0 {
			err = r.setRef(ctx, record.Name, storage.Hash{})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
