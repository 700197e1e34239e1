package input

import (
	"io"
	"slices"
	"strconv"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// reshaped is the format of a JSON file whose records are not written one by
// one, and so are put together in memory.
type reshaped struct {
	file    *File
	records []labelled
}

type labelled struct {
	label  string
	fields []value.Field
}

func (r *reshaped) add(label string, fields []value.Field, more ...value.Field) {
	r.records = append(r.records, labelled{label, append(more, fields...)})
}

func (r *reshaped) chunks(_ *io.SectionReader, yield func(Chunk) error) error {
	out, p := &batcher{file: r.file, yield: yield}, newObjectParser(r.file, recordList{})
	for i, record := range r.records {
		p.list.label, p.record = record.label, Record{Line: int64(i + 1)}
		p.record.Err = p.fill(record.fields)
		if err := out.add(p.record); err != nil {
			return err
		}
	}
	return out.flush()
}

// reshape returns the records of an object that has them in another shape than lists,
// or else nil. lists and around are what findLists has found in it.
func (f *File) reshape(members, lists, around []rawMember) (format, error) {
	if f.options.Records != "" {
		return nil, nil
	}
	r := &reshaped{file: f}
	if graph, ok := findMember(members, "graph"); ok && isGraph(graph.members()) {
		around = graph.members()
	} else if around == nil {
		around = members
	}
	nodes, hasNodes := findMember(around, nodeListNames...)
	edges, hasEdges := findMember(around, append(edgeListNames, "adjacency")...)
	var err error
	switch {
	case hasNodes && hasEdges && (nodes.text[0] == '{' && !nodes.isEmpty() || hasAnyPrefix(edges.first().text, "[") || linksByPosition(nodes, edges)):
		err = r.graph(nodes, edges)
	case len(lists) == 0 && !f.isJSONLines():
		err = r.frame(members)
	}
	if err != nil || len(r.records) == 0 {
		return nil, err
	}
	if directed, _ := findMember(members, "directed"); directed.text == "false" {
		f.warnUndirected()
	}
	return r, nil
}

// parse reads a member's value. The members of its records stay in order.
func (m rawMember) parse() (value.Value, error) {
	w := jsonReader{text: m.text}
	return w.value(0)
}

// linksByPosition reports whether links have numbers for ends, as D3's do, and nodes have none to go by.
func linksByPosition(nodes, links rawMember) bool {
	if !nodes.isRecordList() || !links.isRecordList() {
		return false
	}
	source, ok := findMember(links.first().members(), "source")
	members := nodes.first().members()
	if !ok || !isInteger(source.text) {
		return false
	}
	for _, name := range []string{"id", "~id", ":id", "nodeid", "key", "slug", "code", "name"} {
		if i := slices.IndexFunc(members, func(m rawMember) bool { return Fold(m.name) == name }); i >= 0 {
			key, _ := members[i].parse() // The records report what is wrong with it.
			return !isNumber(key.Text())
		}
	}
	return len(members) == 0 || !isNumber(members[0].text) || members[0].name == "x" || members[0].name == "group"
}

// graph adds nodes that are listed or are under their ids, and edges that give their ends
// by id, by position, or by the place that they have in a list for each node.
func (r *reshaped) graph(nodeMember, edgeMember rawMember) error {
	nodes, nodeErr := nodeMember.parse()
	edges, edgeErr := edgeMember.parse()
	if err := fault.Join(nodeErr, edgeErr); err != nil {
		return err
	}
	var ids []value.Value
	addNode := func(node, id value.Value) {
		if own := member(node, "id"); own.IsNull() {
			r.add(nodeMember.name, node.Fields(), value.Field{Name: "id", Value: id})
		} else {
			r.add(nodeMember.name, node.Fields())
			id = own
		}
		ids = append(ids, id)
	}
	for i, node := range nodes.Items() {
		if node.Kind() == value.Map {
			addNode(node, value.NewInt(int64(i)))
		} else {
			addNode(value.Value{}, node)
		}
	}
	for _, node := range nodes.Fields() {
		addNode(node.Value, value.NewString(node.Name))
	}
	for _, edge := range edges.Fields() {
		r.add(edgeMember.name, edge.Value.Fields())
	}
	for i, edge := range edges.Items() {
		if edgeMember.name == "adjacency" && i < len(ids) {
			r.neighbours(ids[i], edge.Items())
			continue
		}
		if edge.Kind() == value.List {
			r.pair(edgeMember.name, edge.Items())
			continue
		}
		fields := edge.Fields()
		for n, f := range fields {
			isEnd := (f.Name == "source" || f.Name == "target") && f.Value.Kind() == value.Int && nodes.Kind() == value.List
			if at := f.Value.Int(); isEnd && at >= 0 && at < int64(len(ids)) {
				fields[n].Value = ids[at]
			}
		}
		r.add(edgeMember.name, fields)
	}
	return nil
}

// pair adds an edge that is a list of its ends, and then a weight or a map of attributes.
func (r *reshaped) pair(label string, items []value.Value) {
	var fields []value.Field
	for i, v := range items {
		switch {
		case i > 1 && v.Kind() == value.Map:
			fields = append(fields, v.Fields()...)
		case i > 2:
			fields = append(fields, value.Field{Name: "column" + strconv.Itoa(i+1), Value: v})
		default:
			fields = append(fields, value.Field{Name: [...]string{"~from", "~to", "weight"}[i], Value: v})
		}
	}
	r.add(label, fields)
}

func (r *reshaped) neighbours(source value.Value, neighbours []value.Value) {
	for _, neighbour := range neighbours {
		attributes := slices.DeleteFunc(slices.Clone(neighbour.Fields()), func(f value.Field) bool { return f.Name == "id" })
		r.add("edges", attributes, value.Field{Name: "~from", Value: source}, value.Field{Name: "~to", Value: member(neighbour, "id")})
	}
}

// frame adds the rows of a table as pandas writes it: split into names and rows, by
// row or by column, or as a list for each column. It adds none if members are a record's.
func (r *reshaped) frame(members []rawMember) error {
	names, hasNames := findMember(members, "columns")
	data, hasData := findMember(members, "data")
	isSplit := hasNames && hasData && names.text[0] == '[' && hasAnyPrefix(data.first().text, "[")
	isUniform := len(members) > 0 && !slices.ContainsFunc(members, func(m rawMember) bool {
		return m.text[0] != members[0].text[0] || !hasAnyPrefix(m.text, "{", "[") || m.isEmpty()
	})
	if !isSplit && !isUniform {
		return nil
	}
	parsed := make([]value.Field, len(members))
	for i, m := range members {
		w := jsonReader{text: m.text}
		v, err := w.value(1)
		if err != nil {
			return err
		}
		parsed[i] = value.Field{Name: m.name, Value: v}
	}
	if object := value.WithFields(value.Map, parsed); isSplit {
		return r.split(member(object, "columns").Items(), member(object, "data").Items())
	}
	r.grid(parsed)
	return nil
}

func (r *reshaped) split(names, rows []value.Value) error {
	for i, row := range rows {
		if len(row.Items()) != len(names) {
			return fault.New(fault.InvalidInput, "row %d has %s, and there are %d columns", i+1, fault.Count(len(row.Items()), "value"), len(names))
		}
		fields := make([]value.Field, len(names))
		for n, v := range row.Items() {
			fields[n] = value.Field{Name: names[n].Text(), Value: v}
		}
		r.add("", fields)
	}
	return nil
}

// grid adds the rows of members that all have the same names, or the same length.
func (r *reshaped) grid(members []value.Field) {
	for i, m := range members {
		var cells []value.Field
		for n, item := range m.Value.Items() {
			cells = append(cells, value.Field{Name: strconv.Itoa(n), Value: item})
		}
		if cells != nil {
			members[i].Value = value.WithFields(value.Map, cells)
		}
	}
	inner := members[0].Value.Fields()
	for _, m := range members {
		if !slices.EqualFunc(m.Value.Fields(), inner, func(a, b value.Field) bool { return a.Name == b.Name }) {
			return
		}
	}
	isName := func(f value.Field) bool { return !isInteger(f.Name) }
	hasID := slices.ContainsFunc(members, func(f value.Field) bool { return Fold(f.Name) == "id" })
	switch {
	case hasID || !slices.ContainsFunc(inner, isName):
		for row := range inner {
			fields := make([]value.Field, len(members))
			for n, m := range members {
				fields[n] = value.Field{Name: m.Name, Value: m.Value.Fields()[row].Value}
			}
			r.add("", fields)
		}
	case len(members) > 1 || !isName(members[0]):
		r.file.warn("each member of the object is read as a record; if they are the columns, write the file with a list of records")
		for _, m := range members {
			if hasMembers(m.Value, "id") {
				r.add("", m.Value.Fields())
			} else {
				r.add("", m.Value.Fields(), value.Field{Name: "id", Value: value.NewString(m.Name)})
			}
		}
	}
}
