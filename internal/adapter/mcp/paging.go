package mcp

import (
	"cmp"
	"fmt"
	"reflect"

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

func (p paging) check() error {
	if p.Offset < 0 || p.Limit < 0 || p.Offset > 1<<30 {
		return fault.New(fault.InvalidInput, "offset is %d and limit is %d; each must be from 0 to %d", p.Offset, p.Limit, 1<<30)
	}
	return nil
}

func (p paging) limit() int { return min(cmp.Or(p.Limit, defaultItems), maxItems) }

// next says how to go on after a page that is not the last.
func (p paging) next(shown int, noun string) string {
	if shown == 0 {
		return fmt.Sprintf("The next %s alone has more than %d bytes, and was left out. Pass over it with offset %d, or read it in parts "+
			"with a query that returns single attributes or substring(text, start, length).", noun, listBytes, p.Offset+1)
	}
	return fmt.Sprintf("There is more after %s %d. Call again with offset %d.", noun, p.Offset+shown, p.Offset+shown)
}

// countFitting returns how many of a list's first items take no more than some bytes of JSON.
func countFitting(list reflect.Value, bytes int, size func(item any) int) int {
	for i := range list.Len() {
		bytes -= size(list.Index(i).Interface()) + 1
		if bytes < 0 {
			return i
		}
	}
	return list.Len()
}

func fit[T any](items []T, bytes int) []T {
	return items[:countFitting(reflect.ValueOf(items), bytes, answer{}.size)]
}

// cutLists leaves one page of a response's main list, which starts after skip
// items, and the start of each other list. It returns notes on what it left out.
func (t *tool) cutLists(response any, p paging, skip int, size func(item any) int) (more []string) {
	for _, f := range ops.Fields(reflect.TypeOf(response).Elem()) {
		list := f.In(response)
		switch {
		case list.Kind() != reflect.Slice:
		case f.Key == t.List:
			rest := list.Slice(min(skip, list.Len()), list.Len())
			shown := countFitting(rest.Slice(0, min(p.limit(), rest.Len())), listBytes, size)
			if shown < rest.Len() {
				more = append(more, p.next(shown, t.Item))
			}
			list.Set(rest.Slice(0, shown))
		default:
			if shown := countFitting(list, asideBytes, size); shown < list.Len() {
				more = append(more, fmt.Sprintf("The list in %s was cut short, to %d of %d.", f.Key, shown, list.Len()))
				list.SetLen(shown)
			}
		}
	}
	return more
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
