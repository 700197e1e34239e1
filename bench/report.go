package main

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
)

// report is the whole output, as Markdown. earlier names the peers taken from -saved.
func report(s settings, all results, earlier []string) string {
	size := fmt.Sprintf(": %d people and %d edges", s.people, 10*s.people)
	if !slices.ContainsFunc(s.scenarios, func(sc scenario) bool { return !strings.HasPrefix(sc.name, "social-") }) {
		// The social graph's size stands in the heading of its table.
		size = ""
	}
	out := fmt.Sprintf("`%s`%s, on %s.\n", strings.Join(append([]string{"go run ."}, os.Args[1:]...), " "), size, machine())
	if s.calls != 1 {
		out += fmt.Sprintf("\nThe numbers of calls and commits are %g times those that the rows name.\n", s.calls)
	}
	if len(earlier) > 0 {
		out += "\nFrom an earlier run: " + strings.Join(earlier, ", ") + ".\n"
	}
	for _, sec := range sections() {
		rows := slices.DeleteFunc(sec.rows, func(r row) bool { return !s.runs(r.scenario) })
		if table := all.table(rows); table != "" {
			out += "\n### " + sec.title + "\n\n" + table
		}
	}
	out += socialReport(s, all)
	if strings.Contains(out, "†") {
		out += "\n† Too slow for the whole list of calls, so timed on its start. A ratio uses only the calls that both sides made.\n"
	}
	return out
}

func machine() string {
	text := fmt.Sprintf("%d cores, %s/%s, %s", runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, runtime.Version())
	if info, err := os.ReadFile("/proc/cpuinfo"); err == nil {
		for line := range strings.Lines(string(info)) {
			if name, model, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
				return strings.TrimSpace(model) + ", " + text
			}
		}
	}
	return text
}

// table leaves out the rows and columns that are empty, and is "" if all are.
func (all results) table(rows []row) string {
	header := []string{"Work"}
	for _, e := range engines {
		header = append(header, e.title)
	}
	grid := [][]string{append(header, "Against", "Ratio", "Target", "Met")}
	for _, r := range rows {
		if cells := all.cells(r); strings.Join(cells[1:1+len(engines)], "") != "" {
			grid = append(grid, cells)
		}
	}
	if len(grid) == 1 {
		return ""
	}
	if rows[0].scenario == "fsync" {
		grid[0][1] = "Time"
	}
	var columns []int
	for c := range grid[0] {
		if slices.ContainsFunc(grid[1:], func(cells []string) bool { return cells[c] != "" }) {
			columns = append(columns, c)
		}
	}
	var out strings.Builder
	for i, cells := range grid {
		for _, c := range columns {
			out.WriteString("| " + cells[c] + " ")
		}
		out.WriteString("|\n")
		if i == 0 {
			out.WriteString(strings.Repeat("|---", len(columns)) + "|\n")
		}
	}
	return out.String()
}

func (all results) cells(r row) []string {
	cells := []string{r.label}
	for _, e := range engines {
		var cell string
		if m := all[e.name][r.series]; len(m.Values) > 0 {
			cell = r.unit.format(r.stat(m.Values))
			if m.Stopped {
				cell = "over " + cell + " ‡"
			} else if m.Cut {
				cell += " †"
			}
		}
		cells = append(cells, cell)
	}
	var ratioText, target, met string
	against, ratio := all.reference(r)
	if against != "" {
		ratioText = r.unit.words(ratio)
	}
	if r.target > 0 {
		target = r.unit.target(r.target)
		if against != "" {
			if met = "yes"; ratio < r.target {
				met = "**no**"
			}
		}
	}
	return append(cells, against, ratioText, target, met)
}

// reference finds what a row holds Ramus against, and that divided by Ramus.
// It gives no name if either was not measured.
func (all results) reference(r row) (against string, least float64) {
	ours := all[ramus][r.series].Values
	consider := func(name string, theirs []float64) {
		n := min(len(ours), len(theirs))
		if n == 0 {
			return
		}
		ratio := r.stat(theirs[:n]) / r.stat(ours[:n])
		if ratio > 0 && (against == "" || ratio < least) {
			against, least = name, ratio
		}
	}
	if theirs := all[ramus][r.own].Values; len(theirs) > 0 {
		consider(r.unit.format(r.stat(theirs)), theirs)
	}
	for _, e := range engines {
		if r.own == "" && e.name != ramus && (r.peer == "" || r.peer == e.name) {
			consider(e.title, all[e.name][r.series].Values)
		}
	}
	return against, least
}
