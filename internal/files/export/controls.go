package export

import (
	"fmt"
	"strconv"
	"strings"
)

// XML cannot hold most control characters, even as references. Workbooks write
// them as in _x000B_, and so does an export to GraphML.

const escapeSize = len("_x000B_")

// escapedAt returns the character that text starts with the escape of, if it does.
func escapedAt(text string) (rune, bool) {
	if len(text) < escapeSize || !strings.HasPrefix(text, "_x") || text[escapeSize-1] != '_' {
		return 0, false
	}
	code, err := strconv.ParseUint(text[2:escapeSize-1], 16, 16)
	return rune(code), err == nil
}

func escapeControls(text string) string {
	var out strings.Builder
	for at, r := range text {
		// The escape of the next character would supply the closing underscore of a look-alike.
		looksEscaped := false
		if r == '_' && at+escapeSize <= len(text) {
			_, looksEscaped = escapedAt(text[at:at+escapeSize-1] + "_")
		}
		if looksEscaped || r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff {
			fmt.Fprintf(&out, "_x%04X_", r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// UnescapeControls reads the characters that are written as in _x000B_.
func UnescapeControls(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	var out strings.Builder
	for text != "" {
		if r, ok := escapedAt(text); ok {
			out.WriteRune(r)
			text = text[escapeSize:]
		} else {
			out.WriteByte(text[0])
			text = text[1:]
		}
	}
	return out.String()
}
