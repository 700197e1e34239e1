package main

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"fmt"
	"io/fs"
	"path"
	"strings"
	"sync"

	"github.com/ramusdb/ramus"
)

//go:embed schema.mew
var schema string

// repository is the index of one source tree. Each method that takes a Querier
// joins its caller's transaction if given a Tx, and otherwise runs in its own.
type repository struct {
	db   *ramus.DB
	name string

	mu sync.Mutex
	// cache has the callers of functions, as last committed.
	cache map[string][]string
}

func openRepository(ctx context.Context, db *ramus.DB, name string) (*repository, error) {
	// Declaring the same schema again changes nothing.
	_, err := db.Query(ctx, schema)
	return &repository{db: db, name: name, cache: map[string][]string{}}, err
}

// index brings the whole index up to date with a tree, or else leaves it as it was.
func (r *repository) index(ctx context.Context, q ramus.Querier, tree fs.FS) (saved, removed int, err error) {
	err = q.Update(ctx, func(tx *ramus.Tx) error {
		// Update may call this again, so it starts from nothing.
		saved, removed = 0, 0
		unseen := map[string]string{}
		for row, err := range tx.Rows(ctx, `MATCH f: File WHERE f.repo = $repo RETURN f.path, f.hash`, ramus.Params{"repo": r.name}) {
			if err != nil {
				return err
			}
			unseen[row.Values[0].(string)] = row.Values[1].(string)
		}
		err := eachGoFile(tree, func(name string, source []byte) error {
			known := unseen[name]
			if delete(unseen, name); known == hashOf(source) {
				return nil
			}
			saved++
			return r.saveFile(ctx, tx, name, source)
		})
		if err != nil {
			return err
		}
		for name := range unseen {
			if err := r.removeFile(ctx, tx, name); err != nil {
				return err
			}
			removed++
		}
		return nil
	}, ramus.Message("Index "+r.name))
	return saved, removed, err
}

// saveFile replaces a file's nodes and edges.
func (r *repository) saveFile(ctx context.Context, q ramus.Querier, name string, source []byte) error {
	return q.Update(ctx, func(tx *ramus.Tx) error {
		if err := r.removeFile(ctx, tx, name); err != nil {
			return err
		}
		pkg := strings.TrimPrefix(path.Join(r.name, path.Dir(name)), "std/")
		file, err := parse(pkg, name, source)
		if err != nil {
			return err
		}
		_, err = tx.Query(ctx, `
			UPSERT Repository { name = $repo }
			UPSERT Package { repo = $repo, path = $package }
			MATCH r: Repository, p: Package WHERE r.name = $repo AND p.repo = $repo AND p.path = $package
			LINK IF NOT EXISTS holds(r, p)
			LINK contains(p, SPAWN File { repo = $repo, path = $path, hash = $hash });

			MATCH f: File WHERE f.repo = $repo AND f.path = $path
			FOR imported IN $imports: LINK IF NOT EXISTS imports(f, imported)
			FOR fn IN $functions: {
			  SPAWN g: Function { repo = $repo, file = $path, offset = fn.offset, name = fn.name, line = fn.line }
			  LINK defines(f, g)
			  FOR callee IN fn.calls: LINK IF NOT EXISTS calls(g, callee)
			}`,
			ramus.Params{"repo": r.name, "package": pkg, "path": name, "hash": hashOf(source), "imports": file.Imports, "functions": file.Functions})
		return err
	}, ramus.Message("Index "+name))
}

// removeFile removes a file, and its package if that has no other.
func (r *repository) removeFile(ctx context.Context, q ramus.Querier, name string) error {
	return r.change(ctx, q, `
		MATCH contains(p, f) WHERE f.repo = $repo AND f.path = $path AND COUNT(contains(p, _)) = 1 KILL p;
		REMOVE File { repo = $repo, path = $path }`, ramus.Params{"repo": r.name, "path": name})
}

// remove deletes the repository and all that is in it.
func (r *repository) remove(ctx context.Context, q ramus.Querier) error {
	return r.change(ctx, q, `ENSURE Repository { name = $repo }; REMOVE Repository { name = $repo }`, ramus.Params{"repo": r.name})
}

// change runs a write. Clearing the cache any sooner than the commit would let
// a reader fill it again from the old index.
func (r *repository) change(ctx context.Context, q ramus.Querier, text string, params ramus.Params) error {
	return q.Update(ctx, func(tx *ramus.Tx) error {
		tx.AfterCommit(func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			clear(r.cache)
		})
		_, err := tx.Query(ctx, text, params)
		return err
	})
}

// callers returns the functions that call one, such as strings.Cut.
func (r *repository) callers(ctx context.Context, callee string) ([]string, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	names, cached := r.cache[callee]
	if cached {
		return names, nil
	}
	result, err := r.db.Query(ctx, `MATCH calls(g, $callee) WHERE g.repo = $repo RETURN DISTINCT g.name ORDER BY g.name`,
		ramus.Params{"repo": r.name, "callee": callee})
	if err == nil {
		err = result.Scan(&names)
	}
	if err == nil {
		r.cache[callee] = names
	}
	return names, err
}

func hashOf(source []byte) string { return fmt.Sprintf("%.16x", sha256.Sum256(source)) }
