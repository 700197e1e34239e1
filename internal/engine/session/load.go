package session

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/repo"
	"github.com/ramusdb/ramus/internal/files/load"
)

// Load commits the rows of some files as one version. The result is not nil
// beside an error only if the load took effect, and its rejected rows could then not be written.
func Load(ctx context.Context, r *repo.Repo, name string, paths []string, options load.Options, w repo.Write) (repo.Outcome, *load.Result, error) {
	// Neither a wrong branch nor a lack of rights should wait for the files to be read.
	if err := r.MayPublish(name, &w); err != nil {
		return repo.Outcome{}, nil, err
	}
	if _, err := r.Names.Resolve(ctx, name, branch.Main); err != nil {
		return repo.Outcome{}, nil, err
	}
	files, err := load.Open(ctx, paths, options)
	if err != nil {
		return repo.Outcome{}, nil, err
	}
	defer files.Close()
	result := &load.Result{}
	outcome, err := r.Publish(ctx, name, &w, func(a *repo.Attempt) (err error) {
		for {
			d := a.Draft()
			result, err = files.Run(ctx, a.Session(ctx, d), r.Options.MemoryLimit)
			if err == nil && !options.DryRun {
				_, err = a.Commit(ctx, d, loadMessage(paths))
				result.Warnings = append(result.Warnings, a.Unembedded...)
			}
			if !errors.Is(err, load.ErrAgain) {
				return err
			}
		}
	})
	if err != nil {
		return repo.Outcome{}, nil, err
	}
	if result.Rejected > 0 {
		err = fault.Prefix(files.WriteRejects(context.WithoutCancel(ctx)), "after the other rows were loaded")
	}
	return outcome, result, err
}

func loadMessage(paths []string) string {
	const most = 3
	var names []string
	for _, path := range paths[:min(len(paths), most)] {
		names = append(names, strings.ToValidUTF8(filepath.Base(path), "?"))
	}
	if len(paths) > most {
		names = append(names, fault.Count(len(paths)-most, "other"))
	}
	return "load " + strings.Join(names, ", ")
}
