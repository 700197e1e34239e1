package ops

import (
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// Language says how a query's text is read. Any but Cypher is Ramus's own, with
// Cypher for a text that does not parse in that.
type Language string

// Cypher reads a text only as Cypher.
const Cypher Language = "cypher"

// UnmarshalText takes the name of a language, in any case.
func (l *Language) UnmarshalText(text []byte) error {
	name := Language(strings.ToLower(string(text)))
	if name != "" && name != "ramus" && name != Cypher {
		return fault.New(fault.InvalidInput, `the language is "ramus" or "cypher", got %.40q`, text)
	}
	*l = name
	return nil
}
