package ops

import (
	"encoding/json"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/model/value"
)

// Params is a query's parameters, each still in JSON so that no number is rounded.
type Params map[string]json.RawMessage

// ParseParams reads a JSON object.
func ParseParams(text string) (Params, error) {
	var p Params
	if err := Decode([]byte(text), &p); err != nil {
		return nil, fault.Prefix(err, "parameters")
	}
	return p, nil
}

func (s Script) options() []ramus.Option {
	params := make(ramus.Params, len(s.Params)+len(s.TextParams))
	for name, v := range s.Params {
		params[name] = v
	}
	for name, text := range s.TextParams {
		params[name] = value.Untyped(text)
	}
	options := append(s.Commit.options(), params)
	if s.Each {
		options = append(options, ramus.Each())
	}
	if s.ReadOnly {
		options = append(options, ramus.ReadOnly())
	}
	if s.Stream != nil {
		options = append(options, ramus.Stream(s.Stream))
	}
	return options
}

func (c Commit) options() (options []ramus.Option) {
	if c.Author != "" {
		options = append(options, ramus.Author(c.Author))
	}
	if c.Message != "" {
		options = append(options, ramus.Message(c.Message))
	}
	if c.Expect != nil {
		options = append(options, ramus.Expect(*c.Expect))
	}
	if c.IdempotencyKey != "" {
		options = append(options, ramus.IdempotencyKey(c.IdempotencyKey))
	}
	return options
}
