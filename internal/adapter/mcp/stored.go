package mcp

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// toolName is the form that every client accepts. It is compiled on first use, to spare the start of other commands.
var toolName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_-]{0,63}$`) })

// storedTools keeps a server's tools in step with the stored queries of the session's branch.
type storedTools struct {
	session Session
	server  *sdk.Server
	handler func(run func(context.Context, []byte) (answer, error)) sdk.ToolHandler

	mu sync.Mutex
	// offered is by the name of the tool.
	offered map[string]ramus.QueryInfo
}

// middleware brings the tools up to date before they are listed, before one that
// is not built in is called, and after a call that may have declared one.
func (st *storedTools) middleware(next sdk.MethodHandler) sdk.MethodHandler {
	return func(ctx context.Context, method string, request sdk.Request) (sdk.Result, error) {
		call, _ := request.GetParams().(*sdk.CallToolParamsRaw)
		if method == "tools/list" || call != nil && !st.builtIn(call.Name) {
			st.update(ctx)
		}
		result, err := next(ctx, method, request)
		if call != nil && st.session.lasts && (call.Name == "mutate" || call.Name == "merge") {
			st.update(ctx)
		}
		return result, err
	}
}

func (st *storedTools) builtIn(name string) bool {
	return slices.ContainsFunc(tools(), func(t *tool) bool { return t.Name == name })
}

func (st *storedTools) update(ctx context.Context) {
	st.mu.Lock()
	defer st.mu.Unlock()
	// An agent's home may be missing, or behind main, until its next call.
	wanted := map[string]ramus.QueryInfo{}
	branches := []string{st.session.Branch}
	if st.session.home != nil {
		branches = []string{ramus.Main, st.session.Branch}
	}
	for _, branch := range branches {
		// A branch that cannot be read has no tools to offer, and a call says why.
		list, err := ops.Queries.Call(ctx, st.session.Store, ops.QueriesRequest{Branch: branch})
		for i := 0; err == nil && i < len(list.Queries); i++ {
			name := list.Queries[i].Name
			if st.builtIn(name) {
				name = "run_" + name
			}
			if toolName().MatchString(name) {
				wanted[name] = list.Queries[i]
			}
		}
	}
	for name := range st.offered {
		if _, kept := wanted[name]; !kept {
			st.server.RemoveTools(name)
		}
	}
	for name, q := range wanted {
		if !reflect.DeepEqual(st.offered[name], q) {
			st.server.AddTool(storedDefinition(name, q), st.handler(func(ctx context.Context, input []byte) (answer, error) {
				return st.session.runStored(ctx, q, input)
			}))
		}
	}
	st.offered = wanted
}

func hasParam(q ramus.QueryInfo, name string) bool {
	return slices.ContainsFunc(q.Params, func(p ramus.ParamInfo) bool { return p.Name == name })
}

func storedDefinition(name string, q ramus.QueryInfo) *sdk.Tool {
	input := &huma.Schema{Type: huma.TypeObject, Properties: map[string]*huma.Schema{
		"branch": {Type: huma.TypeString, Description: "The branch to work on, if not the usual one."},
	}}
	if !q.Writes {
		input.Properties["offset"] = &huma.Schema{Type: huma.TypeInteger, Description: "How many rows to skip."}
	}
	for _, p := range q.Params {
		argument := schemaOfType(strings.TrimSuffix(p.Type, "?"))
		argument.Description = strings.TrimSpace(p.Doc + " " + argument.Description)
		if p.Default != "" {
			argument.Description = strings.TrimSpace(argument.Description + " The default is " + p.Default + ".")
		}
		input.Properties[p.Name] = argument
		if p.Required {
			input.Required = append(input.Required, p.Name)
		}
	}
	hints := &sdk.ToolAnnotations{ReadOnlyHint: !q.Writes, OpenWorldHint: new(false)}
	if q.Writes {
		hints.DestructiveHint = new(true)
	}
	return &sdk.Tool{Name: name, Description: cmp.Or(q.Doc, "Runs the stored query "+q.Name+"."), Annotations: hints, InputSchema: json.RawMessage(ops.Marshal(input))}
}

// schemaOfType offers a type that JSON lacks, such as a time or a node, as text.
func schemaOfType(name string) *huma.Schema {
	if item, isList := strings.CutSuffix(name, "[]"); isList {
		return &huma.Schema{Type: huma.TypeArray, Items: schemaOfType(item)}
	} else if strings.HasPrefix(name, "Vector") {
		return &huma.Schema{Type: huma.TypeArray, Items: schemaOfType("Float")}
	}
	if simple := map[string]string{"String": huma.TypeString, "Int": huma.TypeInteger, "Float": huma.TypeNumber, "Bool": huma.TypeBoolean}[name]; simple != "" {
		return &huma.Schema{Type: simple}
	}
	return &huma.Schema{Type: huma.TypeString, Description: "(" + name + ")"}
}

// runStored runs a stored query's tool. A parameter's name comes before those of the tool's own arguments.
func (s Session) runStored(ctx context.Context, q ramus.QueryInfo, input []byte) (answer, error) {
	var own struct {
		Branch string `json:"branch"`
		Full   bool   `json:"full"`
		paging
	}
	request := ops.RunRequest{Name: q.Name}
	if len(input) > 0 {
		if err := ops.Decode(input, &request.Params); err != nil {
			return answer{}, fault.Prefix(err, "arguments")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(request.Params)) {
		if hasParam(q, name) {
			continue
		}
		if ops.Decode(ops.Marshal(ops.Params{name: request.Params[name]}), &own) == nil {
			delete(request.Params, name)
		}
	}
	if err := own.check(); err != nil {
		return answer{}, err
	}
	request.Branch = cmp.Or(own.Branch, s.Branch)
	return s.query(ctx, arguments{paging: own.paging, Full: own.Full}, !q.Writes, func(stream func(ramus.Row) error) (*ramus.Result, error) {
		request.Stream = stream
		return ops.Run.Call(ctx, s.Store, request)
	})
}
