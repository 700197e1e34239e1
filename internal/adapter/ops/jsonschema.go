package ops

import (
	"reflect"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// configureHuma sets huma's global once it is needed, and not at start-up, which every command pays for.
var configureHuma = sync.OnceFunc(func() { huma.DefaultArrayNullable = false })

// NewSchemas returns a registry that derives the JSON Schemas of requests and responses from their types.
func NewSchemas() huma.Registry {
	configureHuma()
	schemas := huma.NewMapRegistry("#/components/schemas/", func(t reflect.Type, hint string) string {
		if t == reflect.TypeFor[ramus.Blame]() {
			return "AttributeBlame"
		}
		return strings.TrimSuffix(huma.DefaultSchemaNamer(t, hint), "Shape")
	})
	schemas.RegisterTypeAlias(reflect.TypeFor[ramus.Result](), reflect.TypeFor[resultShape]())
	schemas.RegisterTypeAlias(reflect.TypeFor[ramus.Entity](), reflect.TypeFor[entityShape]())
	schemas.RegisterTypeAlias(reflect.TypeFor[ramus.Resolution](), reflect.TypeFor[resolutionShape]())
	return schemas
}

// Failure has the fields that [JSON] writes for an error. Those of a response may stand beside them.
type Failure struct {
	_         struct{}         `additionalProperties:"true"`
	Success   *bool            `json:"success" nullable:"false"`
	Outcome   string           `json:"outcome,omitempty" doc:"For MergeConflicts."`
	Conflicts []ramus.Conflict `json:"conflicts,omitempty" doc:"For MergeConflicts."`
	Errors    []*fault.Error   `json:"errors"`
}

// The shapes describe the types that write their own JSON.

type resultShape struct {
	Head
	Columns    []string         `json:"columns"`
	Rows       [][]any          `json:"rows" doc:"The last statement's, in column order."`
	Changes    ramus.Changes    `json:"changes"`
	Statements []map[string]any `json:"statements" doc:"Each statement's kind, rows and report."`
	Warnings   []string         `json:"warnings"`
	Replayed   bool             `json:"replayed,omitempty" doc:"The Idempotency-Key shows that the query had already run."`
	Connection *ConnState       `json:"connection,omitempty" doc:"For a query on a handle."`
}

type entityShape struct{}

// Schema allows null, which is the other side of an added or a removed row.
func (entityShape) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Type: huma.TypeObject, Nullable: true, AdditionalProperties: true, Required: []string{"_id", "_type"},
		Description: "A node or an edge, with its attributes.",
		Properties: map[string]*huma.Schema{
			"_id": {Type: huma.TypeString}, "_type": {Type: huma.TypeString}, "_targets": {Type: huma.TypeArray, Items: &huma.Schema{}},
		},
	}
}

type resolutionShape struct{}

// Schema makes a resolution a [huma.SchemaProvider].
func (resolutionShape) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Description: `"ours", "theirs" or {"value": …}`}
}
