package load

import (
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/value"
)

// addColumn is add for value i of each record that is well formed. Plain integers, which
// most fields are, have no trait that needs an example, so they are only counted.
func (p *profile) addColumn(records []input.Record, i int) {
	counting := p.has(filled) && p.Kind != value.String && !p.List
	var integers, serials int64
	for n := range records {
		r := &records[n]
		if r.Err != nil {
			continue
		}
		v := r.Values[i]
		if counting && v.Kind() == value.Text {
			if n, ok := decimal.Canonical(v.Str()); ok {
				p.addInteger(n)
				integers, serials = integers+1, serials+countDateSerial(n)
				continue
			}
		}
		p.add(r, v)
		// A column with one other value probably has more.
		counting = counting && v.IsNull()
	}
	for _, t := range [...]trait{filled, isField, isText, isNumber, canonical} {
		p.counts[t] += integers
	}
	p.counts[serial] += serials
}
