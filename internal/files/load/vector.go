package load

import (
	"strings"

	"github.com/ramusdb/ramus/internal/model/value"
)

// convertVector reads a list of numbers, which the schema then packs and checks.
func (c *converter) convertVector(v value.Value) (value.Value, error) {
	if k := v.Kind(); k != value.Text && k != value.String {
		return v, nil
	}
	if text := strings.TrimSpace(v.Str()); text == "" || meansMissing(text) {
		return value.Value{}, nil
	}
	list, err := c.split(v.Str())
	if err != nil {
		return list, err
	}
	item := converter{kind: value.Float}
	return list.MapParts(func(_ int, x value.Value) (value.Value, error) {
		if x.Kind() != value.Text {
			return x, nil
		}
		return item.parse(x.Str())
	})
}
