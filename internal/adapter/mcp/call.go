package mcp

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// arguments is what a tool is called with.
type arguments struct {
	// request points to a value of the operation's request type.
	request any
	// The rest are for this package, and do not reach the operation.
	paging
	Primer *bool `json:"primer"`
	Blame  bool  `json:"blame"`
	Full   bool  `json:"full"`
}

// answer is an operation's response, cut to size, with what a model should know besides.
type answer struct {
	response any
	// more says how to get what was left out, and hint what to do next.
	more []string
	hint string
	// lean is nil unless the response is for an agent.
	lean *leaner
}

// newAnswer returns an empty answer to a call.
func (s Session) newAnswer(args arguments) answer {
	if s.home == nil {
		return answer{}
	}
	return answer{lean: &leaner{full: args.Full}}
}

// size returns how many bytes one item of a response will take.
func (a answer) size(item any) int {
	if a.lean != nil {
		item = (&leaner{full: a.lean.full}).response(item)
	}
	return len(ops.Marshal(item))
}

// abbreviate shortens the vectors in part of a response, unless that is left to lean.
func (a answer) abbreviate(part any) {
	if a.lean == nil {
		abbreviateVectors(part)
	}
}

// call runs a tool. Every failure is a result, which the model sees and can act on.
func (s Session) call(ctx context.Context, run func(context.Context, []byte) (answer, error), input []byte) *sdk.CallToolResult {
	a, notice, err := s.admitted(ctx, run, input)
	if a.lean != nil && a.response != nil {
		a.response = a.lean.response(a.response)
		if _, ok := errors.AsType[*ramus.MergeConflicts](err); ok {
			// The conflicts are in the response already, or the hint says where to find them.
			err = fault.Join(err)
		}
		if a.lean.cut {
			a.more = append(a.more, `Long values were cut. Pass "full": true, or read a part with substring().`)
		}
	}
	if errors.Is(err, fault.Forbidden) {
		a.hint = s.rights()
	}
	out := ops.JSON(a.response, shorten(err))
	if len(a.more) > 0 {
		out = ops.With(out, "more", strings.Join(a.more, " "))
	}
	if a.hint != "" {
		out = ops.With(out, "hint", a.hint)
	}
	if notice != "" {
		out = ops.With(out, "notice", notice)
	}
	return &sdk.CallToolResult{
		Content: []sdk.Content{&sdk.TextContent{Text: string(out)}}, IsError: err != nil,
		StructuredContent: json.RawMessage(quoteLargeIntegers(out)),
	}
}

// admitted runs a tool once the session's limits allow, and an agent's home is ready.
func (s Session) admitted(ctx context.Context, run func(context.Context, []byte) (answer, error), input []byte) (a answer, notice string, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			a, err = answer{}, fault.Panicked(cause)
		}
	}()
	ctx, done, err := s.Admit(ctx)
	if err != nil {
		return a, "", err
	}
	defer done()
	if s.home != nil {
		notice, err = s.home.prepare(ctx, s.Store)
		if err != nil {
			return a, "", err
		}
	}
	a, err = run(ctx, input)
	return a, notice, err
}

// run runs a tool that an operation declares.
func (s Session) run(ctx context.Context, t *tool, input []byte) (answer, error) {
	args, err := t.decode(input, s.Branch, s.home != nil)
	if err != nil {
		return answer{}, err
	}
	switch t.op {
	case ops.Query.Operation:
		request := *args.request.(*ops.QueryRequest)
		return s.query(ctx, args, t.ReadOnly, func(stream func(ramus.Row) error) (*ramus.Result, error) {
			request.ReadOnly, request.Stream = t.ReadOnly, stream
			return ops.Query.Call(ctx, s.Store, request)
		})
	case ops.Schema.Operation:
		return s.schema(ctx, args)
	}
	return s.perform(ctx, t, args)
}

