package lang

import (
	"cmp"

	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/cypher"
	"github.com/ramusdb/ramus/lang/internal/parse"
)

// ParseQuery is Parse for a text in either language. It is read as Cypher if
// onlyCypher is set, if it begins with CYPHER, or if it does not parse otherwise.
// A text in neither language gets the error of the one in which more of it could be read.
func ParseQuery(text string, onlyCypher bool) (*ast.Script, error) {
	script, asCypher, err := read(text, onlyCypher)
	if asCypher != nil {
		return nil, asCypher.Err
	}
	return script, err
}

// IncompleteQuery is Incomplete for a text in either language.
func IncompleteQuery(text string, onlyCypher bool) bool {
	script, asCypher, err := read(text, onlyCypher)
	switch {
	case asCypher != nil:
		return asCypher.Incomplete
	case err == nil && len(script.Statements) > 0 && script.Statements[0].Cypher:
		return false
	}
	return !onlyCypher && parse.Incomplete(text)
}

// read returns a script, or why a text that looks like Cypher is not, or else the error of Ramus's language.
func read(text string, onlyCypher bool) (*ast.Script, *cypher.Failure, error) {
	if onlyCypher || cypher.Announced(text) {
		script, failed := cypher.Script(text)
		return script, failed, nil
	}
	script, err := parse.Script(text)
	if err == nil {
		return script, nil, nil
	}
	own := fault.List(err)[0]
	if own.Code != fault.SyntaxError {
		return nil, nil, err
	}
	script, failed := cypher.Script(text)
	if failed == nil || cmp.Or(failed.Reached.Line-own.Line, failed.Reached.Column-own.Column) > 0 {
		return script, failed, nil
	}
	return nil, nil, err
}
