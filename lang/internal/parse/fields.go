package parse

import (
	"slices"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// fields = "{" [list((name | string) ("=" | ":") expr)] "}"
//
// A line break will do for a comma.
func (p *parser) fields() []ast.Field {
	var fields fieldList
	p.lines(func() {
		name := ast.Name{At: p.here(), Text: p.tok.Text}
		if p.tok.Kind == scan.String {
			p.next()
		} else {
			p.name(`a name or "}"`)
		}
		p.expectAssign()
		p.addField(&fields, name, p.expr())
	})
	return fields.all
}

func (p *parser) optionalFields() []ast.Field {
	if !p.at("{") {
		return nil
	}
	return p.fields()
}

func (p *parser) expectAssign() {
	if !p.accept("=") && !p.accept(":") {
		p.unexpected(`"=" or ":"`)
	}
}

// fieldList gathers fields with distinct names.
type fieldList struct {
	all []ast.Field
	// names is built only once the list is too long to search.
	names map[string]bool
}

func (p *parser) addField(list *fieldList, name ast.Name, value ast.Expr) {
	const longestSearched = 16
	if len(list.all) == longestSearched {
		list.names = map[string]bool{}
		for _, f := range list.all {
			list.names[f.Name.Text] = true
		}
	}
	var repeated bool
	if list.names == nil {
		repeated = slices.ContainsFunc(list.all, func(f ast.Field) bool { return f.Name.Text == name.Text })
	} else {
		repeated, list.names[name.Text] = list.names[name.Text], true
	}
	if repeated {
		p.failAt(name.Pos, "%s is given twice", scan.Excerpt(name.Text))
	}
	list.all = append(list.all, ast.Field{Name: name, Value: value})
}