// decode reads a call's arguments, and fills in the default branch. The SDK's
// typed tools would pass every number through a float64.
func (t *tool) decode(input []byte, branch string, agent bool) (arguments, error) {
	args := arguments{request: reflect.New(t.op.Request).Interface()}
	var given map[string]json.RawMessage
	if len(input) > 0 {
		if err := ops.Decode(input, &given); err != nil {
			return args, fault.Prefix(err, "arguments")
		}
	}
	if err := t.checkNames(given, agent); err != nil {
		return args, err
	}
	for name, v := range given {
		into := args.request
		if name == "primer" || name == "blame" || name == "full" || t.List != "" && (name == "offset" || name == "limit") {
			into = &args
		}
		// An object may come as text that holds its JSON.
		var text string
		if t.arguments(agent)[name].Type == huma.TypeObject && v[0] == '"' && json.Unmarshal(v, &text) == nil {
			v = json.RawMessage(cmp.Or(strings.TrimSpace(text), "null"))
			if !json.Valid(v) {
				return args, fault.New(fault.InvalidInput, `%s must be a JSON object, as in {"name": "value"}, not %.60q`, name, text)
			}
		}
		if err := ops.Decode(fmt.Appendf(nil, "{%q:%s}", name, v), into); err != nil {
			return args, err
		}
	}
	for _, f := range ops.Fields(t.op.Request) {
		if isBranch(f) && f.In(args.request).IsZero() {
			f.In(args.request).SetString(branch)
		}
	}
	if request, ok := args.request.(*ops.RebaseRequest); ok && agent {
		request.Name = cmp.Or(request.Name, branch)
	}
	return args, args.check()
}

// checkNames refuses arguments that are missing or unknown.
func (t *tool) checkNames(given map[string]json.RawMessage, agent bool) error {
	names := slices.Sorted(maps.Keys(t.arguments(agent)))
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, name) {
			return fault.New(fault.InvalidInput, "%s has no argument %.60q (it takes %s)%s", t.Name, name, strings.Join(names, ", "), fault.Suggest(name, names))
		}
	}
	for _, name := range t.required(agent) {
		if v := string(given[name]); v == "" || v == "null" {
			return fault.New(fault.InvalidInput, "%s needs the argument %q", t.Name, name)
		}
	}
	return nil
}

// perform runs an ordinary tool: it calls the operation, and cuts the lists in its response to size.
func (s Session) perform(ctx context.Context, t *tool, args arguments) (answer, error) {
	// An operation that can stop early is asked for one item past the page, which shows whether there is more.
	skip := args.Offset
	switch request := args.request.(type) {
	case *ops.DiffRequest:
		request.Offset, request.Limit, skip = args.Offset, args.limit()+1, 0
	case *ops.LogRequest:
		request.Limit = args.Offset + args.limit() + 1
	}
	var response any
	var err error
	switch {
	case t.op == ops.Search.Operation:
		response, err = s.search(ctx, *args.request.(*ops.SearchRequest))
	case args.Blame:
		response, err = s.Store.Do(ctx, ops.Blame.Operation, args.request)
	default:
		response, err = s.Store.Do(ctx, t.op, args.request)
	}
	if response == nil || reflect.ValueOf(response).IsNil() {
		return answer{}, err
	}
	a := s.newAnswer(args)
	a.abbreviate(response)
	a.response, a.more = response, t.cutLists(response, args.paging, skip, a.size)
	if found, ok := response.(*searchResponse); ok && len(found.Hits) == 0 {
		a.hint = "No value has those words. Try synonyms, prefix* or typo~, or call schema to see what kinds of things are stored."
	}
	if request, ok := args.request.(*ops.CreateBranchRequest); ok {
		a.hint = fmt.Sprintf(`To work on it, pass "branch": %q to each query and mutate.`, request.Name)
	}
	if result := ops.MergeResultOf(response); result != nil && errors.Is(err, ramus.ErrMergeConflicts) {
		a.hint = conflictHint(t, args.request, result)
	}
	return a, err
}

// conflictHint says how to go on after a merge or a rebase that has conflicts.
func conflictHint(t *tool, request any, result *ramus.MergeResult) string {
	ours, theirs := result.Branch, "what is being applied to it"
	switch request := request.(type) {
	case *ops.MergeRequest:
		theirs = request.Source
	case *ops.RebaseRequest:
		ours, theirs = "the new base", result.Branch
	}
	hint := fmt.Sprintf(`Nothing was changed. Call %s again with "resolutions": {"<conflict id>": "ours" | "theirs" | {"value": …}}, `+
		`or with "resolve" to let one side win them all. Ours is %s and theirs is %s.`, t.Name, ours, theirs)
	if slices.ContainsFunc(result.Conflicts, func(c ramus.Conflict) bool { return c.Combined != nil }) {
		hint += ` "combine": true takes each combined value, which has both sides' changes.`
	}
	if advice := ops.FixAdvice(result.Conflicts); advice != "" {
		hint += " " + advice + `. Pass it as "fix".`
	}
	if slices.ContainsFunc(result.Conflicts, func(c ramus.Conflict) bool { return c.Kind == "StaleRead" }) {
		hint += fmt.Sprintf(` For a StaleRead, first call rebase with {"name": %q, "onto": %q, "replay": true}.`, theirs, ours)
	}
	return hint
}
