package load

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// maxLabels is the most types that the records of one file may name.
const maxLabels = 1000

// noLabels is the label of a record whose _labels is the empty list, which is not the same as having no _labels.
const noLabels = ";"

// source is a file of the load, and what the first pass has found in it.
type source struct {
	*input.File
	index int

	mu      sync.Mutex
	byLabel map[naming]*group
	// groups is byLabel in the order of the file.
	groups []*group
}

// naming is what a record says of its type. label is its type or its labels, or "".
// also has its _labels, if another column gives label.
type naming struct{ label, also string }

// group is the records of a file that name the same type, or none.
type group struct {
	source *source
	naming
	rows  int64
	first sample
	// byIndex has the profiles by Column.Index, with nil for a column that the
	// group lacks. columns has the same profiles in the order of the file.
	byIndex, columns []*profile
	// varied has the columns whose spellings the file's other chunks have already found too many.
	varied []*input.Column
}

// profileFiles reads every record of some files, to learn what each column holds.
func (l *Load) profileFiles(ctx context.Context, sources []*source) error {
	wanted := map[*source]bool{}
	for _, s := range sources {
		s.byLabel, wanted[s] = map[naming]*group{}, true
	}
	err := l.eachChunk(ctx, func(s *source) bool { return wanted[s] }, func(s *source, chunk input.Chunk) error {
		found := map[naming]*group{}
		var g *group
		// rest counts the coming records that were added together with an earlier one.
		rest, oneGroup := 0, s.Header != nil && !s.labelled()
		err := chunk.Each(func(r *input.Record) error {
			if rest > 0 {
				rest--
				return nil
			}
			if oneGroup && g != nil && len(r.Batch) > 0 {
				g.addBatch(r.Batch)
				rest = len(r.Batch) - 1
				return nil
			}
			if r.Err != nil {
				return nil
			}
			if label := labelOf(r); g == nil || label != g.naming {
				g = found[label]
				if g == nil {
					g = &group{source: s, naming: naming{strings.Clone(label.label), strings.Clone(label.also)}, first: sample{offset: r.Offset, line: r.Line}}
					found[g.naming] = g
					g.varied = s.varied(g.naming)
				}
			}
			g.add(r)
			return s.checkLabels(len(found))
		})
		if err != nil {
			return err
		}
		l.progress.add(chunk.Size)
		return s.merge(found)
	})
	for _, s := range sources {
		s.finish()
	}
	return err
}

// labelOf returns what a record says of its type.
func labelOf(r *input.Record) (n naming) {
	for i, c := range r.Columns {
		switch {
		case c.Role != input.Label:
		case c.Header == schema.LabelsAttr:
			n.also = labelIn(c, r.Values[i])
		case n.label == "":
			n.label = labelIn(c, r.Values[i])
		}
	}
	if n.label == "" {
		return naming{label: n.also}
	}
	return n
}

// labelIn returns the label in a value, or several between semicolons, or "".
func labelIn(c *input.Column, v value.Value) string {
	switch items := v.Items(); {
	case len(items) > 0:
		labels := make([]string, len(items))
		for n, item := range items {
			labels[n] = item.Text()
		}
		return strings.Join(labels, ";")
	case v.Kind() == value.List && c.Header == schema.LabelsAttr:
		return noLabels
	case v.Kind() == value.List || v.IsNull():
		return ""
	}
	return v.Text()
}

func (g *group) add(r *input.Record) {
	g.rows++
	for i, c := range r.Columns {
		if c.Index >= len(g.byIndex) || g.byIndex[c.Index] == nil {
			g.addProfile(&profile{Column: c, offset: r.Offset, place: i, spellings: spellings{tooMany: slices.Contains(g.varied, c)}})
		}
		if c.Role != input.Label {
			g.byIndex[c.Index].add(r, r.Values[i])
		}
	}
}

