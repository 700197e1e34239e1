package output

import (
	"strings"
	"testing"

	"github.com/ramusdb/ramus"
)

func TestGraphJoinsVersionsToParents(t *testing.T) {
	var l lanes
	var got []string
	for _, version := range []string{"g f e", "f d c", "e b", "d b", "c a", "b a", "a"} {
		ids := strings.Fields(version)
		got = append(got, l.draw(ramus.Version{Manifest: ids[0], Parents: ids[1:]})+" "+ids[0])
	}
	want := `●─╮ g
●─│─╮ f
│ ● │ e
● │ │ d
│ │ ● c
●─╯ │ b
●───╯ a`
	if strings.Join(got, "\n") != want {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
}
