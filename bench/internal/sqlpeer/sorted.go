package sqlpeer

import (
	"cmp"
	"os"
	"slices"
	"strconv"
	"strings"
)

// SortedLines reads a generated CSV file, which has no quoting, and returns its
// lines after the header in the order of the first two fields. Both SQL peers
// load faster in key order, even with the sort counted.
func SortedLines(path string, textKeys bool) ([]string, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	lines := strings.Split(strings.TrimSuffix(string(content), "\n"), "\n")[1:]
	if textKeys {
		// Text keys have one length, so lines sort as their keys do.
		slices.Sort(lines)
		return lines, nil
	}
	type keyed struct {
		key  uint64
		line int
	}
	order := make([]keyed, len(lines))
	for i, line := range lines {
		first, rest, _ := strings.Cut(line, ",")
		high, err := strconv.ParseUint(first, 10, 32)
		if err != nil {
			return nil, err
		}
		order[i] = keyed{high << 32, i}
		if second, _, _ := strings.Cut(rest, ","); second != "" && second[0] <= '9' {
			low, err := strconv.ParseUint(second, 10, 32)
			if err != nil {
				return nil, err
			}
			order[i].key |= low
		}
	}
	slices.SortFunc(order, func(a, b keyed) int { return cmp.Compare(a.key, b.key) })
	sorted := make([]string, len(lines))
	for i, k := range order {
		sorted[i] = lines[k.line]
	}
	return sorted, nil
}
