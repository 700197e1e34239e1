package mcp

import (
	"bytes"
	"context"
	"encoding/json"
	"strings"

	"github.com/google/jsonschema-go/jsonschema"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/memory"
)

// The tools here have the names, arguments and results of MCP's reference memory server.

type (
	entityList struct {
		Entities []memory.Entity `json:"entities"`
	}
	relationList struct {
		Relations []memory.Relation `json:"relations"`
	}
	additions struct {
		Observations []struct {
			EntityName string   `json:"entityName"`
			Contents   []string `json:"contents" jsonschema:"The facts to add"`
		} `json:"observations"`
	}
	added struct {
		EntityName        string   `json:"entityName"`
		AddedObservations []string `json:"addedObservations"`
	}
	addedList struct {
		Results []added `json:"results"`
	}
	entityNames struct {
		EntityNames []string `json:"entityNames"`
	}
	deletions struct {
		Deletions []struct {
			EntityName   string   `json:"entityName"`
			Observations []string `json:"observations" jsonschema:"The facts to forget, exactly as they are stored"`
		} `json:"deletions"`
	}
	deleted struct {
		Success bool   `json:"success"`
		Message string `json:"message"`
	}
	searchText struct {
		Query string `json:"query" jsonschema:"Text to find in names, types and observations, or a question in words"`
	}
	nameList struct {
		Names []string `json:"names"`
	}
)

// memoryServer adds tools that work on one branch.
type memoryServer struct {
	Session
	server *sdk.Server
	branch *ramus.Branch
}

func newMemoryServer(s Session, db *ramus.DB) *sdk.Server {
	m := memoryServer{s, sdk.NewServer(s.implementation(), nil), db.Branch(s.Branch)}
	reads := sdk.ToolAnnotations{ReadOnlyHint: true, IdempotentHint: true, DestructiveHint: new(false)}
	adds, deletes := sdk.ToolAnnotations{DestructiveHint: new(false)}, sdk.ToolAnnotations{IdempotentHint: true, DestructiveHint: new(true)}

	addMemoryTool(m, "create_entities", "Remembers new entities. One whose name is known already is left as it is.", adds,
		func(m *memory.Memory, in entityList) entityList { return entityList{m.CreateEntities(in.Entities)} })
	addMemoryTool(m, "create_relations", "Remembers new relations between entities.", adds,
		func(m *memory.Memory, in relationList) relationList {
			return relationList{m.CreateRelations(in.Relations)}
		})
	addMemoryTool(m, "add_observations", "Adds facts to entities that exist.", adds, func(m *memory.Memory, in additions) addedList {
		out := addedList{[]added{}}
		for _, o := range in.Observations {
			out.Results = append(out.Results, added{o.EntityName, m.AddObservations(o.EntityName, o.Contents)})
		}
		return out
	})
	addMemoryTool(m, "delete_entities", "Forgets entities, with their relations.", deletes, func(m *memory.Memory, in entityNames) deleted {
		m.DeleteEntities(in.EntityNames)
		return deleted{true, "Entities deleted successfully"}
	})
	addMemoryTool(m, "delete_observations", "Forgets some facts about entities.", deletes, func(m *memory.Memory, in deletions) deleted {
		for _, d := range in.Deletions {
			m.DeleteObservations(d.EntityName, d.Observations)
		}
		return deleted{true, "Observations deleted successfully"}
	})
	addMemoryTool(m, "delete_relations", "Forgets relations.", deletes, func(m *memory.Memory, in relationList) deleted {
		m.DeleteRelations(in.Relations)
		return deleted{true, "Relations deleted successfully"}
	})
	addMemoryTool(m, "read_graph", "Gives every entity and relation.", reads, func(m *memory.Memory, _ struct{}) memory.Graph { return m.All() })
	addMemoryTool(m, "search_nodes", "Finds entities, best first, with their relations.", reads,
		func(m *memory.Memory, in searchText) memory.Graph { return m.Search(in.Query) })
	addMemoryTool(m, "open_nodes", "Gives the entities of some names, with their relations.", reads,
		func(m *memory.Memory, in nameList) memory.Graph { return m.Open(in.Names) })
	return m.server
}

func addMemoryTool[In, Out any](m memoryServer, name, description string, hints sdk.ToolAnnotations, run func(*memory.Memory, In) Out) {
	hints.OpenWorldHint = new(false)
	tool := &sdk.Tool{Name: name, Description: description, Annotations: &hints, InputSchema: plainSchema[In](), OutputSchema: plainSchema[Out]()}
	sdk.AddTool(m.server, tool, func(ctx context.Context, _ *sdk.CallToolRequest, in In) (*sdk.CallToolResult, Out, error) {
		var out Out
		apply := func(graph *memory.Memory) { out = run(graph, in) }
		_, notice, err := m.admitted(ctx, func(ctx context.Context, _ []byte) (answer, error) {
			if hints.ReadOnlyHint {
				return answer{}, memory.Read(ctx, m.branch, apply)
			}
			return answer{}, memory.Write(ctx, m.branch, name, apply)
		}, nil)
		if err != nil {
			return nil, out, err
		}
		result := &sdk.CallToolResult{Content: []sdk.Content{&sdk.TextContent{Text: memoryText(out)}}}
		if notice != "" {
			// These tools cannot merge, so the rest of the notice does not apply.
			notice, _, _ = strings.Cut(notice, " Call merge")
			result.Content = append(result.Content, &sdk.TextContent{Text: notice + " Tell your user."})
		}
		return result, out, nil
	})
}

// memoryText returns the text of a result, which for a list leaves out the object around it.
func memoryText(out any) string {
	switch o := out.(type) {
	case deleted:
		return o.Message
	case entityList:
		out = o.Entities
	case relationList:
		out = o.Relations
	case addedList:
		out = o.Results
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	// Strings and lists of them always encode.
	_ = encoder.Encode(out)
	return strings.TrimSuffix(text.String(), "\n")
}

// plainSchema returns the schema of one of the types above. A list is never null, and unknown fields are passed over.
func plainSchema[T any]() *jsonschema.Schema {
	var plain func(s *jsonschema.Schema)
	plain = func(s *jsonschema.Schema) {
		s.AdditionalProperties = nil
		if s.Items != nil {
			s.Type, s.Types = "array", nil
			plain(s.Items)
		}
		for _, property := range s.Properties {
			plain(property)
		}
	}
	s, _ := jsonschema.For[T](nil)
	plain(s)
	return s
}
