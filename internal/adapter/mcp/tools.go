package mcp

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// tool is a tool that an operation declares, with the schemas that follow from its types.
type tool struct {
	ops.Tool
	op         *ops.Operation
	input      *huma.Schema
	definition *sdk.Tool
	// agentArguments has those of input, and the ones that only an agent may give.
	agentArguments map[string]*huma.Schema
}

// tools is built on first use, since every command of the program links this package.
var tools = sync.OnceValue(func() (all []*tool) {
	schemas := ops.NewSchemas()
	for _, op := range ops.All() {
		for _, declared := range op.Tools {
			t := &tool{Tool: declared, op: op}
			t.input = t.inputSchema(schemas)
			t.agentArguments = maps.Clone(t.input.Properties)
			t.agentArguments["full"] = &huma.Schema{Type: huma.TypeBoolean}
			hints := &sdk.ToolAnnotations{ReadOnlyHint: t.ReadOnly || op.Access == ops.Read, OpenWorldHint: new(false)}
			if !hints.ReadOnlyHint {
				hints.DestructiveHint = new(!t.Additive)
			}
			t.definition = &sdk.Tool{
				Name: t.Name, Description: t.Description, Annotations: hints,
				InputSchema: json.RawMessage(ops.Marshal(t.input)), OutputSchema: json.RawMessage(ops.Marshal(t.outputSchema(schemas))),
			}
			all = append(all, t)
		}
	}
	return all
})

// isBranch reports whether a field names the branch that its request works on.
func isBranch(f ops.Field) bool { return f.Tag.Get("default") == "main" }

func (t *tool) inputSchema(schemas huma.Registry) *huma.Schema {
	input := &huma.Schema{Type: huma.TypeObject, Properties: map[string]*huma.Schema{}, Required: slices.Clone(t.Require)}
	for _, f := range ops.Fields(t.op.Request) {
		// The session's user is the author of every write.
		if f.Key == "author" || slices.Contains(t.Omit, f.Key) {
			continue
		}
		// A pointer marks a field that may be left out, and not one that takes null.
		full := huma.SchemaFromField(schemas, f.StructField, "")
		full.Nullable = false
		argument := simplify(schemas, full, 1)
		argument.Description = f.Tag.Get("doc")
		if isBranch(f) {
			argument.Description += " There is no current branch: without this, the server's default (usually main) is used."
		}
		if f.Required {
			input.Required = append(input.Required, f.Key)
		}
		input.Properties[f.Key] = argument
	}
	if t.List != "" {
		input.Properties["offset"] = &huma.Schema{Type: huma.TypeInteger, Description: "How many " + t.List + " to skip."}
		input.Properties["limit"] = &huma.Schema{Type: huma.TypeInteger,
			Description: fmt.Sprintf("The most %s to return: %d by default, and at most %d.", t.List, defaultItems, maxItems)}
	}
	if t.op == ops.Schema.Operation {
		input.Properties["primer"] = &huma.Schema{Type: huma.TypeBoolean, Description: "False leaves out the primer, once you have read it."}
	}
	if t.op == ops.History.Operation {
		input.Properties["blame"] = &huma.Schema{Type: huma.TypeBoolean, Description: "Give the version that last changed each attribute, in place of the revisions."}
	}
	return input
}

// outputSchema describes a failure as well as a response, so only success is required.
func (t *tool) outputSchema(schemas huma.Registry) *huma.Schema {
	response := t.op.Response
	switch t.op {
	case ops.Schema.Operation:
		response = reflect.TypeFor[schemaResponse]()
	case ops.Search.Operation:
		response = reflect.TypeFor[searchResponse]()
	case ops.History.Operation:
		response = reflect.TypeFor[historyResponse]()
	}
	output := simplify(schemas, schemas.Schema(reflect.TypeFor[ops.Failure](), false, ""), 2)
	if t.op.Response != ops.Merge.Response && t.op != ops.Rebase.Operation && t.op != ops.Query.Operation || t.ReadOnly {
		delete(output.Properties, "outcome")
		delete(output.Properties, "conflicts")
	}
	// Every tool repeats the schema of an error, so it has only the usual fields.
	failure := output.Properties["errors"].Items
	failure.Required = []string{"code", "message"}
	maps.DeleteFunc(failure.Properties, func(name string, _ *huma.Schema) bool {
		return !slices.Contains([]string{"code", "message", "line", "column", "retryable"}, name)
	})
	maps.Copy(output.Properties, simplify(schemas, schemas.Schema(response, false, ""), 2).Properties)
	// Only an HTTP route has these.
	delete(output.Properties, "connection")
	delete(output.Properties, "replayed")
	output.Properties["more"] = &huma.Schema{Type: huma.TypeString, Description: "Present if something was left out. Says how to get it."}
	output.Properties["hint"] = &huma.Schema{Type: huma.TypeString, Description: "What to do next."}
	output.Required = []string{"success"}
	return output
}

// historyResponse has one of its two lists.
type historyResponse struct {
	ops.RevisionList
	ops.BlameList
}

// simplify returns a schema in the subset of JSON Schema that every client
// accepts, which has no references, no unions and no empty schema. To spare a
// model's context, it has no descriptions, and gives the properties only of
// the object itself and, to some depth, of the items of its lists.
func simplify(schemas huma.Registry, s *huma.Schema, depth int) *huma.Schema {
	s = cmp.Or(schemas.SchemaFromRef(s.Ref), s)
	if s.Type == "" || s.Nullable {
		return &huma.Schema{Description: "Any JSON value."}
	}
	simple := &huma.Schema{Type: s.Type, Enum: s.Enum}
	if s.Items != nil {
		simple.Items = simplify(schemas, s.Items, depth)
	}
	if depth > 0 && len(s.Properties) > 0 {
		simple.Properties = map[string]*huma.Schema{}
		for name, property := range s.Properties {
			if property.Type == huma.TypeArray {
				simple.Properties[name] = simplify(schemas, property, depth-1)
			} else {
				simple.Properties[name] = simplify(schemas, property, 0)
			}
		}
	}
	return simple
}
