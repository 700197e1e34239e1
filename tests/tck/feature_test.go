package tck

import (
	"fmt"
	"slices"
	"strings"
)

// step is one line of a scenario, with the block of text or the table under it.
type step struct {
	text, block string
	table       [][]string
}

type scenario struct {
	name  string
	steps []step
}

// parseFeature reads the subset of Gherkin that the kit uses. An outline gives a scenario for each example.
func parseFeature(source string) (scenarios []scenario) {
	var background []step
	var sections []scenario
	inBlock, indent := false, ""
	for line := range strings.Lines(strings.ReplaceAll(source, "\r", "")) {
		trimmed := strings.TrimSpace(line)
		word, rest, _ := strings.Cut(trimmed, " ")
		var last *step
		if n := len(sections); n > 0 && len(sections[n-1].steps) > 0 {
			last = &sections[n-1].steps[len(sections[n-1].steps)-1]
		}
		switch {
		case trimmed == `"""`:
			inBlock, indent = !inBlock, line[:strings.Index(line, `"`)]
		case inBlock:
			last.block += strings.TrimPrefix(line, indent)
		case strings.HasPrefix(trimmed, "|"):
			last.table = append(last.table, cells(trimmed))
		case word == "Background:", word == "Scenario:", word == "Scenario":
			sections = append(sections, scenario{name: strings.TrimPrefix(rest, "Outline: ")})
		case slices.Contains([]string{"Given", "When", "Then", "And", "Examples:"}, word):
			sections[len(sections)-1].steps = append(sections[len(sections)-1].steps, step{text: strings.TrimSuffix(rest, "#")})
		}
	}
	for _, section := range sections {
		if section.name == "" {
			background = section.steps
			continue
		}
		scenarios = append(scenarios, expand(section.name, slices.Concat(background, section.steps))...)
	}
	return scenarios
}

// expand fills in an outline from its tables of examples, which are the steps with no text.
func expand(name string, steps []step) (scenarios []scenario) {
	first := slices.IndexFunc(steps, func(s step) bool { return s.text == "" })
	if first < 0 {
		return []scenario{{name, steps}}
	}
	for _, examples := range steps[first:] {
		for _, row := range examples.table[1:] {
			var pairs []string
			for i, heading := range examples.table[0] {
				pairs = append(pairs, "<"+heading+">", row[i])
			}
			fill, s := strings.NewReplacer(pairs...).Replace, scenario{name: fmt.Sprintf("%s #%d", name, len(scenarios)+1)}
			for _, template := range steps[:first] {
				filled := step{text: fill(template.text), block: fill(template.block)}
				for _, row := range template.table {
					filled.table = append(filled.table, mapped(row, fill))
				}
				s.steps = append(s.steps, filled)
			}
			scenarios = append(scenarios, s)
		}
	}
	return scenarios
}

func cells(line string) []string {
	const bar = "\x00"
	parts := strings.Split(strings.NewReplacer(`\\`, `\`, `\|`, bar, `\n`, "\n").Replace(line), "|")
	return mapped(parts[1:len(parts)-1], func(cell string) string { return strings.ReplaceAll(strings.TrimSpace(cell), bar, "|") })
}

func mapped[From, To any](items []From, convert func(From) To) []To {
	out := make([]To, len(items))
	for i, item := range items {
		out[i] = convert(item)
	}
	return out
}
