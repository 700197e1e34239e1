package mcp

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/lang"
)

// mostCompared is how many of the rows that a write changed are looked at. Each
// new node among them may cost a scan of its type.
const mostCompared = 20

// duplicateWarnings names the keyless nodes that a write created though an equal
// one exists. An agent that forgets what it stored would otherwise store it again and again.
func (s Session) duplicateWarnings(ctx context.Context, written *ramus.Result) (warnings []string) {
	// The write has been made, so a failure here only costs the warning.
	at := ops.RefRequest{Ref: written.Manifest}
	schema, schemaErr := ops.Schema.Call(ctx, s.Store, at)
	if schemaErr != nil {
		return nil
	}
	var keyless []string
	for _, t := range schema.Types {
		if !t.Edge && !slices.ContainsFunc(t.Attributes, func(a ramus.FieldInfo) bool { return a.Key }) {
			keyless = append(keyless, t.Name)
		}
	}
	shown, err := ops.Show.Call(ctx, s.Store, ops.ShowRequest{RefRequest: at, Page: ops.Page{Types: keyless, Limit: mostCompared}})
	if err != nil || keyless == nil {
		return nil
	}
	for _, change := range shown.Rows {
		if change.Before != nil || !slices.Contains(keyless, change.Type) {
			continue
		}
		if twin := s.earlierEqual(ctx, written.Manifest, change.After); twin != "" {
			warnings = append(warnings, fmt.Sprintf("the new %s %s equals %s. If they are one thing, remove it, and next time use MERGE or a key", change.Type, change.Entity, twin))
		}
	}
	return warnings
}

// earlierEqual returns the id of an older node that has the same attributes, or "".
func (s Session) earlierEqual(ctx context.Context, manifest string, node *ramus.Entity) string {
	i := slices.IndexFunc(node.Attrs, func(a ramus.Attr) bool {
		kind := reflect.ValueOf(a.Value).Kind()
		return kind == reflect.String || reflect.TypeOf(a.Value) == reflect.TypeFor[int64]()
	})
	if i < 0 {
		return ""
	}
	alike, err := ops.Query.Call(ctx, s.Store, ops.QueryRequest{At: manifest, Script: ops.Script{
		Query:  fmt.Sprintf("MATCH n: %s WHERE n.%s = $v RETURN n LIMIT 1000", lang.QuoteName(node.Type), lang.QuoteName(node.Attrs[i].Name)),
		Params: ops.Params{"v": ops.Marshal(node.Attrs[i].Value)},
	}})
	if err != nil {
		return ""
	}
	for _, row := range alike.Rows {
		// Generated ids begin with their time, so the rows come oldest first.
		other := row[0].(ramus.Entity)
		if other.ID == node.ID {
			break
		}
		if other.Type == node.Type && reflect.DeepEqual(lasting(other), lasting(*node)) {
			return other.ID
		}
	}
	return ""
}

// lasting leaves out an entity's times, which differ each time that it is made.
func lasting(e ramus.Entity) []ramus.Attr {
	return slices.DeleteFunc(slices.Clone(e.Attrs), func(a ramus.Attr) bool {
		_, isTime := a.Value.(time.Time)
		return isTime
	})
}
