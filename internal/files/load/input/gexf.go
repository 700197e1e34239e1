package input

import (
	"cmp"
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// gexf reads GEXF, of versions 1.1 to 1.3.
type gexf struct {
	*xmlReader
	*attributeKeys
	out *batcher
	// edgeType is the direction of edges that give none.
	edgeType string
}

func (g *gexf) read() error {
	return g.descend(func(t tag) error {
		switch {
		case t.is("graph"):
			g.edgeType = cmp.Or(t.attr("defaultedgetype"), "undirected")
		case t.is("attributes"):
			return g.each(func(child tag) error { return g.key(t.attr("class"), child) })
		case t.is("node") || t.is("edge"):
			return g.element(t, "")
		}
		return nil
	})
}

func (g *gexf) key(class string, t tag) error {
	key := attributeKey{class: class, name: cmp.Or(t.attr("title"), t.attr("id"))}
	name, isList := strings.CutPrefix(t.attr("type"), "list")
	key.kind, key.list = xmlKind(name), isList
	err := g.each(func(child tag) (err error) {
		if child.is("default") {
			key.fallback, err = g.text(nil)
			key.hasFallback = true
		}
		return err
	})
	return cmp.Or(err, g.declare(t.attr("id"), key))
}

// element reads a node or an edge. parent is the id of the node that it is inside, if any.
func (g *gexf) element(t tag, parent string) error {
	e := g.file.newElement(g.line(), t.is("edge"))
	e.setRole(":ID", t.attr("id"))
	e.setRole(":START_ID", t.attr("source"))
	e.setRole(":END_ID", t.attr("target"))
	if e.isEdge && cmp.Or(t.attr("type"), g.edgeType) != "directed" {
		g.file.warnUndirected()
	}
	builtIn := func(name string, kind value.Kind, text string) {
		if text != "" {
			g.assign(e, &attributeKey{class: e.class(), name: name, kind: kind}, text)
		}
	}
	builtIn("label", value.String, t.attr("label"))
	builtIn("weight", value.Float, t.attr("weight"))
	builtIn("kind", value.String, t.attr("kind"))
	builtIn("parent", value.Null, cmp.Or(t.attr("pid"), parent))
	builtIn("start", value.Null, t.attr("start"))
	builtIn("end", value.Null, t.attr("end"))
	for _, key := range g.defaulted {
		if key.class == e.class() {
			g.assign(e, key, key.fallback)
		}
	}
	err := g.descend(func(child tag) error {
		switch {
		case child.is("node") || child.is("edge"):
			return g.element(child, t.attr("id"))
		case child.is("attvalue"):
			key := g.find(e, cmp.Or(child.attr("for"), child.attr("id")))
			if child.attr("start")+child.attr("end")+child.attr("timestamp") != "" {
				g.file.warn("attribute %q changes over time, and only the last value of each %s is loaded", key.name, e.class())
			}
			g.assign(e, key, child.attr("value"))
		case child.is("position"):
			for _, axis := range []string{"x", "y", "z"} {
				builtIn("viz_"+axis, value.Float, child.attr(axis))
			}
		case child.is("size") || child.is("color") || child.is("shape") || child.is("thickness") || child.is("spells") || child.is("parents"):
			g.file.warn("each <%s> is left out", child.Name.Local)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return g.out.add(e.finish())
}
