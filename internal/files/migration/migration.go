// Package migration owns the layout of a folder of numbered scripts, and the
// notes in which a graph records those that it has applied. It runs nothing.
package migration

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// State says how a script stands to a graph.
type State string

// The states. Their names appear in JSON and never change.
const (
	Pending State = "pending"
	Applied State = "applied"
	Edited  State = "edited"
	Missing State = "missing"
)

// Script is one file.
type Script struct{ File, Text string }

// Step is one migration. Down has no File if it cannot be undone.
type Step struct {
	Number   uint64
	Name     string
	Up, Down Script
	State    State
}

const notePrefix = "migration "

// Note returns the name of the note that records the step.
func (s Step) Note() string { return fmt.Sprint(notePrefix, s.Number) }

// Record returns that note's text: a hash of the script, and its name. Line
// ends do not count, since a checkout may change them.
func (s Step) Record() string {
	text := strings.TrimSpace(strings.TrimPrefix(strings.ReplaceAll(s.Up.Text, "\r\n", "\n"), "\ufeff"))
	return fmt.Sprintf("%.16x %s", sha256.Sum256([]byte(text)), s.Name)
}

// Read returns the steps that the .mew files at the top of dir make, by number.
func Read(dir fs.FS) ([]Step, error) {
	entries, err := fs.ReadDir(dir, ".")
	if err != nil {
		return nil, fault.New(fault.NotFound, "cannot read the folder of migrations: %w", err)
	}
	steps := map[uint64]*Step{}
	for _, entry := range entries {
		if file := entry.Name(); !entry.IsDir() && strings.HasSuffix(file, ".mew") && !strings.HasPrefix(file, ".") {
			if err := add(steps, dir, file); err != nil {
				return nil, err
			}
		}
	}
	var ordered []Step
	for _, number := range slices.Sorted(maps.Keys(steps)) {
		if steps[number].Up.File == "" {
			return nil, fault.New(fault.InvalidInput, "%s undoes a migration that has no file", steps[number].Down.File)
		}
		ordered = append(ordered, *steps[number])
	}
	return ordered, nil
}

func add(steps map[uint64]*Step, dir fs.FS, file string) error {
	name, down := strings.CutSuffix(strings.TrimSuffix(file, ".mew"), ".down")
	name = strings.TrimSuffix(name, ".up")
	number, err := strconv.ParseUint(name[:len(name)-len(strings.TrimLeft(name, "0123456789"))], 10, 64)
	if err != nil {
		return fault.New(fault.InvalidInput, "%s does not start with a number, as 001_people.mew does", file)
	}
	text, err := fs.ReadFile(dir, file)
	if err != nil {
		return fault.New(fault.InvalidInput, "cannot read a migration: %w", err)
	}
	step := cmp.Or(steps[number], &Step{Number: number, Name: name, State: Pending})
	script := &step.Down
	steps[number] = step
	if !down {
		script, step.Name = &step.Up, name
	}
	if script.File != "" {
		return fault.New(fault.InvalidInput, "%s and %s have the same number", script.File, file)
	}
	*script = Script{file, string(text)}
	return nil
}

// Compare returns the steps of files with their states, and those that only notes know of.
func Compare(files []Step, notes map[string]string) []Step {
	steps, unmatched := slices.Clone(files), maps.Clone(notes)
	for i := range steps {
		record, applied := notes[steps[i].Note()]
		hash, _, _ := strings.Cut(record, " ")
		delete(unmatched, steps[i].Note())
		if applied && strings.HasPrefix(steps[i].Record(), hash) {
			steps[i].State = Applied
		} else if applied {
			steps[i].State = Edited
		}
	}
	for note, record := range unmatched {
		digits, ours := strings.CutPrefix(note, notePrefix)
		if number, err := strconv.ParseUint(digits, 10, 64); ours && err == nil {
			_, name, _ := strings.Cut(record, " ")
			steps = append(steps, Step{Number: number, Name: name, State: Missing})
		}
	}
	slices.SortFunc(steps, func(a, b Step) int { return cmp.Compare(a.Number, b.Number) })
	return steps
}
