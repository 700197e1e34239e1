package client

import "github.com/ramusdb/ramus"

// Each type here reads the JSON of one that holds values, hiding those fields
// behind ones that decode exactly.

type conflict struct {
	ramus.Conflict
	Base   datum `json:"base"`
	Ours   datum `json:"ours"`
	Theirs datum `json:"theirs"`
}

func (c conflict) local() ramus.Conflict {
	c.Conflict.Base, c.Conflict.Ours, c.Conflict.Theirs = c.Base.v, c.Ours.v, c.Theirs.v
	return c.Conflict
}

type mergeResult struct {
	ramus.MergeResult
	Conflicts []conflict `json:"conflicts"`
}

func (m mergeResult) local() ramus.MergeResult {
	m.MergeResult.Conflicts = convert(m.Conflicts, conflict.local)
	return m.MergeResult
}

type rowChange struct {
	ramus.RowChange
	Before datum `json:"before"`
	After  datum `json:"after"`
}

func (r rowChange) local() ramus.RowChange {
	r.RowChange.Before, r.RowChange.After = r.Before.entity(), r.After.entity()
	return r.RowChange
}

type diff struct {
	ramus.Diff
	Rows []rowChange `json:"rows"`
}

func (d diff) local() ramus.Diff {
	d.Diff.Rows = convert(d.Rows, rowChange.local)
	return d.Diff
}

type shown struct {
	ramus.Version
	diff
}

type revision struct {
	ramus.Version
	rowChange
}

func (r revision) local() ramus.Revision {
	return ramus.Revision{Version: r.Version, RowChange: r.rowChange.local()}
}

type blame struct {
	ramus.Blame
	Value datum `json:"value"`
}

func (b blame) local() ramus.Blame {
	b.Blame.Value = b.Value.v
	return b.Blame
}

type event struct {
	ramus.Event
	Rows []rowChange `json:"rows"`
}

func (e event) local() ramus.Event {
	e.Event.Rows = convert(e.Rows, rowChange.local)
	return e.Event
}
