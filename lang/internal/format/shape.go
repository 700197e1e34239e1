package format

import (
	"github.com/ramusdb/ramus/internal/ast"
	"github.com/ramusdb/ramus/lang/internal/parse"
)

// These functions predict how the parser would read the text of an expression,
// so that the printer adds parentheses only where they are needed.

func levelOf(e ast.Expr) parse.Level {
	switch e := e.(type) {
	case *ast.Binary:
		return parse.LevelOf(e.Op)
	case *ast.IsNull, *ast.TypeTest:
		return parse.Comparison
	case *ast.Unary:
		if e.Op == ast.OpNot {
			return parse.Not
		}
		return parse.Negation
	}
	return parse.Postfix
}

func isNumber(e ast.Expr) bool {
	switch e.(type) {
	case *ast.Int, *ast.Float, *ast.Duration:
		return true
	}
	return false
}

// leftOperand returns the part of e that its text begins with, or nil if that
// is a token of e's own or a parenthesis.
func leftOperand(e ast.Expr) ast.Expr {
	var left ast.Expr
	switch e := e.(type) {
	case *ast.Binary:
		left = e.X
	case *ast.IsNull:
		left = e.X
	case *ast.TypeTest:
		left = e.X
	case *ast.Attr:
		left = e.X
	case *ast.Index:
		left = e.X
	case *ast.Slice:
		left = e.X
	}
	if left == nil || levelOf(left) < levelOf(e) {
		return nil
	}
	return left
}

func leftmost(e ast.Expr) ast.Expr {
	for left := e; left != nil; left = leftOperand(e) {
		e = left
	}
	return e
}

// readsAsPattern reports whether COUNT(e) would count a pattern.
func readsAsPattern(e ast.Expr) bool {
	if call, ok := e.(*ast.Call); ok {
		return parse.LooksLikeEdge(call)
	}
	for ; e != nil; e = leftOperand(e) {
		if test, ok := e.(*ast.TypeTest); ok {
			switch test.X.(type) {
			case *ast.Var, *ast.Null, *ast.Bool:
				return true
			}
		}
	}
	return false
}

// readsAsEdge reports whether e may begin with a word and a parenthesis.
func readsAsEdge(e ast.Expr) bool {
	switch first := leftmost(e).(type) {
	case *ast.Call, *ast.Exists, *ast.Count, *ast.Case, *ast.Quantifier, *ast.Reduce:
		return true
	case *ast.Unary:
		return first.Op == ast.OpNot
	}
	return false
}

// readsAsModifier reports whether e begins with a word that no parenthesis
// need follow.
func readsAsModifier(e ast.Expr) bool {
	switch leftmost(e).(type) {
	case *ast.Var, *ast.Null, *ast.Bool, *ast.Case:
		return true
	}
	return false
}

// outsideBrackets reports whether test holds for e, or for a part of e that no bracket
// of its own encloses.
func outsideBrackets(e ast.Expr, test func(ast.Expr) bool) bool {
	for ; e != nil; e = leftOperand(e) {
		if test(e) {
			return true
		}
		switch e := e.(type) {
		case *ast.Binary:
			if levelOf(e.Y) > levelOf(e) && outsideBrackets(e.Y, test) {
				return true
			}
		case *ast.Unary:
			return levelOf(e.X) >= levelOf(e) && outsideBrackets(e.X, test)
		}
	}
	return false
}

func isTypeTest(e ast.Expr) bool {
	_, ok := e.(*ast.TypeTest)
	return ok
}

// isComputedIndex reports whether e ends in brackets that, after a default,
// would be read as modifiers.
func isComputedIndex(e ast.Expr) bool {
	index, ok := e.(*ast.Index)
	if !ok {
		_, sliced := e.(*ast.Slice)
		return sliced
	}
	switch i := index.Index.(type) {
	case *ast.Int:
		return i.Value < 0
	case *ast.String:
		return false
	}
	return true
}
