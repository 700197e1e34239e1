package mcp

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

// An agent is sent the list of tools with every request, so it gets a short one.
// Each tool takes all its usual arguments, but shows only those that are named here.
var briefTools = map[string]struct{ description, arguments string }{
	"schema": {"The types, counts and stored queries, and a primer on querying. Call it first.", "branch"},
	"search": {"Finds what was stored by its words, best first, with snippets and neighbours. A whole question works.", "words type top branch"},
	"query":  {"Reads, in Cypher or Ramus's language: MATCH (p:Person)-[:KNOWS]->(q) WHERE p.name = $n RETURN q.name", "query params branch at offset full"},
	"mutate": {"Writes, all or nothing, in Cypher or Ramus's language. Prefer MERGE to CREATE, so as not to store a thing twice: " +
		"MERGE (p:Person {name: $n}) SET p.city = 'Oslo'", "query params message branch"},
	"history":       {"How one node or edge changed, newest first, with who and why. blame gives the version behind each attribute instead.", "id blame branch offset full"},
	"log":           {"A branch's versions, newest first.", "ref limit offset"},
	"diff":          {"What differs between two refs. By default, your changes that main lacks.", "from to stat offset full"},
	"revert":        {"Undoes one version, as a new version. HEAD is the latest.", "ref branch resolve resolutions"},
	"merge":         {"Merges a branch into another. With conflicts it changes nothing, and lists them. Ours is the target.", "source into combine resolve resolutions dryRun offset"},
	"rebase":        {"Repeats a branch's work on a new base. replay runs its queries again on current data, if it was made with trackReads.", "name onto replay resolve dryRun"},
	"branch_create": {"Forks a branch under your own, to try something.", "name from trackReads"},
	"branch_list":   {"The branches, and how far each is from main.", "offset"},
	"branch_delete": {"Deletes one of your branches. force also drops unmerged work.", "name force"},
}

// briefArguments describes those whose names do not say enough.
var briefArguments = map[string]string{
	"branch":      "Default: yours",
	"into":        "Default: yours",
	"at":          "A past ref, as HEAD~1 or main@2026-03-01",
	"ref":         "A branch, a version's id, or HEAD~1",
	"id":          "Its _id",
	"params":      `JSON object for the $names, as {"n": "Ann"}`,
	"resolutions": `JSON object: conflict id to "ours", "theirs" or {"value": …}`,
	"resolve":     "The side that wins other conflicts",
	"combine":     "Keep both sides' edits where possible",
	"full":        "Do not cut long values",
	"message":     "Why",
}

// briefDefinition keeps to what the Claude, OpenAI and Gemini APIs all document:
// type, properties, required, description and enum. An object with any keys is
// not among that, so it is offered as text that holds JSON.
func (t *tool) briefDefinition() *sdk.Tool {
	brief, ok := briefTools[t.Name]
	if !ok {
		return nil
	}
	input := &huma.Schema{Type: huma.TypeObject, Properties: map[string]*huma.Schema{}}
	for name := range strings.FieldsSeq(brief.arguments) {
		usual := t.arguments(true)[name]
		input.Properties[name] = &huma.Schema{Type: usual.Type, Enum: usual.Enum, Description: briefArguments[name]}
		if usual.Type == huma.TypeObject {
			input.Properties[name].Type = huma.TypeString
		}
		if slices.Contains(t.required(true), name) {
			input.Required = append(input.Required, name)
		}
	}
	hints := *t.definition.Annotations
	hints.OpenWorldHint = nil
	return &sdk.Tool{Name: t.Name, Description: brief.description, Annotations: &hints, InputSchema: json.RawMessage(ops.Marshal(input))}
}

// arguments returns the schema of each that a session accepts.
func (t *tool) arguments(agent bool) map[string]*huma.Schema {
	if agent {
		return t.agentArguments
	}
	return t.input.Properties
}

// required leaves out, for an agent, the arguments that default to its home.
func (t *tool) required(agent bool) []string {
	if agent && (t.op == ops.Diff.Operation || t.op == ops.Rebase.Operation) {
		return nil
	}
	return t.input.Required
}
