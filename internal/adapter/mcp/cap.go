package mcp

import (
	"cmp"
	"fmt"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// A result has to fit in a model's context, and clients refuse one of more than
// about 25,000 tokens.
const (
	defaultItems = 100
	maxItems     = 1000
	// listBytes bounds a result's main list, and asideBytes each of its others.
	listBytes  = 32 << 10
	asideBytes = 8 << 10
)

// paging is the arguments that select part of a list.
type paging struct {
	Offset int `json:"offset"`
	Limit  int `json:"limit"`
}

func pagingFields(noun string, f fields) fields {
	f["offset"] = integer("How many " + noun + " to skip.")
	f["limit"] = integer(fmt.Sprintf("The most %s to return: %d by default, and at most %d.", noun, defaultItems, maxItems))
	return f
}

func (p paging) check() error {
	if p.Offset < 0 || p.Limit < 0 || p.Offset > 1<<30 {
		return fault.New(fault.InvalidInput, "offset is %d and limit is %d; each must be from 0 to %d", p.Offset, p.Limit, 1<<30)
	}
	return nil
}

func (p paging) limit() int { return min(cmp.Or(p.Limit, defaultItems), maxItems) }

// fit returns the first of items, as many as take no more than some bytes of JSON.
func fit[T any](items []T, bytes int) []T {
	for i, item := range items {
		if bytes -= len(ops.Marshal(item)) + 1; bytes < 0 {
			return items[:i]
		}
	}
	return items
}

// page returns the part of a whole list that p selects and that fits, and how to get the rest.
func page[T any](all []T, p paging, noun string) ([]T, string) {
	rest := all[min(p.Offset, len(all)):]
	shown := fit(rest[:min(p.limit(), len(rest))], listBytes)
	return shown, p.next(len(shown), len(shown) < len(rest), noun)
}

// next says how to go on after a page, if there is more.
func (p paging) next(shown int, more bool, noun string) string {
	switch {
	case !more:
		return ""
	case shown == 0:
		return fmt.Sprintf("The next %s alone has more than %d bytes, and was left out. Pass over it with offset %d, or read it in parts "+
			"with a query that returns single attributes or substring(text, start, length).", noun, listBytes, p.Offset+1)
	}
	return fmt.Sprintf("There is more after %s %d. Call again with offset %d.", noun, p.Offset+shown, p.Offset+shown)
}

// shorten keeps the first of a long list of errors.
func shorten(err error) error {
	all := fault.List(err)
	shown := fit(all, asideBytes)
	if len(shown) == len(all) {
		return err
	}
	var kept []error
	for _, e := range all[:max(len(shown), 1)] {
		kept = append(kept, fault.Edit(e, func(e *fault.Error) { e.Message = fmt.Sprintf("%.2000s", e.Message) }))
	}
	if left := len(all) - len(kept); left > 0 {
		kept = append(kept, fault.New(all[0].Code, "and %s", fault.Count(left, "more error")))
	}
	return fault.Join(kept...)
}
