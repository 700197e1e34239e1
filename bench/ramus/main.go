// Command ramus is the benchmark's worker for Ramus. It uses the public API alone.
package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/bench/internal/worker"
	"github.com/ramusdb/ramus/bench/ramus/queries"
)

type engine struct{ db *ramus.DB }

func main() { worker.Main(&engine{}) }

func (e *engine) Bind(op string, args worker.Args) (worker.Call, error) {
	ctx, branch := context.Background(), args.Text("branch")
	switch op {
	case "open":
		return worker.Action(func() (err error) {
			e.db, err = ramus.Open(args.Text("dir"), ramus.Options{
				Create: true, Author: "bench", CacheBytes: args.Int("cache"), MemoryLimit: args.Int("memory"),
			})
			return err
		}), nil
	case "close":
		return worker.Action(e.db.Close), nil
	case "load":
		return worker.Action(func() error { return e.load(ctx, args) }), nil
	case "load-file":
		return worker.Action(func() error {
			_, err := e.db.Load(ctx, []string{args.Text("file")}, ramus.LoadOptions{Type: args.Text("type")})
			return err
		}), nil
	case "query":
		text := args.Text("text")
		delete(args, "text")
		return bindText(ctx, e.db, text, ramus.Params(args)), nil
	case "head", "versions":
		return func() (worker.Rows, error) {
			head, err := e.db.Resolve(ctx, ramus.Main)
			if op == "head" {
				return worker.Rows{{head.Manifest}}, err
			}
			return worker.Rows{{head.Version}}, err
		}, nil
	case "agent":
		return worker.Agent(e, args)
	case "fork":
		return worker.Action(func() error {
			_, err := e.db.CreateBranch(ctx, branch, ramus.Main)
			return err
		}), nil
	case "words-load":
		return worker.Action(func() error {
			if _, err := e.db.Query(ctx, `node Doc { path: String [key], body: String }`); err != nil {
				return err
			}
			_, err := e.db.Load(ctx, []string{args.Text("file")}, ramus.LoadOptions{Type: "Doc"})
			return err
		}), nil
	case "change", "words-put":
		return query(ctx, e.db.Branch(branch), op, ramus.Params{"rows": args["rows"]})
	case "diff":
		return func() (worker.Rows, error) { return e.diff(ctx, branch) }, nil
	case "merge":
		return worker.Action(func() error {
			_, err := e.db.Merge(ctx, branch, ramus.Main, ramus.MergeOptions{})
			return err
		}), nil
	case "log":
		return func() (worker.Rows, error) { return e.log(ctx) }, nil
	case "trial":
		return worker.Action(func() error { return e.trialMerge(ctx) }), nil
	case "script":
		return func() (worker.Rows, error) {
			result, err := e.db.Branch(branch).Query(ctx, args.Text("text"), ramus.Params{"rows": args["rows"]})
			if err != nil {
				return nil, err
			}
			return result.Rows, nil
		}, nil
	case "drop":
		return worker.Action(func() error { return e.db.DeleteBranch(ctx, branch, true) }), nil
	}
	if streamed, ok := strings.CutPrefix(op, "live-"); ok {
		return func() (worker.Rows, error) { return e.liveMemory(ctx, streamed) }, nil
	}
	if strings.HasPrefix(op, "stream-") {
		return func() (worker.Rows, error) { return e.stream(ctx, op) }, nil
	}
	if strings.HasPrefix(op, "vectors-") {
		return e.bindVectors(ctx, op, args)
	}
	return query(ctx, e.db, op, ramus.Params(args))
}

func query(ctx context.Context, on ramus.Querier, op string, params ramus.Params) (worker.Call, error) {
	text, ok := queries.Text[op]
	if !ok {
		return nil, errors.New("unknown operation")
	}
	return bindText(ctx, on, text, params), nil
}

func bindText(ctx context.Context, on ramus.Querier, text string, params ramus.Params) worker.Call {
	return func() (worker.Rows, error) {
		result, err := on.Query(ctx, text, params)
		if err != nil {
			return nil, err
		}
		return result.Rows, nil
	}
}

func (e *engine) load(ctx context.Context, args worker.Args) error {
	key := "Int"
	if args.Text("keys") == "text" {
		key = "String"
	}
	if _, err := e.db.Query(ctx, fmt.Sprintf(queries.Schema, key)); err != nil {
		return err
	}
	if _, err := e.db.Load(ctx, []string{args.Text("person")}, ramus.LoadOptions{Type: "Person"}); err != nil {
		return err
	}
	_, err := e.db.Load(ctx, []string{args.Text("knows")}, ramus.LoadOptions{Type: "knows"})
	return err
}

func (e *engine) diff(ctx context.Context, branch string) (worker.Rows, error) {
	diff, err := e.db.Diff(ctx, ramus.Main, branch, ramus.DiffOptions{})
	if err != nil {
		return nil, err
	}
	rows := make(worker.Rows, len(diff.Rows))
	for i, change := range diff.Rows {
		if change.Before == nil || change.After == nil {
			return nil, fmt.Errorf("%s was %s, and should be modified", change.Entity, change.Op)
		}
		rows[i] = []any{change.After.Get("id"), change.Before.Get("score"), change.After.Get("score")}
	}
	return rows, nil
}
