package fault

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Suggest returns `; did you mean "x"?` for the candidate nearest to name, or
// "" when none is near enough to be a likely slip.
func Suggest(name string, candidates []string) string {
	const longest = 128
	if len(name) > longest {
		return ""
	}
	wrong := []rune(strings.ToLower(name))
	best, bestDistance := "", max(1, (len(wrong)+1)/3)+1
	for _, c := range candidates {
		// The distance is at least the difference in length.
		if extra := utf8.RuneCountInString(c) - len(wrong); c == name || len(c) > longest || max(extra, -extra) > bestDistance {
			continue
		}
		d := distance(wrong, []rune(strings.ToLower(c)))
		if d >= len(wrong) && d > 0 {
			continue
		}
		if d < bestDistance || d == bestDistance && best != "" && c < best {
			best, bestDistance = c, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}

// distance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func distance(a, b []rune) int {
	before, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := last[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, last[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], before[j-2]+1)
			}
		}
		before, last, row = last, row, before
	}
	return last[len(b)]
}

// Count returns a number with its noun, as in "1 row" and "2 rows".
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
