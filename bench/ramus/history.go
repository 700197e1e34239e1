package main

import (
	"context"
	"errors"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/bench/internal/worker"
)

// log lists the five latest versions.
func (e *engine) log(ctx context.Context) (worker.Rows, error) {
	log, err := e.db.Log(ctx, ramus.Main, ramus.LogOptions{Limit: 5})
	rows := make(worker.Rows, len(log))
	for i, v := range log {
		rows[i] = []any{v.Version, v.Message}
	}
	return rows, err
}

// trialMerge finds out whether the branch named oldest would merge, which it must.
func (e *engine) trialMerge(ctx context.Context) error {
	result, err := e.db.Merge(ctx, "oldest", ramus.Main, ramus.MergeOptions{DryRun: true})
	if err == nil && result.Outcome == "up-to-date" {
		return errors.New("the oldest branch has nothing to merge")
	}
	return err
}
