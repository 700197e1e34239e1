package output

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// drawing gathers the entities in some rows, each once, to draw them at the end.
type drawing struct {
	p        *Printer
	render   func(*Printer, *figure) error
	entities []ramus.Entity
	seen     map[string]bool
	values   int
}

func (d *drawing) Row(row ramus.Row) error {
	for _, v := range row.Values {
		d.gather(v)
	}
	return nil
}

func (d *drawing) gather(v any) {
	switch v := v.(type) {
	case nil:
	case ramus.Entity:
		if d.seen == nil {
			d.seen = map[string]bool{}
		}
		if !d.seen[v.ID] {
			d.seen[v.ID], d.entities = true, append(d.entities, v)
		}
	case ramus.Path:
		for _, e := range slices.Concat(v.Nodes, v.Edges) {
			d.gather(e)
		}
	case []any:
		for _, item := range v {
			d.gather(item)
		}
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(v)) {
			d.gather(v[name])
		}
	default:
		d.values++
	}
}

func (d *drawing) End(*ramus.Table) error {
	if len(d.entities) == 0 && d.values > 0 {
		return fault.New(fault.InvalidInput, "the rows hold no nodes, edges or paths to draw; return whole entities, as in MATCH calls(a, b) AS e RETURN a, e, b")
	}
	return d.render(d.p, figureOf(d.entities))
}

// figure is a graph reduced to what can be drawn. Its text is safe.
type figure struct {
	boxes  []box
	arrows []arrow
}

type box struct {
	// kind is "" for an entity that the rows only point at.
	id, label, kind string
	// junction marks an edge that no single arrow can stand for: it does not
	// have two ends, or another edge points at it.
	junction bool
}

type arrow struct {
	from, to int
	label    string
}

func figureOf(entities []ramus.Entity) *figure {
	f, boxAt, targeted := &figure{}, map[string]int{}, map[string]bool{}
	place := func(b box) int {
		if _, ok := boxAt[b.id]; !ok {
			boxAt[b.id] = len(f.boxes)
			f.boxes = append(f.boxes, box{Safe(b.id), caption(b.label), Safe(b.kind), b.junction})
		}
		return boxAt[b.id]
	}
	for _, e := range entities {
		for _, target := range e.Targets {
			targeted[cellText(target)] = true
		}
	}
	for _, e := range entities {
		if e.Targets == nil {
			place(box{id: e.ID, label: nodeLabel(e), kind: e.Type})
		} else if len(e.Targets) != 2 || targeted[e.ID] {
			place(box{id: e.ID, label: e.Type, junction: true})
		}
	}
	for _, e := range entities {
		ends := make([]int, len(e.Targets))
		for i, target := range e.Targets {
			ends[i] = place(box{id: cellText(target), label: cellText(target)})
		}
		hub, boxed := boxAt[e.ID]
		if !boxed {
			f.arrows = append(f.arrows, arrow{ends[0], ends[1], caption(e.Type)})
			continue
		}
		for i, end := range ends {
			spoke := arrow{from: hub, to: end}
			if i == 0 {
				spoke = arrow{from: end, to: hub}
			}
			if len(ends) > 2 {
				spoke.label = strconv.Itoa(i + 1)
			}
			f.arrows = append(f.arrows, spoke)
		}
	}
	return f
}

// nodeLabel returns the attribute that most likely names a node, or else its id.
func nodeLabel(e ramus.Entity) string {
	for _, name := range []string{"name", "title", "label", "code", "slug", "path"} {
		if text, _ := e.Get(name).(string); text != "" {
			return text
		}
	}
	return e.ID
}

func caption(text string) string { return runewidth.Truncate(Safe(text), 32, "…") }

func (b box) captions() []string {
	if b.kind == "" {
		return []string{b.label}
	}
	return []string{b.label, b.kind}
}

func (p *Printer) dot(f *figure) error {
	// Graphviz reads character entities even inside quotes.
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;", "\n", `\n`).Replace
	p.Line("digraph ramus {\n  rankdir=LR;\n  node [shape=box, style=rounded];")
	for i, b := range f.boxes {
		shape := ""
		if b.junction {
			shape = ", shape=diamond"
		}
		p.Line(`  n%d [label="%s", tooltip="%s"%s];`, i, escape(strings.Join(b.captions(), "\n")), escape(b.id), shape)
	}
	for _, a := range f.arrows {
		p.Line(`  n%d -> n%d [label="%s"];`, a.from, a.to, escape(a.label))
	}
	p.Line("}")
	return nil
}

func (p *Printer) mermaid(f *figure) error {
	p.Line("flowchart LR")
	for i, b := range f.boxes {
		captions, shape := b.captions(), `  n%d("%s")`
		for j, text := range captions {
			captions[j] = mermaidText(text)
		}
		if b.junction {
			shape = `  n%d{"%s"}`
		}
		p.Line(shape, i, strings.Join(captions, "<br>"))
	}
	for _, a := range f.arrows {
		if a.label == "" {
			p.Line("  n%d --> n%d", a.from, a.to)
		} else {
			p.Line(`  n%d -->|"%s"| n%d`, a.from, mermaidText(a.label), a.to)
		}
	}
	return nil
}

// mermaidText writes as numeric entities what Mermaid would take for its own
// syntax, for Markdown or for HTML.
func mermaidText(text string) string {
	if text == "" {
		return " "
	}
	var escaped strings.Builder
	for _, r := range text {
		if strings.ContainsRune("\"#%&<>`|\\*[]{}$:;", r) {
			escaped.WriteString("#" + strconv.Itoa(int(r)) + ";")
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}
