package export

import (
	"bufio"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"slices"

	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// graphMLFile is the one file of rows in an export to GraphML.
const graphMLFile = "graph.graphml"

// graphMLKey is the declaration of an attribute. Types that agree on a name and its type share one.
type graphMLKey struct{ class, name, typ string }

// graphMLTable writes the rows of one type as nodes or as edges.
type graphMLTable struct {
	out     *bufio.Writer
	class   string
	columns []column
	// keys has the id of each column's key.
	keys []string
}

// graphMLClass returns "edge" for a type whose first two positions take only nodes. GraphML
// has no other edges, so one of any other type is a node with its targets as attributes.
func graphMLClass(d *schema.Def) string {
	takesNodes := func(p *schema.Position) bool {
		return p.Type.Has(value.Entity) && !slices.ContainsFunc(p.Type.Defs, (*schema.Def).IsEdge)
	}
	if len(d.Positions) >= 2 && takesNodes(d.Positions[0]) && takesNodes(d.Positions[1]) {
		return "edge"
	}
	return "node"
}

func graphMLType(t schema.Type) string {
	switch kind, _ := t.Scalar(); kind {
	case value.Bool:
		return "boolean"
	case value.Int:
		return "long"
	case value.Float, value.Duration:
		return "double"
	}
	return "string"
}

// graphML writes the rows of some types. Keys have to come first, and Gephi wants nodes before edges.
func (e *exporter) graphML(ctx context.Context, defs []*schema.Def, to io.Writer) error {
	// The writer keeps its first error for Flush.
	out := bufio.NewWriter(to)
	fmt.Fprint(out, xml.Header, `<graphml xmlns="http://graphml.graphdrawing.org/xmlns">`, "\n")
	ids, tables := map[graphMLKey]string{}, map[*schema.Def]*graphMLTable{}
	for _, d := range defs {
		t := &graphMLTable{out: out, class: graphMLClass(d), columns: columnsOf(d)}
		for i, c := range t.columns {
			key := graphMLKey{t.class, c.name, graphMLType(c.typ)}
			if ids[key] == "" && t.attribute(i) == "" {
				ids[key] = fmt.Sprint("ramus.", len(ids))
				fmt.Fprintf(out, `  <key id="%s" for="%s" attr.type="%s" attr.name="`, ids[key], key.class, key.typ)
				_ = xml.EscapeText(out, []byte(c.name))
				fmt.Fprint(out, "\"/>\n")
			}
			t.keys = append(t.keys, ids[key])
		}
		tables[d] = t
	}
	fmt.Fprint(out, `  <graph edgedefault="directed">`, "\n")
	for _, class := range []string{"node", "edge"} {
		for _, d := range defs {
			if tables[d].class != class {
				continue
			}
			if err := e.rows(ctx, d, tables[d]); err != nil {
				return err
			}
		}
	}
	fmt.Fprint(out, "  </graph>\n</graphml>\n")
	return out.Flush()
}

// attribute returns the XML attribute that a column is written as, or "" if it is data.
func (t *graphMLTable) attribute(column int) string {
	if column == 0 || t.class == "edge" && column < 4 {
		return [...]string{"id", "", "source", "target"}[column]
	}
	return ""
}

func (t *graphMLTable) add(row []value.Value) error {
	fmt.Fprint(t.out, "    <", t.class)
	for i, v := range row {
		if name := t.attribute(i); name != "" {
			fmt.Fprint(t.out, " ", name, `="`)
			_ = xml.EscapeText(t.out, []byte(escapeControls(v.Str())))
			fmt.Fprint(t.out, `"`)
		}
	}
	fmt.Fprint(t.out, ">")
	for i, v := range row {
		if v.IsNull() || t.attribute(i) != "" {
			continue
		}
		c := t.columns[i]
		var text string
		if _, scalar := c.typ.Scalar(); scalar {
			text, _ = scalarText(v)
		} else {
			text = string(AppendJSON(nil, v, !Simple(c.typ)))
		}
		fmt.Fprint(t.out, `<data key="`, t.keys[i], `">`)
		_ = xml.EscapeText(t.out, []byte(escapeControls(text)))
		fmt.Fprint(t.out, "</data>")
	}
	_, err := fmt.Fprint(t.out, "</", t.class, ">\n")
	return err
}

func (t *graphMLTable) close() error { return nil }
