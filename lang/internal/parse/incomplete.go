package parse

import (
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/lang/internal/scan"
)

// Incomplete reports whether more is likely to follow text.
func Incomplete(text string) bool {
	p := parser{text: text}
	script, failed := p.run()
	if failed == nil {
		return p.prevKey == "," || len(script.Statements) == 0 && p.tok.Doc != ""
	}
	// A mistake inside a bracket waits for the bracket to close, so that the
	// rest of a pasted block is not run as statements of its own.
	return failed.err.Code == fault.SyntaxError && (failed.atEnd || endsOpen(text))
}

// endsOpen reports whether text ends inside a bracket, a string or a comment.
func endsOpen(text string) bool {
	var awaited []string
	for scanner := scan.New(text); ; {
		t := scanner.Next()
		if t.Kind == scan.EOF || t.Kind == scan.Unclosed {
			return len(awaited) > 0 || t.Kind == scan.Unclosed
		}
		switch t.Key {
		case "(":
			awaited = append(awaited, ")")
		case "[":
			awaited = append(awaited, "]")
		case "{":
			awaited = append(awaited, "}")
		case ")", "]", "}":
			last := len(awaited) - 1
			if last < 0 || awaited[last] != t.Key {
				return false
			}
			awaited = awaited[:last]
		}
	}
}
