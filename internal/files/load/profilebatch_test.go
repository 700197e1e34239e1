package load

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/value"
)

func TestABatchIsProfiledAsItsRecordsAre(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	values := []value.Value{{}, value.NewString(""), value.NewString("7")}
	for _, text := range []string{"0", "-3", "45000", "9007199254740993", "12", "007", "1.50", "NA", "word", "2026-03-01"} {
		values = append(values, value.Of(value.Text, text))
	}
	for range 2000 {
		column := &input.Column{Kind: []value.Kind{value.Null, value.Int, value.String}[random.IntN(3)], List: random.IntN(5) == 0}
		together, apart := &profile{Column: column}, &profile{Column: column}
		for batch := range 4 {
			records := make([]input.Record, 1+random.IntN(6))
			for i := range records {
				r := &records[i]
				*r = input.Record{Offset: int64(10*batch + i), Values: []value.Value{values[random.IntN(len(values))]}}
				if random.IntN(8) == 0 {
					r.Err = errors.New("malformed")
				} else {
					apart.add(r, r.Values[0])
				}
			}
			together.addColumn(records, 0)
		}
		if !reflect.DeepEqual(together, apart) {
			t.Fatalf("got %+v, want %+v", together, apart)
		}
	}
}