// addBatch is add for records that have the columns of one that was added before, and no label.
func (g *group) addBatch(records []input.Record) {
	for i := range records {
		if records[i].Err == nil {
			g.rows++
		}
	}
	for i, c := range records[0].Columns {
		g.byIndex[c.Index].addColumn(records, i)
	}
}

// varied returns the columns of a group that have too many spellings so far.
func (s *source) varied(label naming) (columns []*input.Column) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if g := s.byLabel[label]; g != nil {
		for _, p := range g.byIndex {
			if p != nil && p.spellings.tooMany {
				columns = append(columns, p.Column)
			}
		}
	}
	return columns
}

// addProfile takes in the profile of a column, merging it with any that the group has.
func (g *group) addProfile(p *profile) {
	for len(g.byIndex) <= p.Index {
		g.byIndex = append(g.byIndex, nil)
	}
	if mine := g.byIndex[p.Index]; mine != nil {
		mine.merge(p)
	} else {
		g.byIndex[p.Index] = p
	}
}

func (s *source) checkLabels(n int) error {
	if n <= maxLabels {
		return nil
	}
	return s.errorAt(0, fault.LimitExceeded, "the records name more than %d types", maxLabels)
}

func (s *source) merge(found map[naming]*group) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for label, part := range found {
		g := s.byLabel[label]
		if g == nil {
			s.byLabel[label] = part
			continue
		}
		g.rows += part.rows
		if part.first.offset < g.first.offset {
			g.first = part.first
		}
		for _, p := range part.byIndex {
			if p != nil {
				g.addProfile(p)
			}
		}
	}
	return s.checkLabels(len(s.byLabel))
}

// finish puts groups and columns in order. A file with no records still
// stands for its type, which a replace will empty.
func (s *source) finish() {
	if len(s.byLabel) == 0 && !s.labelled() {
		g := &group{source: s}
		for i, c := range s.Header {
			g.addProfile(&profile{Column: c, place: i})
		}
		s.byLabel[naming{}] = g
	}
	s.groups = slices.SortedFunc(maps.Values(s.byLabel), func(a, b *group) int { return cmp.Compare(a.first.offset, b.first.offset) })
	for _, g := range s.groups {
		g.columns = slices.DeleteFunc(slices.Clone(g.byIndex), func(p *profile) bool { return p == nil })
		slices.SortFunc(g.columns, func(a, b *profile) int { return cmp.Or(cmp.Compare(a.offset, b.offset), a.place-b.place) })
	}
}

// labelled reports whether the file has a header with a column for the type.
func (s *source) labelled() bool {
	return slices.ContainsFunc(s.Header, func(c *input.Column) bool { return c.Role == input.Label })
}

func (s *source) errorAt(line int64, code fault.Code, format string, args ...any) *fault.Error {
	err := fault.At(fault.Pos{Line: int(line)}, code, format, args...)
	err.File = s.Name
	return err
}

// withRole returns the group's column with a role, or nil. Where several types
// share a file, a column that is empty for this one does not count.
func (g *group) withRole(role input.Role) *profile {
	for _, p := range g.columns {
		if p.Role == role && (p.has(filled) || g.rows == 0) {
			return p
		}
	}
	return nil
}

// named returns the plain column with one of some names, in any spelling, or nil.
func (g *group) named(names ...string) *profile {
	for _, name := range names {
		for _, p := range g.columns {
			if p.Role == input.Plain && sameName(p.Name, name) && !g.unused(p) {
				return p
			}
		}
	}
	return nil
}

// unused reports whether a column is there only for other types of the same file.
func (g *group) unused(p *profile) bool {
	return !p.has(filled) && g.rows > 0 && len(g.source.groups) > 1 && g.source.Header != nil
}

// exported reports whether the records have Ramus's own _id and _type.
func (g *group) exported() bool {
	has := func(header string) bool {
		return slices.ContainsFunc(g.columns, func(p *profile) bool { return p.Header == header && p.Role != input.ID })
	}
	return has("_id") && has("_type")
}
