// Package lang reads and writes the text of the language. It checks syntax
// only: it knows nothing of schemas, values or storage.
package lang

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/format"
	"github.com/ramusdb/ramus/lang/internal/parse"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// Parse returns the statements of text, in time linear in its length. Its
// error is a *fault.Error with a place: a SyntaxError, LimitExceeded for a text
// that is too long or too deeply nested, or ReadOnly for a write under AS OF.
func Parse(text string) (*ast.Script, error) { return parse.Script(text) }

// Incomplete reports whether a shell should read another line before it runs
// text: whether text ends inside a bracket, a string, a comment or a statement
// that needs more, ends with a comma, or is only a --- comment.
func Incomplete(text string) bool { return parse.Incomplete(text) }

// Print returns the canonical text of a statement, a declaration, a clause, a
// pattern element, an expression or a type, with no final semicolon or line
// end. The text parses to the same tree, apart from places and Source fields.
func Print(node ast.Node) string { return format.Node(node) }

// PrintScript returns the canonical text of every statement, each ending its
// line.
func PrintScript(script *ast.Script) string { return format.Script(script) }

// Keywords returns the words of the language, in upper case and sorted.
func Keywords() []string { return scan.Keywords() }

// QuoteName returns name as it is written in an expression: in backticks if it
// would not otherwise be read as a name.
func QuoteName(name string) string { return format.QuoteName(name) }
