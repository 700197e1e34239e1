package wire

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/decimal"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/vector"
	"github.com/ramusdb/ramus/internal/model/value"
)

// ReadTags takes the parameters and resolutions in what request points to as typed JSON.
func ReadTags(request any) error { return ops.ConvertValues(request, untag) }

// untag replaces each tagged object in x by its Go value. The JSON decoder has bounded the depth.
func untag(x any) (_ any, err error) {
	switch x := x.(type) {
	case json.RawMessage:
		// The usual parameters need no decoder.
		if n, ok := decimal.Canonical(string(x)); ok {
			return n, nil
		} else if len(x) > 1 && x[0] == '"' && !bytes.ContainsRune(x, '\\') {
			return string(x[1 : len(x)-1]), nil
		} else if !bytes.ContainsRune(x, '{') {
			return x, nil
		}
		var parsed any
		if err := ops.Decode(x, &parsed); err != nil {
			return nil, err
		}
		return untag(parsed)
	case []any:
		for i := 0; i < len(x) && err == nil; i++ {
			x[i], err = untag(x[i])
		}
	case map[string]any:
		for name, member := range x {
			if len(x) == 1 && strings.HasPrefix(name, "$") {
				return tagged(name, member)
			}
			x[name], err = untag(member)
			if err != nil {
				break
			}
		}
	}
	return x, err
}

func tagged(tag string, content any) (any, error) {
	if pair, _ := content.([]any); tag == "$map" && len(pair) == 2 {
		if name, ok := pair[0].(string); ok {
			member, err := untag(pair[1])
			return map[string]any{name: member}, err
		}
	}
	text, isText := content.(string)
	n, notNumber := strconv.ParseInt(text, 10, 64)
	switch {
	case !isText:
	case tag == "$int" && notNumber == nil:
		return n, nil
	case tag == "$int":
		return nil, fault.New(fault.InvalidInput, "the integer %.60s does not fit in 64 bits", text)
	case tag == "$float":
		if f, ok := value.Parse(value.Float, text); ok {
			return f.Float(), nil
		}
	case tag == "$time" && notNumber == nil:
		return time.UnixMicro(n), nil
	case tag == "$duration":
		if d := value.Number(value.Duration, n); notNumber == nil && !d.OverflowsGo() {
			return d.ToGo(), nil
		}
		return nil, fault.New(fault.LimitExceeded, "a duration is a whole number of microseconds, up to 292 years, and this is %.60s", text)
	case tag == "$bytes" || tag == "$vector":
		data, err := base64.StdEncoding.DecodeString(text)
		if err == nil && tag == "$bytes" {
			return data, nil
		} else if err == nil && len(data)%4 == 0 {
			return vector.Packed(data).Floats(), nil
		}
	}
	return nil, fault.New(fault.InvalidInput, "the tag %.40q is unknown, or its content is malformed", tag)
}
