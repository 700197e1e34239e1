package branch

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ramusdb/ramus/internal/base/fault"
)

const maxName = 200

// CheckName reports why name cannot be a new branch's, if it cannot.
func CheckName(name string) error { return checkName("branch", name) }

func checkName(kind, name string) error {
	var why string
	bad := strings.IndexFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) && !strings.ContainsRune("-_./", r)
	})
	switch {
	case name == "":
		why = "it is empty"
	case len(name) > maxName:
		return fault.New(fault.InvalidInput, "a %s name may have %d bytes, and this has %d", kind, maxName, len(name))
	case IsHidden(name):
		why = "names under " + hidden + " are reserved for transactions"
	case strings.EqualFold(name, head):
		why = "that word means the current branch"
	case bad >= 0:
		r, _ := utf8.DecodeRuneInString(name[bad:])
		why = fmt.Sprintf("it has %q; use letters, digits and - _ . /", r)
	case strings.ContainsAny(name[:1], "-./") || strings.ContainsAny(name[len(name)-1:], "./"):
		why = "it may not start with - . or /, nor end with . or /"
	case strings.Contains(name, "//") || strings.Contains(name, "..") || strings.Contains(name, "/."):
		why = `it may not hold "//", ".." or "/."`
	default:
		return nil
	}
	return fault.New(fault.InvalidInput, "%q is not a valid %s name: %s", name, kind, why)
}
