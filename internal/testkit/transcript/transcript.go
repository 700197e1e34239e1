// Package transcript reads and runs the scripts that tests and docs are written
// in: queries, each followed by what it gives, in comments.
//
//	-- params: {"t": 1}
//	MATCH s: Service WHERE s.tier = $t RETURN s.name, s.tier
//	--> s.name | s.tier
//	--> "auth" | 1
//
// A query ends at its first --> line, or at a blank line where it is complete.
// One with no --> line only has to succeed. A query's output is its last
// statement's rows, or else (as for an INSPECT that finds nothing) that
// statement's kind and report, and then its warnings; or it is its errors, as in
// "SyntaxError 1:7: expected a pattern". A code alone stands for any errors with
// that code. Generated keys are numbered in order of appearance, as in "note_<1>".
package transcript

import (
	"strings"

	"github.com/ramusdb/ramus/lang"
)

const (
	outputMark = "-->"
	paramsMark = "-- params:"
)

// Step is one query of a transcript.
type Step struct {
	// Line is where Query starts, counted from 1.
	Line int
	// Lead has the blank lines and comments before Query, which is "" after the
	// last query.
	Lead, Query string
	// Params is a JSON object, or "".
	Params string
	// Output is nil if the transcript shows none.
	Output []string
}

// Parse splits a transcript into its steps.
func Parse(text string) []Step {
	var steps []Step
	var step Step
	number := 0
	for line := range strings.Lines(text) {
		number++
		bare := strings.TrimSpace(line)
		if shown, ok := strings.CutPrefix(bare, outputMark); ok && step.Query != "" {
			step.Output = append(step.Output, strings.TrimSpace(shown))
			continue
		}
		if step.Output != nil || bare == "" && step.Query != "" && !lang.Incomplete(step.Query) {
			steps, step = append(steps, step), Step{}
		}
		if step.Query == "" && (bare == "" || bare == "--" || strings.HasPrefix(bare, "-- ")) {
			if params, ok := strings.CutPrefix(bare, paramsMark); ok {
				step.Params = params
			}
			step.Lead += line
			continue
		}
		if step.Query == "" {
			step.Line = number
		}
		step.Query += strings.TrimSuffix(line, "\n") + "\n"
	}
	return append(steps, step)
}

// Format is the inverse of Parse.
func Format(steps []Step) string {
	var text strings.Builder
	for _, step := range steps {
		text.WriteString(step.Lead + step.Query)
		for _, line := range step.Output {
			text.WriteString(outputMark + " " + line + "\n")
		}
	}
	return text.String()
}
