package input

import (
	"slices"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// rawMember is a member of a valid JSON object, with its value as written.
type rawMember struct {
	name, text string
	// start is the offset of the value in the file.
	start int64
}

// members returns those of m's value, or nil if that is no object.
func (m rawMember) members() (all []rawMember) {
	for w := (jsonReader{text: m.text, at: 1}); m.text[0] == '{' && w.more(); {
		name := w.name()
		text := m.text[w.at:]
		if text[0] == '"' || text[0] == '{' || text[0] == '[' {
			text = text[:valueSize(text)]
		} else {
			text = text[:strings.IndexAny(text, separators+"}")]
		}
		all = append(all, rawMember{name, text, m.start + int64(w.at)})
		w.at += len(text)
	}
	return all
}

// first returns the first item of m's value, or an empty text if that is no list with items.
func (m rawMember) first() rawMember {
	if m.text[0] != '[' || m.isEmpty() {
		return rawMember{}
	}
	rest := strings.TrimLeft(m.text[1:], blank)
	return rawMember{text: rest[:valueSize(rest)]}
}

func (m rawMember) isEmpty() bool {
	return m.text == "null" || len(m.text) > 1 && strings.Trim(m.text, "[]{}"+blank) == "" && strings.Count(m.text, "{") < 2
}

func (m rawMember) isRecordList() bool { return strings.HasPrefix(m.first().text, "{") }

func findMember(members []rawMember, names ...string) (rawMember, bool) {
	for _, name := range names {
		if i := slices.IndexFunc(members, func(m rawMember) bool { return m.name == name }); i >= 0 {
			return members[i], true
		}
	}
	return rawMember{}, false
}

var (
	nodeListNames = []string{"nodes", "vertices"}
	edgeListNames = []string{"links", "edges", "rels", "relationships"}
	// recordListNames are what replies call their records, and replyWords are in the names of what they say about them.
	recordListNames = []string{"results", "result", "data", "items", "records", "rows", "value", "values", "hits", "features", "entries",
		"content", "objects", "documents", "docs", "elements", "list", "response", "payload", "nodes", "entities"}
	replyWords = []string{"count", "total", "page", "next", "prev", "limit", "offset", "skip", "cursor", "token", "status", "success", "ok", "more",
		"version", "meta", "link", "error", "message", "generated", "exported", "schema", "took", "timedout", "maxscore", "odata"}
	// wrapperNames are members that only describe the records beside them.
	wrapperNames = []string{"directed", "multigraph", "graph", "count", "total", "meta"}
)

func isGraph(members []rawMember) bool {
	_, hasNodes := findMember(members, nodeListNames...)
	_, hasEdges := findMember(members, edgeListNames...)
	return hasNodes && hasEdges
}

// unwrap opens a file that is one object around its records, and reports whether it is such a file.
func (d *document) unwrap(text span, sample string) (bool, error) {
	f, path := d.file, d.file.options.Records
	size := valueSize(sample)
	if sample[0] != '{' || strings.Trim(sample[size:], separators) != "" || text.end-text.start > maxRecord {
		return false, nil
	}
	whole, err := f.slice(text.start, text.end-text.start)
	whole = strings.TrimRight(whole, separators)
	if err != nil || !valid(whole) {
		return false, err
	}
	members := rawMember{text: whole, start: text.start}.members()
	lists, around := d.findLists(members, 0)
	if path != "" {
		lists, around, err = listAt(members, path)
	}
	if records, err := f.reshape(members, lists, around); records != nil || err != nil {
		f.format = records
		return true, err
	}
	if err != nil || len(lists) == 0 {
		if i := slices.IndexFunc(members, rawMember.isRecordList); i >= 0 && !f.isJSONLines() {
			f.warn("the whole file is read as one record; if %q has the records, pass --records %[1]q", members[i].name)
		}
		return false, err
	}
	for _, m := range lists {
		list := recordList{span: span{m.start + 1, m.start + int64(len(m.text)) - 1, text.line + countLines(whole[:m.start-text.start])}}
		list.inData = isCytoscape(m.first().members())
		if len(lists) > 1 {
			list.label = m.name
		}
		d.lists = append(d.lists, list)
	}
	f.warnOfWrapper(members, lists, around)
	f.format = d
	return true, nil
}

func (f *File) isJSONLines() bool { return f.extension == ".jsonl" || f.extension == ".ndjson" }

// findLists returns the lists of records that an object wraps, and the members that
// they are among. It returns none if the object is a record itself.
func (d *document) findLists(members []rawMember, depth int) (lists, around []rawMember) {
	const deepest = 3
	onlyWraps, onlyDescribes, hasIdentity := true, true, false
	for _, m := range members {
		switch name := Fold(m.name); {
		case m.isRecordList():
			lists = append(lists, m)
		case !m.isEmpty() && !slices.Contains(wrapperNames, m.name) || m.text == "null":
			onlyWraps = false
			onlyDescribes = onlyDescribes && (m.text[0] == '{' || slices.ContainsFunc(replyWords, func(word string) bool { return strings.Contains(name, word) }))
			hasIdentity = hasIdentity || slices.Contains([]string{"id", "~id", ":id", "name", "key"}, name) ||
				m.name == "_type" || slices.Contains(idNamesOf(d.file.Stem), name)
		}
	}
	_, hasType := findMember(members, "type", "edge")
	_, hasData := findMember(members, "data")
	mayWrap := !hasIdentity && !d.file.isJSONLines() && (!hasType || !hasData || len(lists) > 0)
	holdsRecords := slices.ContainsFunc(lists, func(m rawMember) bool {
		_, haveIDs := findMember(m.first().members(), "id")
		return slices.Contains(recordListNames, Fold(m.name)) || Fold(m.name) == Fold(d.file.Stem) || haveIDs && d.file.extension == ".json"
	})
	if len(lists) > 0 && (onlyWraps || mayWrap && (onlyDescribes || holdsRecords) || isGraph(members)) {
		return lists, members
	}
	for _, m := range members {
		if inner := m.members(); depth < deepest && len(lists) == 0 && (mayWrap && (onlyDescribes || slices.Contains(recordListNames, Fold(m.name))) || isGraph(inner)) {
			if lists, around := d.findLists(inner, depth+1); lists != nil {
				return lists, around
			}
		}
	}
	return nil, nil
}

func idNamesOf(stem string) []string {
	return []string{Fold(stem) + "id", strings.TrimSuffix(Fold(stem), "s") + "id"}
}

// listAt returns the list that --records names, as in data.users.
func listAt(members []rawMember, path string) (lists, around []rawMember, _ error) {
	for name := range strings.SplitSeq(path, ".") {
		m, ok := findMember(members, name)
		if !ok {
			return nil, nil, fault.New(fault.UnknownName, "--records names %q, which the file does not have", path)
		}
		lists, members = []rawMember{m}, m.members()
	}
	if lists[0].text[0] != '[' {
		return nil, nil, fault.New(fault.InvalidInput, "--records names %q, which is not a list", path)
	}
	return lists, lists, nil
}

func isCytoscape(record []rawMember) bool {
	data, ok := findMember(record, "data")
	return ok && data.text[0] == '{' && !slices.ContainsFunc(record, func(m rawMember) bool {
		return !slices.Contains([]string{"data", "group", "position", "classes", "selected", "selectable", "locked", "grabbable", "pannable", "removed"}, m.name)
	})
}

// warnOfWrapper says what is lost with the object around some lists.
func (f *File) warnOfWrapper(members, lists, around []rawMember) {
	const most = 10
	var names []string
	for _, m := range around {
		if !m.isRecordList() && !m.isEmpty() && !slices.Contains(wrapperNames, m.name) && len(names) < most {
			names = append(names, m.name)
		}
	}
	if len(names) > 0 && f.options.Records == "" {
		f.warn("the records are those in %q; left out is what is beside them: %s", lists[0].name, strings.Join(names, ", "))
	}
	if directed, _ := findMember(members, "directed"); directed.text == "false" {
		f.warnUndirected()
	}
}
