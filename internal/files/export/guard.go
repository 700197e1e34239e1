package export

import "strings"

// looksLikeFormula reports whether a spreadsheet could run text as a formula, or would
// after Unguard.
func looksLikeFormula(text string) bool {
	text = strings.TrimLeft(text, "' \n")
	return text != "" && strings.IndexByte("=+-@\t\r", text[0]) >= 0
}

// Guard puts an apostrophe before text that a spreadsheet could run as a formula.
func Guard(text string) string {
	if looksLikeFormula(text) {
		return "'" + text
	}
	return text
}

// Unguard undoes Guard.
func Unguard(text string) string {
	if rest, ok := strings.CutPrefix(text, "'"); ok && looksLikeFormula(rest) {
		return rest
	}
	return text
}

// AppendField appends text as a field of CSV. It is quoted if it is empty, which
// tells it from null, and wherever any reader might split or trim it.
func AppendField(out []byte, text string) []byte {
	if text != "" && !strings.ContainsAny(text, ",;|\t\"\r\n") && strings.TrimSpace(text) == text {
		return append(out, text...)
	}
	return append(append(append(out, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
