package combine

import (
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// emptyList is the byte that starts a stored list, and the one that ends it. The items come between.
var emptyList = string(value.Append(nil, value.NewList(nil)))

// StoredLists merges lists as value.Append encodes them, or returns false for anything else. The
// result has the items of ours that theirs has not removed, and then those that only theirs has added.
// The nth copy of a value is an item of its own, so what both added is there once, and repeats are kept.
func StoredLists(base, ours, theirs string) (list string, ok bool) {
	sides := [3]string{base, ours, theirs}
	for side, list := range sides {
		if len(list) < len(emptyList) || list[0] != emptyList[0] {
			return "", false
		}
		sides[side] = list[1 : len(list)-1]
	}
	// A start that all three share stays as it is, and needs no counting.
	shared := 0
	for shared < len(sides[0]) {
		item := firstItem(sides[0][shared:])
		if !startsWith(sides[Ours][shared:], item) || !startsWith(sides[Theirs][shared:], item) {
			break
		}
		shared += len(item)
	}
	var merged strings.Builder
	merged.Grow(len(ours) + len(theirs) - shared)
	merged.WriteString(ours[:1+shared])

	// copies counts an item in each of the three lists, and then in the result.
	const taken = 3
	copies := map[string][4]int32{}
	for side, items := range sides {
		for items = items[shared:]; items != ""; {
			item := firstItem(items)
			n := copies[item]
			n[side]++
			copies[item], items = n, items[len(item):]
		}
	}
	for _, items := range sides[Ours:] {
		for items = items[shared:]; items != ""; {
			item := firstItem(items)
			n := copies[item]
			kept, added := min(n[0], n[Ours], n[Theirs]), max(n[Ours]-n[0], n[Theirs]-n[0], 0)
			if n[taken] < kept+added {
				n[taken]++
				merged.WriteString(item)
			}
			copies[item], items = n, items[len(item):]
		}
	}
	merged.WriteByte(emptyList[1])
	return merged.String(), true
}

// firstItem takes what does not decode for one item, so that every loop over items ends.
func firstItem(items string) string {
	if size := value.Size(items); size > 0 {
		return items[:size]
	}
	return items
}

func startsWith(items, item string) bool {
	return strings.HasPrefix(items, item) && len(firstItem(items)) == len(item)
}
