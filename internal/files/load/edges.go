package load

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/files/load/input"
)

// endNames are the usual names of the columns with an edge's two ends. An inferred
// type's positions take the first pair that its attributes leave free.
var endNames = [][2]string{{"from", "to"}, {"source", "target"}, {"src", "dst"},
	{"from_id", "to_id"}, {"source_id", "target_id"}, {"src_id", "dst_id"},
	{"start_id", "end_id"}, {"src", "dest"}, {"src_id", "dest_id"}, {"source_id", "destination_id"}, {"source_id", "dest_id"},
	{"from_node", "to_node"}, {"source_node", "target_node"}, {"start_node", "end_node"}, {"src_node", "dst_node"},
	{"from_node_id", "to_node_id"}, {"source_node_id", "target_node_id"}, {"start_node_id", "end_node_id"},
	{"from_vertex", "to_vertex"}, {"node1", "node2"}, {"node1_id", "node2_id"}, {"node_a", "node_b"}, {"id1", "id2"}}

// endWords are what the names of two ends may differ in. Nodes have such columns too, so they earn only a warning.
var endWords = [][2]string{{"from", "to"}, {"source", "target"}, {"source", "destination"}, {"src", "dst"}, {"start", "end"},
	{"origin", "destination"}, {"origin", "dest"}, {"parent", "child"}, {"subject", "object"}, {"head", "tail"},
	{"sender", "receiver"}, {"sender", "recipient"}, {"follower", "followee"}, {"follower", "followed"}, {"caller", "callee"}}

// applyEdgeColumns makes ends of the columns that --edge-columns names, wherever both are.
func (l *Load) applyEdgeColumns() {
	var columns []*profile
	for _, s := range l.sources {
		for _, g := range s.groups {
			if from, to := g.named(l.options.EdgeColumns[0]), g.named(l.options.EdgeColumns[1]); from != nil && to != nil {
				columns = append(columns, from, to)
			}
		}
	}
	// The groups of a file share their columns, so none changes until all are found.
	for i, p := range columns {
		p.Role = [...]input.Role{input.From, input.To}[i%2]
	}
}

// endColumns returns the columns with the ends of a group's edges, or nils if it
// has nodes. nodeTypes names those that a join table could refer to.
func (l *Load) endColumns(g *group, nodeTypes []string) (ends [2]*profile, names [2]string) {
	ends = [2]*profile{g.withRole(input.From), g.withRole(input.To)}
	if ends[0] != nil || ends[1] != nil || l.isSurelyNodes(g) {
		return ends, names
	}
	for _, pair := range endNames {
		if from, to := g.named(pair[0], "#"+pair[0]), g.named(pair[1]); from != nil && to != nil && !from.temporal() {
			return [2]*profile{from, to}, names
		}
	}
	found := 0
	for _, p := range g.columns {
		if p.Role == input.Plain && slices.ContainsFunc(nodeTypes, p.refersTo) {
			found++
			if found <= 2 {
				ends[found-1], names[found-1] = p, p.Name
			}
		}
	}
	if found != 2 || g.idColumn() != nil {
		return [2]*profile{}, [2]string{}
	}
	return ends, names
}

// isSurelyNodes reports whether the user or the file has said that a group with no marked ends has nodes.
func (l *Load) isSurelyNodes(g *group) bool {
	id := g.withRole(input.ID)
	return g.source.Described || g.listsNoLabels() || id != nil && (g.source.Header != nil || id.Header == ":ID") ||
		slices.ContainsFunc(g.columns, func(p *profile) bool { return namesColumn(l.options.Key, p.Column) })
}

// refersTo reports whether the column is named for the ids of a type, as person_id and Person2Id are.
func (p *profile) refersTo(typeName string) bool {
	name, names := input.Fold(p.Name), idNames(typeName)
	return slices.Contains(names, name) || slices.Contains(names, withoutOrdinal(name))
}

func withoutOrdinal(name string) string {
	if before, ok := strings.CutSuffix(name, "id"); ok && strings.TrimRight(before, "12") != before {
		return before[:len(before)-1] + "id"
	}
	return strings.TrimRight(name, "12")
}

// warnOfPossibleEdges warns of a new type of nodes that has two columns which could be ends.
func (r *run) warnOfPossibleEdges(t *newType) {
	for _, g := range t.groups {
		if r.isSurelyNodes(g) || g.exported() || g.source.Memory {
			continue
		}
		if from, to := g.possibleEnds(t.name); from != nil {
			r.warn("%s: loaded as nodes; if these are edges from %q to %q, pass --edge-columns %s", g.source.Name, from.Name, to.Name, quote(from.Name+","+to.Name))
			return
		}
	}
}

func (g *group) possibleEnds(typeName string) (from, to *profile) {
	const mostColumns = 50
	var columns, references []*profile
	id := cmp.Or(g.idColumn(), g.named(idNames(typeName)...))
	for _, p := range g.columns[:min(len(g.columns), mostColumns)] {
		if p.Role == input.Plain && p != id && p.Name != "" && p.couldBeIDs() {
			columns = append(columns, p)
			if strings.HasSuffix(withoutOrdinal(input.Fold(p.Name)), "id") {
				references = append(references, p)
			}
		}
	}
	for _, from := range columns {
		for _, to := range columns {
			if from != to && arePaired(input.Fold(from.Name), input.Fold(to.Name), id == nil) {
				return from, to
			}
		}
	}
	switch {
	case len(references) >= 2 && (id == nil || len(references) == 2):
		return references[0], references[1]
	case id == nil && len(columns) >= 2 && len(g.columns) <= 3 && g.named("name", "key", "slug", "code") == nil &&
		columns[0].isIntegers() == columns[1].isIntegers():
		return columns[0], columns[1]
	}
	return nil, nil
}

// arePaired reports whether two folded names differ only as those of two ends do.
// With loosely, a last letter or digit is enough.
func arePaired(from, to string, loosely bool) bool {
	for _, words := range endWords {
		if strings.Contains(from, words[0]) && strings.Replace(from, words[0], words[1], 1) == to {
			return true
		}
	}
	n := len(from) - 1
	return loosely && n >= 0 && len(to) == n+1 && from[:n] == to[:n] && slices.Contains([]string{"12", "ab", "uv"}, from[n:]+to[n:])
}

func (p *profile) isIntegers() bool { return p.has(filled) && p.counts[canonical] == p.counts[filled] }

// couldBeIDs reports whether the column has integers, or texts that are nothing else.
func (p *profile) couldBeIDs() bool {
	return p.isIntegers() || p.kinds == 0 && (p.has(isOther) || p.has(isText) && p.Kind != 0 && !p.temporal())
}
