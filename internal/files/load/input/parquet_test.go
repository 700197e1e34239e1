package input

import (
	"os"
	"slices"
	"testing"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// nestedParquet returns a file that arrow-go's pqarrow wrote.
func nestedParquet(t *testing.T) []byte {
	data, err := os.ReadFile("testdata/nested.parquet")
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestNestedParquet(t *testing.T) {
	got, err := records(nestedParquet(t), 0, Options{})
	want := []string{
		`1: id=1 s=007 d=2026-03-01T00:00:00Z ts=2026-03-01T09:30:00.123456Z dec=-1.25 l=[1, null, 3] ll=[[1], [], null, [2, 3]]` +
			` st={a: 1, b: ["x", "y"]} ls=[{k: 1}, null, {k: null}] m={a: 2, z: 1} b=AP8= f=0.1 ok=true`,
		`2: id=2 s=null d=null ts=null dec=null l=null ll=null st=null ls=null m=null b=null f=null ok=null`,
		`3: id=4000000000 s= d=null ts=null dec=null l=[] ll=[] st={a: null, b: null} ls=[] m={} b= f=null ok=false`,
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestDamagedParquet(t *testing.T) {
	data, refused := nestedParquet(t), 0
	for at := 0; at < len(data); at += 11 {
		data[at] ^= 0xFF
		_, err := records(data, 0, Options{})
		for _, e := range fault.List(err) {
			if refused++; e.Code != fault.InvalidInput && e.Code != fault.LimitExceeded {
				t.Errorf("with byte %d changed: %s: %v", at, e.Code, e)
			}
		}
		data[at] ^= 0xFF
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}
