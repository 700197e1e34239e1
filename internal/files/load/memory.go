package load

import (
	"github.com/ramusdb/ramus/internal/files/load/input"
	"github.com/ramusdb/ramus/internal/model/schema"
	"github.com/ramusdb/ramus/internal/model/value"
)

// memoryTypes has the declarations of what the MCP memory server always writes.
// Observations merge as a union, so that two agents can each add some to one entity.
var memoryTypes = map[[2]string]string{
	{input.MemoryEntity, "name"}:           "String [key]",
	{input.MemoryEntity, "entityType"}:     "String",
	{input.MemoryEntity, "observations"}:   "String[] [merge: union]",
	{input.MemoryRelation, "relationType"}: "String",
}

// applyMemoryTypes gives a type that is inferred from the memory server's file those declarations.
func (t *newType) applyMemoryTypes() {
	if !t.groups[0].source.Memory {
		return
	}
	for _, a := range t.attrs {
		a.declared = memoryTypes[[2]string{t.name, a.name}]
	}
	// One pair of entities may come to have several relations.
	t.parallel = t.name == input.MemoryRelation
}

// placeholder returns what an attribute is for an entity that only a relation
// names, which the memory server allows. It is null for any other attribute.
func placeholder(a *schema.Attr) value.Value {
	switch {
	case a.Name == "entityType" && a.Type.Is(value.String):
		return value.NewString("")
	case a.Name == "observations" && a.Type.Is(value.List):
		return value.NewList(nil)
	}
	return value.Value{}
}
