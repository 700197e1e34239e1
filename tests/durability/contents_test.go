package durability

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/branch"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// rowsAt returns a line for each type of a version, and for each of its entities.
func rowsAt(ctx context.Context, db *ramus.DB, ref string) (lines []string, err error) {
	schema, err := db.Schema(ctx, ref)
	if err != nil {
		return nil, err
	}
	snapshot, err := db.At(ctx, ref)
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	for _, t := range schema.Types {
		line := "type " + t.Name
		for _, f := range slices.Concat(t.Positions, t.Attributes) {
			line += " " + f.Name + ":" + f.Type
		}
		query := "MATCH x: " + t.Name
		if t.Edge {
			query = "MATCH " + t.Name + "(_" + strings.Repeat(", _", len(t.Positions)-1) + ") AS x"
		}
		result, err := snapshot.Query(ctx, query+" WHERE x._type = $type RETURN x", ramus.Params{"type": t.Name})
		if err != nil {
			return nil, err
		}
		lines = append(lines, line)
		for _, row := range result.Rows {
			lines = append(lines, string(govalue.AppendJSON(nil, row[0])))
		}
	}
	slices.Sort(lines)
	return lines, nil
}

const pruned = "pruned"

// digestAt stands for all that a version holds.
func digestAt(ctx context.Context, db *ramus.DB, ref string) (string, error) {
	lines, err := rowsAt(ctx, db, ref)
	if errors.Is(err, branch.ErrPruned) {
		return pruned, nil
	}
	return fmt.Sprintf("%d lines, %.6x", len(lines), sha256.Sum256([]byte(strings.Join(lines, "\n")))), err
}

// contents describes every branch and tag, and the data of each version behind
// them. It leaves out times and manifest ids, so equal work gives equal text.
func contents(ctx context.Context, db *ramus.DB) (string, error) {
	names, err := namesIn(ctx, db)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	seen := map[string]bool{}
	for _, name := range names {
		log, err := db.Log(ctx, name, ramus.LogOptions{})
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&text, "%s is at %d %q\n", name, log[0].Version, log[0].Message)
		found, err := lookAround(ctx, db, name)
		if err != nil {
			return "", err
		}
		text.WriteString(found)
		for _, v := range log {
			if seen[v.Manifest] {
				continue
			}
			seen[v.Manifest] = true
			digest, err := digestAt(ctx, db, v.Manifest)
			if err != nil {
				return "", err
			}
			fmt.Fprintf(&text, "  %d %q: %s\n", v.Version, v.Message, digest)
		}
	}
	return text.String(), nil
}

// namesIn lists the branches, hidden ones too, and then the tags.
func namesIn(ctx context.Context, db *ramus.DB) (names []string, err error) {
	branches, err := db.Branches(ctx)
	if err != nil {
		return nil, err
	}
	for _, b := range branches {
		names = append(names, b.Name)
	}
	tags, err := db.Tags(ctx)
	for _, tag := range tags {
		names = append(names, tag.Name)
	}
	return names, err
}
