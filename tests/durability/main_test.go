package durability

import (
	"flag"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

var long = flag.Bool("long", false, "try every fault point, more histories, larger sizes, and the mutations")

// root is the module's folder.
const root = "../.."

// effort picks between the quick slice and the long version.
func effort(quick, full int) int {
	if *long {
		return full
	}
	return quick
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open opens or creates a store that the caller closes.
func open(t testing.TB, location string) *ramus.DB {
	t.Helper()
	db, err := ramus.Open(location, ramus.Options{Create: true})
	must(t, err)
	return db
}

const childVariable = "RAMUS_TEST_CHILD"

// child returns a command that runs t again in a process of its own, where
// childArgument gives argument.
func child(t *testing.T, argument string) *exec.Cmd {
	var pattern []string
	for part := range strings.SplitSeq(t.Name(), "/") {
		pattern = append(pattern, "^"+regexp.QuoteMeta(part)+"$")
	}
	cmd := exec.Command(os.Args[0], "-test.run", strings.Join(pattern, "/"))
	cmd.Env = append(os.Environ(), childVariable+"="+argument)
	return cmd
}

// childArgument is "" in the first process.
func childArgument() string { return os.Getenv(childVariable) }
