package input

import (
	"cmp"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// element is a node or an edge of GraphML, GEXF or GML, on its way to being a record.
type element struct {
	Record
	file   *File
	isEdge bool
	label  string
}

func (f *File) newElement(line int64, isEdge bool) *element {
	return &element{Record: Record{Line: line}, file: f, isEdge: isEdge}
}

// put gives the element a value, in place of any that it has in that column.
func (e *element) put(name string, v value.Value, create func() *Column) {
	c, err := e.file.names.get(name, func(string) *Column { return create() })
	if err != nil {
		e.fail(err)
	} else if i := slices.Index(e.Columns, c); i >= 0 {
		e.Values[i] = v
	} else {
		e.Columns, e.Values = append(e.Columns, c), append(e.Values, v)
	}
}

func (e *element) fail(err error) { e.Err = cmp.Or(e.Err, err) }

// setRole sets a column such as :ID. The ids of one file are a space of their own.
func (e *element) setRole(header, text string) {
	if text == "" {
		return
	}
	e.put("role "+header, value.Of(value.Text, text), func() *Column {
		c := newColumn(header, 0)
		c.Space = "/" + e.file.Name
		return c
	})
}

// set sets an attribute. kind is what the file declares for all its values, or Null.
func (e *element) set(name string, kind value.Kind, v value.Value) {
	e.put(e.class()+" "+name, v, func() *Column { return &Column{Header: name, Name: name, Kind: kind} })
}

func (e *element) class() string {
	if e.isEdge {
		return "edge"
	}
	return "node"
}

// finish returns the record. Nodes that name no type take the file's, and such edges are "edges".
func (e *element) finish() Record {
	has := func(role Role) bool {
		return slices.ContainsFunc(e.Columns, func(c *Column) bool { return c.Role == role })
	}
	switch {
	case e.isEdge && (!has(From) || !has(To)):
		e.fail(fault.New(fault.InvalidInput, "the edge lacks its source or its target"))
	case has(Label):
	case e.isEdge:
		e.setRole(":LABEL", cmp.Or(e.label, "edges"))
	case e.label == "" && e.file.Stem == "" && e.file.options.Type == "":
		e.setRole(":LABEL", "nodes")
	default:
		e.setRole(":LABEL", e.label)
	}
	return e.Record
}

func (f *File) warnUndirected() {
	f.warn("its edges have no direction, and each is stored once, as it is written; to follow them both ways, first declare their type [symmetric]")
}
