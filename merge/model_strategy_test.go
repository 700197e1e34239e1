package merge_test

import (
	"fmt"
	"math"
	"strings"
)

// Every value of the model is an int. These columns have strategies, and are never null:
//
//	hits  a number, which is summed
//	tags  a list, as one bit for each of three items
//	body  a text of two lines, as one digit in base 4 for each of four words that can change
//
// The attributes that come and go may have sum, max or min. There 0 is null, and zero is the number.
const zero = math.MinInt32

var (
	fixedStrategies = map[string]string{"hits": "sum", "tags": "union", "body": "text"}
	strategyColumns = fmt.Sprintf("hits: Int [merge: sum] = 0, tags: Int[] [merge: union] = [], body: String [merge: text] = %q", bodyText(0))
)

func number(v int) int {
	if v == zero {
		return 0
	}
	return v
}

// stored is the inverse of number, for a column.
func stored(column string, n int) int {
	if n == 0 && len(column) == 1 {
		return zero
	}
	return n
}

func word(body, place int) int { return body >> (2 * place) & 3 }

func withWord(body, place, w int) int { return body&^(3<<(2*place)) | w<<(2*place) }

const bodyFormat = "p%d and q%d\nr%d or s%d"

func bodyText(body int) string {
	return fmt.Sprintf(bodyFormat, word(body, 0), word(body, 1), word(body, 2), word(body, 3))
}

func tagsText(tags int) string {
	var items []string
	for bit := range 3 {
		if tags>>bit&1 == 1 {
			items = append(items, fmt.Sprint(bit))
		}
	}
	return "[" + strings.Join(items, ", ") + "]"
}

// modelValue returns the int for a value of a column, or -1 for a list or a text that the model cannot have.
func modelValue(column string, v any) (n int) {
	switch v := v.(type) {
	case int64:
		return stored(column, int(v))
	case []any:
		for _, item := range v {
			if n>>item.(int64)&1 == 1 {
				return -1
			}
			n |= 1 << item.(int64)
		}
	case string:
		for place, digits := range strings.FieldsFunc(v, func(r rune) bool { return r < '0' || r > '3' }) {
			n = withWord(n, place, int(digits[0]-'0'))
		}
		if bodyText(n) != v {
			return -1
		}
	}
	return n
}

func (w world) strategy(column string) string {
	return fixedStrategies[column] + w.attrs[column].strategy
}

// combined applies a column's strategy to values that both sides changed. Words that
// clash are taken from the side prefer, and if that is base there is no result.
func (w world) combined(column string, v [3]int, prefer int) (merged int, ok bool) {
	strategy := w.strategy(column)
	null := len(column) == 1 && (v[ours] == 0 || v[theirs] == 0)
	switch {
	case strategy == "sum" && !null:
		return stored(column, number(v[ours])+number(v[theirs])-number(v[base])), true
	case v[ours] == v[theirs]:
		return v[ours], true
	case null || strategy == "":
		return v[base], false
	case strategy == "max" || strategy == "min":
		if number(v[ours]) > number(v[theirs]) == (strategy == "max") {
			return v[ours], true
		}
		return v[theirs], true
	case strategy == "union":
		return v[ours]&v[theirs] | (v[ours]|v[theirs])&^v[base], true
	}
	for place := range 4 {
		words := [3]int{word(v[base], place), word(v[ours], place), word(v[theirs], place)}
		taken, clean := threeWay(words, false)
		if !clean && prefer == base {
			return v[base], false
		} else if !clean {
			taken = words[prefer]
		}
		merged = withWord(merged, place, taken)
	}
	return merged, true
}

// created merges a column of a row that both sides created.
func (w world) created(column string, v [3]int) (merged int, ok bool) {
	switch w.strategy(column) {
	case "":
		return v[ours], v[ours] == v[theirs]
	case "max", "min":
		v[base] = 0
	default:
		v[base] = w.attrs[column].fill
	}
	if v[ours] == v[base] || v[theirs] == v[base] {
		return threeWay(v, false)
	}
	return w.combined(column, v, base)
}
