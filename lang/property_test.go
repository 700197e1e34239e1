package lang_test

import (
	"flag"
	"log"
	"os"
	"testing"

	"pgregory.net/rapid"

	"github.com/ramusdb/ramus/internal/ast"
)

// TestMain makes the random tests repeatable. The command line, which is read
// later, can still ask for another seed or more checks.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "1000", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			log.Fatal(err)
		}
	}
	os.Exit(m.Run())
}

func TestExpressionsReparse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kill := &ast.Kill{Target: newGenerator(t).expr()}
		checkReparses(t, &ast.Script{Statements: []*ast.Statement{{Body: kill}}})
	})
}

func TestStatementsReparse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := newGenerator(t)
		// Shallow expressions leave more names beside the statements' keywords.
		g.depth = pick(g, 1, 2, 3)
		checkReparses(t, &ast.Script{Statements: several(g, 1, g.statement)})
	})
}
