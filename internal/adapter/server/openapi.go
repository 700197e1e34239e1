package server

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"reflect"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/ramusdb/ramus"
	"github.com/ramusdb/ramus/internal/adapter/ops"
	"github.com/ramusdb/ramus/internal/base/fault"
)

// configureHuma sets what huma keeps in globals, but not at start-up, which every command pays for.
var configureHuma = sync.OnceFunc(func() {
	huma.DefaultArrayNullable = false
	huma.NewError = newFailure
})

func newAPI(mux *http.ServeMux, version string) huma.API {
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
	return humago.New(mux, huma.Config{
		OpenAPI: &huma.OpenAPI{
			Info: &huma.Info{Title: "Ramus", Version: version, Description: "A typed graph store with branches."},
			Components: &huma.Components{
				Schemas:         schemas,
				SecuritySchemes: map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}},
			},
			Security: []map[string][]string{{"token": {}}, {}},
		},
		Formats: map[string]huma.Format{mediaJSON: {
			Marshal:   func(w io.Writer, v any) error { return json.NewEncoder(w).Encode(v) },
			Unmarshal: ops.Decode,
		}},
		RejectUnknownQueryParameters: true,
	})
}

// The shapes describe the types that write their own JSON.

type resultShape struct {
	Branch     string           `json:"branch"`
	Version    uint64           `json:"version"`
	Manifest   string           `json:"manifest"`
	Columns    []string         `json:"columns"`
	Rows       [][]any          `json:"rows" doc:"The last statement's, in column order."`
	Changes    ramus.Changes    `json:"changes"`
	Statements []map[string]any `json:"statements" doc:"Each statement's kind, rows and report."`
	Warnings   []string         `json:"warnings"`
	Replayed   bool             `json:"replayed,omitempty" doc:"The Idempotency-Key shows that the query had already run."`
	Connection *ops.ConnState   `json:"connection,omitempty" doc:"For a query on a handle."`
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

// failure is the envelope of a request that huma refuses, and the shape of every other failure.
type failure struct {
	_         struct{}         `additionalProperties:"true"`
	Success   bool             `json:"success"`
	Conflicts []ramus.Conflict `json:"conflicts,omitempty" doc:"For MergeConflicts."`
	Errors    []*fault.Error   `json:"errors"`
	status    int
}

func (f *failure) Error() string  { return f.Errors[0].Message }
func (f *failure) GetStatus() int { return f.status }

func newFailure(status int, message string, details ...error) huma.StatusError {
	f := &failure{status: status}
	code := fault.InvalidInput
	switch status {
	case http.StatusUnprocessableEntity, http.StatusInternalServerError:
		// Huma's only 500 here is for a body that broke off.
		f.status = http.StatusBadRequest
	case http.StatusUnsupportedMediaType:
		message, details = `the body must be JSON; send "Content-Type: application/json"`, nil
	case http.StatusRequestEntityTooLarge:
		code, message = fault.LimitExceeded, message+", which is the server's --max-body"
	case http.StatusRequestTimeout:
		code = fault.Timeout
	}
	for _, detail := range details[:min(len(details), 20)] {
		text := detail.Error()
		// Its own text would repeat the whole body.
		if d, ok := errors.AsType[*huma.ErrorDetail](detail); ok {
			text = d.Location + ": " + d.Message
		}
		f.Errors = append(f.Errors, fault.New(code, "%.400s", text))
	}
	if len(f.Errors) == 0 {
		f.Errors = append(f.Errors, fault.New(code, "%s", message))
	}
	return f
}

// envelopeOf describes a successful reply: "success", and the fields of R.
func envelopeOf[R any](api huma.API) map[string]*huma.MediaType {
	fields := api.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[R](), false, "")
	envelope := &huma.Schema{
		Type:       huma.TypeObject,
		Properties: map[string]*huma.Schema{"success": {Type: huma.TypeBoolean}},
		Required:   append([]string{"success"}, fields.Required...),
	}
	for name, field := range fields.Properties {
		envelope.Properties[name] = field
	}
	return map[string]*huma.MediaType{mediaJSON: {Schema: envelope}}
}
