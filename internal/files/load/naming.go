package load

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
)

// typeName returns the type of a group's records: that which they name, else
// --type, else the file's name. It may be one that s does not have yet. It is
// "" for records that leave a column of types empty, which are bad rows.
func (l *Load) typeName(g *group, s *schema.Schema) (string, error) {
	if l.isUnlabeled(g, s) {
		return schema.Unlabeled, nil
	}
	name, fromFile := cmp.Or(l.chooseLabel(g, s), l.options.Type), false
	if name == "" {
		name, fromFile = identifier(g.source.Stem), true
	}
	switch {
	case g.label == "" && l.options.Type == "" && g.source.labelled() && findType(s, name, true) == nil:
		return "", nil
	case name == "":
		return "", g.source.errorAt(0, fault.InvalidInput, "its records name no type, and it has no name to take one from; pass --type")
	}
	if d := findType(s, name, fromFile); d != nil {
		return d.Name, nil
	}
	if d := findType(s, identifier(g.source.OtherStem), true); fromFile && g.source.OtherStem != "" && d != nil && g.fits(d) {
		return d.Name, nil
	}
	for _, d := range s.Defs {
		if !g.hasColumnsOf(d) {
			continue
		}
		if hint := fault.Suggest(name, []string{d.Name}); hint != "" {
			return "", g.source.errorAt(g.first.line, fault.UnknownName, "there is no type %q%s Pass --type %s, or declare the new type first", name, hint, d.Name)
		}
		if fromFile {
			l.warn("%s: loaded as the new type %s, though it has the columns of %s; for that type, pass --type %[3]s", g.source.Name, name, d.Name)
		}
	}
	return name, nil
}

// isUnlabeled reports whether a group's nodes are to have no label, which only an open store allows.
func (l *Load) isUnlabeled(g *group, s *schema.Schema) bool {
	return s.Open && l.options.Type == "" && g.listsNoLabels()
}

// listsNoLabels reports whether the group has nodes from a file that gives each
// node its labels as Neo4j does, and gives these none.
func (g *group) listsNoLabels() bool {
	if g.label != "" && g.label != noLabels || g.rows == 0 || g.source.StemIsLabel || g.withRole(input.From) != nil || g.withRole(input.To) != nil {
		return false
	}
	if g.label == noLabels {
		return true
	}
	if g.source.Header != nil && g.withRole(input.ID) == nil {
		// In a plain table, an empty field may only have been left unfilled.
		return false
	}
	return g.source.LabelsNodes || slices.ContainsFunc(g.columns, func(p *profile) bool {
		return p.Role == input.Label && (p.Header == schema.LabelsAttr && g.source.Header != nil || strings.HasSuffix(strings.ToUpper(p.Header), ":LABEL"))
	})
}

// splitLabels returns the labels in one field of a naming.
func splitLabels(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == ':' && text[0] == ':' })
}

// chooseLabel picks one of a record's labels: the narrowest that is declared, or else the first.
func (l *Load) chooseLabel(g *group, s *schema.Schema) string {
	if g.exported() || s.Def(g.label) != nil {
		return g.label
	}
	labels := splitLabels(g.label)
	if len(labels) == 0 {
		return ""
	}
	var best *schema.Def
	chosen := labels[0]
	for _, label := range labels {
		if d := findType(s, label, false); d != nil && (best == nil || d.Is(best) || s.Open && best.Plain() && !d.Plain() && !d.IsEdge()) {
			best, chosen = d, label
		}
	}
	for _, label := range labels {
		if d := findType(s, label, false); label != chosen && !s.Open && (d == nil || !best.Is(d)) {
			l.warn("%s:%d: a node has one type, so those labelled %q are loaded as %s, and lose their other labels", g.source.Name, g.first.line, g.label, chosen)
		}
	}
	return strings.TrimSpace(chosen)
}

// findType returns the type with a name, in any spelling. A file's name may
// also be a plural, or end with a number or a date.
func findType(s *schema.Schema, name string, isFileName bool) *schema.Def {
	if d := s.Def(name); d != nil {
		return d
	}
	spellings := []string{input.Fold(name)}
	if isFileName {
		bare := strings.TrimRight(spellings[0], "0123456789")
		spellings = append(append(spellings, bare), singulars(bare)...)
	}
	for _, spelling := range spellings {
		if i := slices.IndexFunc(s.Defs, func(d *schema.Def) bool { return input.Fold(d.Name) == spelling }); i >= 0 {
			return s.Defs[i]
		}
	}
	return nil
}

// singulars returns what a folded English plural may be the plural of.
func singulars(plural string) (words []string) {
	for _, endings := range [][2]string{{"s", ""}, {"es", ""}, {"ies", "y"}, {"people", "person"}, {"children", "child"}} {
		if stem, ok := strings.CutSuffix(plural, endings[0]); ok {
			words = append(words, stem+endings[1])
		}
	}
	return words
}

// idNames returns the names that a column with the ids of a type may have elsewhere.
func idNames(typeName string) []string {
	names := append(singulars(input.Fold(typeName)), input.Fold(typeName))
	for i := range names {
		names[i] += "id"
	}
	return names
}

// identifier makes a name that needs no quotes out of a file's.
func identifier(stem string) string {
	return strings.Join(strings.FieldsFunc(stem, func(r rune) bool {
		return r != '_' && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r)
	}), "_")
}

// fits reports whether a group could be of a type that it does not name outright.
func (g *group) fits(d *schema.Def) bool {
	if g.withRole(input.From) != nil {
		return d.IsEdge()
	}
	return g.hasColumnsOf(d)
}

// hasColumnsOf reports whether a group has attributes, and all are d's.
func (g *group) hasColumnsOf(d *schema.Def) bool {
	matched := false
	for _, p := range g.columns {
		if p.Role != input.Plain || g.unused(p) {
			continue
		}
		if !slices.ContainsFunc(d.Attrs, func(a *schema.Attr) bool { return sameName(a.Name, p.Name) }) &&
			!slices.ContainsFunc(d.Positions, func(at *schema.Position) bool { return sameName(at.Name, p.Name) }) {
			return false
		}
		matched = true
	}
	return matched
}
