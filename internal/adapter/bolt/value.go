package bolt

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/bolt/packstream"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// The tags of the structures that stand for values.
const (
	tagNode          = 'N'
	tagRelationship  = 'R'
	tagUnbound       = 'r'
	tagPath          = 'P'
	tagDate          = 'D'
	tagDateTime      = 'I'
	tagZonedDateTime = 'i'
	tagLocalDateTime = 'd'
	tagDuration      = 'E'
)

const day = 24 * time.Hour

// appendOwn appends a value of a result that PackStream has no type of its own for.
func appendOwn(out []byte, v any) []byte {
	switch v := v.(type) {
	case ramus.Entity:
		return appendEntity(out, v)
	case ramus.Path:
		return appendPath(out, v)
	case time.Time:
		return appendInts(out, tagDateTime, v.Unix(), int64(v.Nanosecond()), 0)
	case time.Duration:
		// The nanoseconds of a duration are never negative.
		days, seconds, nanos := v/day, v%day/time.Second, v%time.Second
		if nanos < 0 {
			seconds, nanos = seconds-1, nanos+time.Second
		}
		return appendInts(out, tagDuration, 0, int64(days), int64(seconds), int64(nanos))
	case []float32:
		out = packstream.StartList(out, len(v))
		for _, f := range v {
			out = packstream.AppendFloat(out, float64(f))
		}
		return out
	case []string:
		out = packstream.StartList(out, len(v))
		for _, s := range v {
			out = packstream.AppendString(out, s)
		}
		return out
	}
	return packstream.AppendString(out, fmt.Sprint(v))
}

func appendInts(out []byte, tag byte, fields ...int64) []byte {
	out = packstream.StartStruct(out, tag, len(fields))
	for _, n := range fields {
		out = packstream.AppendInt(out, n)
	}
	return out
}

// appendNumericID appends the number that Bolt still carries beside an id's text.
// It is a hash of the text, small enough for JavaScript to hold.
func appendNumericID(out []byte, id string) []byte {
	h := fnv.New64a()
	_, _ = h.Write([]byte(id)) // It never fails.
	return packstream.AppendInt(out, int64(h.Sum64()&(1<<53-1)))
}

// endsOf returns the ids at the ends of an edge, if it has two.
func endsOf(e ramus.Entity) (from, to string, ok bool) {
	if len(e.Targets) != 2 {
		return "", "", false
	}
	from, fromIsText := e.Targets[0].(string)
	to, toIsText := e.Targets[1].(string)
	return from, to, fromIsText && toIsText
}

// appendEntity appends a node or a relationship, or a map for an edge that is no relationship.
func appendEntity(out []byte, e ramus.Entity) []byte {
	from, to, binary := endsOf(e)
	switch {
	case e.Targets == nil:
		out = appendNumericID(packstream.StartStruct(out, tagNode, 4), e.ID)
		labels, listed := e.Get(schema.LabelsAttr).([]any)
		if !listed {
			labels = []any{labelOf(e)}
		}
		return packstream.AppendString(appendProperties(packstream.Append(out, labels, appendOwn), e), e.ID)
	case binary:
		out = appendNumericID(appendNumericID(appendNumericID(packstream.StartStruct(out, tagRelationship, 8), e.ID), from), to)
		out = appendProperties(packstream.AppendString(out, labelOf(e)), e)
		return packstream.AppendString(packstream.AppendString(packstream.AppendString(out, e.ID), from), to)
	}
	e.Attrs = append(slices.Clip(e.Attrs), ramus.Attr{Name: "_id", Value: e.ID}, ramus.Attr{Name: "_type", Value: e.Type}, ramus.Attr{Name: "_targets", Value: e.Targets})
	return appendProperties(out, e)
}

func labelOf(e ramus.Entity) string { return strings.TrimPrefix(e.Type, schema.LabelMark) }

func appendProperties(out []byte, e ramus.Entity) []byte {
	isProperty := func(a ramus.Attr) bool { return a.Value != nil && a.Name != schema.LabelsAttr }
	count := 0
	for _, a := range e.Attrs {
		if isProperty(a) {
			count++
		}
	}
	out = packstream.StartMap(out, count)
	for _, a := range e.Attrs {
		if isProperty(a) {
			out = packstream.Append(packstream.AppendString(out, a.Name), a.Value, appendOwn)
		}
	}
	return out
}

// appendPath appends each of a path's nodes and edges once, and then for each step
// the edge's place, from 1 and negative if it is followed backwards, and the node's, from 0.
func appendPath(out []byte, p ramus.Path) []byte {
	nodes, nodePlaces := distinct(p.Nodes)
	edges, edgePlaces := distinct(p.Edges)
	out = packstream.StartList(packstream.StartStruct(out, tagPath, 3), len(nodes))
	for _, node := range nodes {
		// WALK can pass through an edge that another edge is about.
		node.Targets = nil
		out = appendEntity(out, node)
	}
	out = packstream.StartList(out, len(edges))
	for _, e := range edges {
		out = packstream.AppendString(appendNumericID(packstream.StartStruct(out, tagUnbound, 4), e.ID), labelOf(e))
		out = packstream.AppendString(appendProperties(out, e), e.ID)
	}
	out = packstream.StartList(out, 2*len(p.Edges))
	for i, e := range p.Edges {
		step := edgePlaces[e.ID] + 1
		if from, _, _ := endsOf(e); from != p.Nodes[i].ID {
			step = -step
		}
		out = packstream.AppendInt(packstream.AppendInt(out, step), nodePlaces[p.Nodes[i+1].ID])
	}
	return out
}

func distinct(entities []ramus.Entity) (once []ramus.Entity, places map[string]int64) {
	places = make(map[string]int64, len(entities))
	for _, e := range entities {
		if _, seen := places[e.ID]; !seen {
			places[e.ID], once = int64(len(once)), append(once, e)
		}
	}
	return once, places
}
