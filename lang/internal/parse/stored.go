package parse

import (
	"strings"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

func (p *parser) atQueryDecl() bool {
	return p.at("QUERY") && p.peek(1).IsName() && p.peek(2).Key == "("
}

// storedQuery = QUERY name "(" [list(param ":" type ["=" expr])] ")" (body | "{" Cypher "}")
func (p *parser) storedQuery(head ast.DeclHead) *ast.QueryDecl {
	d := &ast.QueryDecl{DeclHead: head}
	d.Name = p.name("a query's name")
	p.bracketed("(", ")", func() {
		if p.tok.Kind != scan.Param {
			p.unexpectedHint("a parameter", "one is written $name: String")
		}
		param := &ast.AttrDecl{Doc: p.tok.Doc, Name: ast.Name{Text: p.tok.Text}}
		param.Name.At = p.next()
		p.expect(":")
		param.Type = p.typ()
		if p.accept("=") {
			param.Default = p.expr()
		}
		d.Params = append(d.Params, param)
	})
	p.queryBody(d)
	return d
}

// queryBody takes a body that does not parse as the text between its braces. That
// may be Cypher, and whoever compiles it reports the mistake if it is not.
func (p *parser) queryBody(d *ast.QueryDecl) {
	start := *p
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		length := bracedLength(p.text[start.tok.Start:])
		if _, failed := cause.(*failure); !failed || length == 0 {
			panic(cause)
		}
		*p = start
		d.Source = ast.Name{Text: p.text[p.tok.Start+1 : p.tok.Start+length-1]}
		d.Source.At = p.here()
		p.scanner.Resume(p.tok, length)
		p.tok.Key, p.tok.End, p.buffered = "}", p.tok.Start+length, 0
		p.next()
	}()
	d.Body = p.body()
}

// bracedLength returns the length of the Cypher in braces that text starts with, or 0 if they are not closed.
func bracedLength(text string) int {
	depth := 0
	for i := 0; i < len(text) && text[0] == '{'; i++ {
		closer := ""
		switch rest := text[i:]; {
		case rest[0] == '{':
			depth++
		case rest[0] == '}' && depth == 1:
			return i + 1
		case rest[0] == '}':
			depth--
		case rest[0] == '"' || rest[0] == '\'' || rest[0] == '`':
			closer = rest[:1]
		case strings.HasPrefix(rest, "//"):
			closer = "\n"
		case strings.HasPrefix(rest, "/*"):
			closer, i = "*/", i+1
		}
		for closer != "" && i < len(text) {
			i++
			if strings.HasPrefix(text[i:], closer) {
				closer, i = "", i+len(closer)-1
			} else if (closer == `"` || closer == "'") && strings.HasPrefix(text[i:], `\`) {
				i++
			}
		}
	}
	return 0
}

// run = RUN name
func (p *parser) runStatement() ast.Stmt {
	s := &ast.Run{}
	s.At = p.next()
	s.Name = p.name("a stored query's name")
	if p.at("(") {
		p.unexpectedHint("WITH or the end of the statement", `parameters are given as in RUN owned_by WITH team = "core"`)
	}
	return s
}
