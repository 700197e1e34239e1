package mcp

import "maps"

// shape is a JSON Schema, of the plain kind that every client accepts: it can
// express no union, no boolean schema and no array without items.
type shape struct {
	Type        string   `json:"type,omitempty"`
	Description string   `json:"description,omitempty"`
	Enum        []string `json:"enum,omitempty"`
	Items       *shape   `json:"items,omitempty"`
	Properties  fields   `json:"properties,omitempty"`
	Required    []string `json:"required,omitempty"`
}

type fields map[string]*shape

func text(description string) *shape    { return &shape{Type: "string", Description: description} }
func integer(description string) *shape { return &shape{Type: "integer", Description: description} }
func flag(description string) *shape    { return &shape{Type: "boolean", Description: description} }
func mapping(description string) *shape { return &shape{Type: "object", Description: description} }
func list(items *shape) *shape          { return &shape{Type: "array", Items: items} }

// anything has a description so that no library writes it as the schema true.
func anything() *shape { return &shape{Description: "Any JSON value."} }

func object(properties fields, required ...string) *shape {
	return &shape{Type: "object", Properties: properties, Required: required}
}

// outcome describes a tool's result. A failure must fit it too, so only success is required.
func outcome(groups ...fields) *shape {
	all := fields{
		"success": flag(""),
		"errors": list(object(fields{
			"code": text(""), "message": text(""), "line": integer(""), "column": integer(""), "retryable": flag(""),
		}, "code", "message")),
		"more": text("Present if something was left out. Says how to get it."),
		"hint": text("What to do next."),
	}
	for _, group := range groups {
		maps.Copy(all, group)
	}
	return object(all, "success")
}

func headFields() fields {
	return fields{"branch": text(""), "version": integer(""), "manifest": text("The id of the version, usable as a ref.")}
}

func changeFields() fields {
	return fields{
		"changes":  mapping("Counts of the nodes and edges created, deleted and modified."),
		"warnings": list(text("")),
		"outcome":  text("Of a merge: up-to-date, fast-forward, merged or conflicts."),
		"conflicts": list(object(fields{
			"id": text(""), "kind": text(""), "type": text(""), "entity": text(""), "attribute": text(""),
			"base": anything(), "ours": anything(), "theirs": anything(), "message": text(""),
		})),
	}
}
