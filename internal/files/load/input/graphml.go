package input

import (
	"cmp"
	"strings"

	"github.com/ramusdb/ramus/internal/files/export"
	"github.com/ramusdb/ramus/internal/model/value"
)

// graphML reads GraphML as NetworkX, Gephi, yEd, igraph, TinkerPop, APOC and Ramus write it.
type graphML struct {
	*xmlReader
	*attributeKeys
	out *batcher
	// exported is set if Ramus wrote the file. Then its values are spelt as in an export to CSV.
	exported bool
}

func (g *graphML) read() error {
	return g.each(func(t tag) error {
		switch {
		case t.is("key"):
			return g.key(t)
		case t.is("graph"):
			return g.graph(t)
		}
		return nil
	})
}

func (g *graphML) key(t tag) error {
	id := t.attr("id")
	key := attributeKey{name: cmp.Or(t.attr("attr.name"), id), kind: xmlKind(cmp.Or(t.attr("attr.list"), t.attr("attr.type"))), list: t.attr("attr.list") != ""}
	if key.name == "_type" && strings.HasPrefix(id, "ramus.") {
		g.exported, g.file.OmitsNulls = true, true
	}
	err := g.each(func(child tag) (err error) {
		if child.is("default") {
			key.fallback, err = g.text(nil)
			key.hasFallback = strings.TrimSpace(key.fallback) != ""
		}
		return err
	})
	for _, class := range []string{"node", "edge"} {
		if applies := cmp.Or(t.attr("for"), "all"); err == nil && (applies == class || applies == "all") {
			key.class = class
			err = g.declare(id, key)
		}
	}
	return err
}

func (g *graphML) graph(graph tag) error {
	return g.each(func(t tag) error {
		switch {
		case t.is("edge") && (t.attr("directed") == "false" || t.attr("directed") == "" && graph.attr("edgedefault") == "undirected"):
			g.file.warnUndirected()
		case t.is("hyperedge"):
			return atLine(g.line(), "GraphML's hyperedges cannot be read; write each as a node with an edge to each of its ends")
		case t.is("data"):
			g.file.warn("the attributes of the graph as a whole are left out")
		}
		if t.is("node") || t.is("edge") {
			return g.element(t)
		}
		return nil
	})
}

func (g *graphML) element(t tag) error {
	e := g.file.newElement(g.line(), t.is("edge"))
	idHeader, id := ":ID", t.attr
	if g.exported {
		idHeader, id = "_id", func(name string) string { return export.UnescapeControls(t.attr(name)) }
	}
	e.setRole(idHeader, id("id"))
	e.setRole(":START_ID", id("source"))
	e.setRole(":END_ID", id("target"))
	// APOC gives the type both here and as data.
	e.label = t.attr("labels")
	if e.isEdge {
		e.label = t.attr("label")
	}
	for _, key := range g.defaulted {
		if key.class == e.class() {
			g.data(e, key, key.fallback)
		}
	}
	err := g.each(func(child tag) error {
		switch {
		case child.is("graph"):
			g.file.warn("the nodes of a graph inside a node are loaded beside that node, with no link to it")
			return g.graph(child)
		case !child.is("data"):
			return nil
		}
		isDrawing := false
		text, err := g.text(func(inner tag) error {
			// Of yEd's drawing of an element, only the label is data.
			isDrawing = true
			if !inner.is("NodeLabel") && !inner.is("EdgeLabel") {
				return nil
			}
			label, err := g.text(nil)
			label = strings.TrimSpace(label)
			if label != "" {
				e.set("label", value.String, value.NewString(label))
			}
			return err
		})
		if !isDrawing {
			g.data(e, g.find(e, child.attr("key")), text)
		}
		return err
	})
	if err != nil {
		return err
	}
	if !e.isEdge && !g.file.LabelsNodes && strings.HasPrefix(e.label, ":") {
		g.file.LabelsNodes = true
	}
	return g.out.add(e.finish())
}

func (g *graphML) data(e *element, key *attributeKey, text string) {
	switch name := key.name; {
	case g.exported && name == "_type":
		e.setRole(name, export.UnescapeControls(text))
	case g.exported && text == "":
		e.set(name, value.Null, value.NewString(""))
	case g.exported:
		e.set(name, value.Null, value.Of(value.Text, export.UnescapeControls(text)))
	case name == "labelV" || name == "labelE" || name == "_type" || name == "labels" && strings.HasPrefix(text, ":"):
		e.label = text
	case e.label == text && text != "" && (name == "label" || name == "labels" || name == "TYPE"):
	default:
		g.assign(e, key, text)
	}
}
