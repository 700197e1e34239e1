package words

import (
	"hash/fnv"
	"runtime/debug"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// revision goes up with each change to this package that gives any text other terms.
const revision = "1"

// libraries has the versions that this revision was made with. One may be raised
// here, which keeps the Edition, only if it gives the same terms for every text.
var libraries = map[string]string{
	"github.com/blevesearch/snowballstem": "v0.9.0",
	"github.com/clipperhouse/uax29/v2":    "v2.7.0",
}

// EditionSize is the length of an Edition.
const EditionSize = 4

// Edition identifies how this program analyses text. Two programs with the same
// Edition give the same terms, whatever Go and libraries they were built with.
var Edition = sync.OnceValue(func() string {
	var linked []*debug.Module
	if info, ok := debug.ReadBuildInfo(); ok {
		linked = info.Deps
	}
	return editionWith(linked)
})

func editionWith(linked []*debug.Module) string {
	parts := []string{revision, unicode.Version, norm.Version, cases.UnicodeVersion}
	for _, m := range linked {
		expected, matters := libraries[m.Path]
		if m.Replace != nil {
			m = m.Replace
		}
		if matters && m.Version != expected {
			parts = append(parts, m.Path, m.Version)
		}
	}
	h := fnv.New32a()
	_, _ = h.Write([]byte(strings.Join(parts, " "))) // It never fails.
	return string(h.Sum(nil))
}
