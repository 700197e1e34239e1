// Package social owns the queries on the social graph. Each text file here is a group of
// rows, and social.txt describes the format.
package social

import (
	"embed"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
)

//go:embed *.txt
var files embed.FS

// Query is one question, in the words of each engine.
type Query struct {
	// Name is that of its row, and starts with its group's.
	Name, Label string
	Calls       int
	// Texts are by engine.
	Texts map[string]string
}

// Group is the queries of one file.
type Group struct {
	Name    string
	Queries []Query
}

// Groups reads every file.
func Groups() ([]Group, error) {
	names, err := fs.Glob(files, "*.txt")
	if err != nil {
		return nil, err
	}
	var groups []Group
	for _, name := range names {
		text, err := files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		group := Group{Name: strings.TrimSuffix(name, ".txt")}
		for _, entry := range strings.Split(string(text), "\n== ")[1:] {
			query, err := parse(group.Name, entry)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
			group.Queries = append(group.Queries, query)
		}
		groups = append(groups, group)
	}
	return groups, nil
}

func parse(group, entry string) (Query, error) {
	heading, body, _ := strings.Cut(entry, "\n")
	name, label, _ := strings.Cut(heading, ": ")
	q := Query{Name: group + "-" + name, Label: label, Calls: 1, Texts: map[string]string{}}
	for line := range strings.Lines(strings.ReplaceAll(body, "\n  ", " ")) {
		var err error
		switch field, text, _ := strings.Cut(strings.TrimSpace(line), ": "); field {
		case "":
		case "calls":
			q.Calls, err = strconv.Atoi(text)
		case "cypher":
			q.Label += " (Cypher)"
			q.Texts["ramus"], q.Texts["kuzu"] = text, strings.ReplaceAll(text, "datetime(", "timestamp(")
		case "ramus", "kuzu", "sqlite":
			q.Texts[field] = text
		default:
			if !strings.HasPrefix(field, "#") {
				err = fmt.Errorf("no field is named %q", field)
			}
		}
		if err != nil {
			return q, fmt.Errorf("%s: %w", name, err)
		}
	}
	if len(q.Texts) != 3 {
		return q, fmt.Errorf("%s needs a text for each of Ramus, Kuzu and SQLite", name)
	}
	return q, nil
}
