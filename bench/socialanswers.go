package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus/bench/internal/worker"
)

// alike rewrites, in place, the values that each engine gives in a form of its own.
func alike(answers []worker.Rows) []worker.Rows {
	for _, rows := range answers {
		for _, row := range rows {
			for i, v := range row {
				row[i] = commonForm(v)
			}
		}
	}
	return answers
}

// commonForm makes a time its seconds since 1970, and a list the text of its sorted items.
// SQLite gives a list as JSON, and Kuzu gives an empty one as null.
func commonForm(v any) any {
	switch v := v.(type) {
	case string:
		if t, err := time.Parse(time.RFC3339, v); err == nil {
			return float64(t.Unix())
		}
		var list []any
		if strings.HasPrefix(v, "[") && json.Unmarshal([]byte(v), &list) == nil {
			return commonForm(list)
		}
	case []any:
		if len(v) == 0 {
			return nil
		}
		items := make([]string, len(v))
		for i, item := range v {
			items[i] = fmt.Sprint(commonForm(item))
		}
		slices.Sort(items)
		return strings.Join(items, ",")
	}
	return v
}
