package mcp

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// tool is a tool's definition and its work.
type tool struct {
	*sdk.Tool
	input *shape
	run   func(Session, context.Context, []byte) (answer, error)
}

// answer is an operation's response, cut to size, with what a model should know besides.
type answer struct {
	response any
	// more says how to get what was left out, and hint what to do next.
	more, hint string
}

// define makes a tool whose arguments decode into A. The SDK's typed tools
// would pass every number through a float64.
func define[A any](t sdk.Tool, input, output *shape, run func(Session, context.Context, A) (answer, error)) tool {
	t.InputSchema, t.OutputSchema = json.RawMessage(ops.Marshal(input)), json.RawMessage(ops.Marshal(output))
	return tool{&t, input, func(s Session, ctx context.Context, arguments []byte) (answer, error) {
		var a A
		if err := ops.Decode(arguments, &a); err != nil {
			return answer{}, err
		}
		return run(s, ctx, a)
	}}
}

// call runs a tool. Every failure is a result, which the model sees and can act on.
func (s Session) call(ctx context.Context, t tool, arguments []byte) *sdk.CallToolResult {
	a, err := s.run(ctx, t, arguments)
	if errors.Is(err, fault.Forbidden) {
		a.hint = s.rights()
	}
	out := ops.JSON(a.response, shorten(err))
	if a.more != "" {
		out = ops.With(out, "more", a.more)
	}
	if a.hint != "" {
		out = ops.With(out, "hint", a.hint)
	}
	return &sdk.CallToolResult{
		Content: []sdk.Content{&sdk.TextContent{Text: string(out)}}, IsError: err != nil,
		StructuredContent: json.RawMessage(quoteLargeIntegers(out)),
	}
}

func (s Session) run(ctx context.Context, t tool, arguments []byte) (a answer, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			a, err = answer{}, fault.Panicked(cause)
		}
	}()
	if len(arguments) == 0 {
		arguments = []byte("{}")
	}
	if err := t.checkNames(arguments); err != nil {
		return a, err
	}
	ctx, done, err := s.Admit(ctx)
	if err != nil {
		return a, err
	}
	defer done()
	return t.run(s, ctx, arguments)
}

// checkNames refuses arguments that are missing or unknown.
func (t tool) checkNames(arguments []byte) error {
	var given map[string]json.RawMessage
	if err := ops.Decode(arguments, &given); err != nil {
		return fault.Prefix(err, "arguments")
	}
	names := slices.Sorted(maps.Keys(t.input.Properties))
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, name) {
			return fault.New(fault.InvalidInput, "%s has no argument %.60q (it takes %s)%s", t.Name, name, strings.Join(names, ", "), fault.Suggest(name, names))
		}
	}
	for _, name := range t.input.Required {
		if v := string(given[name]); v == "" || v == "null" {
			return fault.New(fault.InvalidInput, "%s needs the argument %q", t.Name, name)
		}
	}
	return nil
}
