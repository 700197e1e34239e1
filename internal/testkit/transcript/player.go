package transcript

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/model/govalue"
)

// Player runs steps on one connection.
type Player struct {
	Conn *ramus.Conn
	// generated has the keys that have been numbered.
	generated []string
}

// Play runs a step, and returns its output, and its error if it failed.
func (p *Player) Play(ctx context.Context, step Step) ([]string, error) {
	var params ramus.Params
	if step.Params != "" {
		decoder := json.NewDecoder(strings.NewReader(step.Params))
		decoder.UseNumber()
		if err := decoder.Decode(&params); err != nil {
			return []string{"malformed params: " + err.Error()}, err
		}
	}
	result, err := p.Conn.Query(ctx, strings.TrimSuffix(step.Query, "\n"), params)
	var lines []string
	if err == nil {
		lines = describe(result)
	}
	for _, e := range ramus.Errors(err) {
		lines = append(lines, strings.Split(string(e.Code)+" "+e.Error(), "\n")...)
	}
	for i, line := range lines {
		lines[i] = strings.TrimSpace(generatedKey.ReplaceAllStringFunc(line, p.number))
	}
	return lines, err
}

// Accepts reports whether the outcome of Play is what the step shows.
func (step Step) Accepts(output []string, err error) bool {
	if step.Output == nil {
		return err == nil
	}
	if err != nil && len(step.Output) == 1 && step.Output[0] == string(ramus.Errors(err)[0].Code) {
		return true
	}
	return slices.Equal(output, step.Output)
}

var generatedKey = regexp.MustCompile(`_[0-9a-v]{20,}`)

func (p *Player) number(key string) string {
	if !slices.Contains(p.generated, key) {
		p.generated = append(p.generated, key)
	}
	return fmt.Sprintf("_<%d>", slices.Index(p.generated, key)+1)
}

func describe(result *ramus.Result) []string {
	lines := []string{"ok"}
	if result.Columns != nil {
		lines[0] = strings.Join(result.Columns, " | ")
		for _, row := range result.Rows {
			cells := make([]string, len(row))
			for i, v := range row {
				cells[i] = string(govalue.AppendJSON(nil, v))
			}
			lines = append(lines, strings.Join(cells, " | "))
		}
	}
	if n := len(result.Statements); n > 0 && (result.Columns == nil || result.Statements[n-1].Report["found"] == false) {
		last := result.Statements[n-1]
		lines[0] = last.Kind
		// A transaction's id is random.
		delete(last.Report, "transactionId")
		for _, name := range slices.Sorted(maps.Keys(last.Report)) {
			lines[0] += " " + name + "=" + string(govalue.AppendJSON(nil, last.Report[name]))
		}
	}
	for _, warning := range result.Warnings {
		lines = append(lines, "warning: "+warning)
	}
	return lines
}
