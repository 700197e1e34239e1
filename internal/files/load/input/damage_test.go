package input

import (
	"strings"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// FuzzAnyText checks that no reader of text panics, and that each failure blames the input.
func FuzzAnyText(f *testing.F) {
	for _, text := range []string{
		`<graphml><key id="a" for="node" attr.list="int"><default>[1]</default></key><graph><node id="1"><data key="a">2|3</data></node><edge source="1" target="1"/></graph></graphml>`,
		`<gexf><graph><attributes class="node"><attribute id="0" type="liststring"/></attributes><node id="1"><attvalue for="0" value="['a', (1,), {b: 2}]"/></node></graph></gexf>`,
		`graph [ node [ id 1 a [ b "&amp;" b 2 ] ] # c` + "\n" + `edge [ source 1 target 1 ] ]`,
		"# a b\n1 2 {'w': [1 2], \"x\": np.int64(3)}\n2 \"3 4\" {}\n",
		`{"graph":{"nodes":{"a":{"x":NaN}},"edges":[["a","a",1]]}}`,
		`{"nodes":[{"name":"a"}],"links":[{"source":0,"target":0}],"directed":false}`,
		`{"columns":["a"],"data":[[1]],"x":{"y":[{"data":{}}]}}`,
		`{"id":{"0":1},"b":{"0":[]}}`,
		"\"id,v\n1,2\n",
		`{"n":{"type":"node","id":"0","labels":[]}}` + "\n" + `{"type":"entity","name":"a","entityType":"b"}`,
		"Person.id|Person.id|a:date{timezone:UTC}\n1|2|\n",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := records([]byte(text), 0, Options{})
		for _, e := range fault.List(err) {
			if e.Code == fault.Internal || strings.Contains(e.Message, "runtime error") && !strings.Contains(text, "runtime error") {
				t.Fatalf("%s: %v", e.Code, e)
			}
		}
	})
}
