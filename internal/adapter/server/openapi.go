package server

import (
	"maps"
	"net/http"
	"reflect"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/ramusdb/ramus/internal/adapter/ops"
)

func newOpenAPI(version string) *huma.OpenAPI {
	return &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info:    &huma.Info{Title: "Ramus", Version: version, Description: "A typed graph store with branches."},
		Components: &huma.Components{
			Schemas:         ops.NewSchemas(),
			SecuritySchemes: map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}},
		},
		Security: []map[string][]string{{"token": {}}, {}},
	}
}

// describe works out where the route's request travels, and returns the route's entry in OpenAPI.
func (route *route) describe() *huma.Operation {
	method, path := route.Endpoint()
	text := &huma.Schema{Type: huma.TypeString}
	binary := &huma.Schema{Type: huma.TypeString, Format: "binary"}
	replies := content(mediaJSON, route.envelope())
	op := &huma.Operation{
		Method: method, Path: path, OperationID: route.Name, Summary: route.Summary,
		Extensions: map[string]any{"x-access": route.Access},
		Responses: map[string]*huma.Response{
			"200":     {Description: "OK", Content: replies},
			"default": {Description: "Error", Content: content(mediaJSON, route.schemas.Schema(reflect.TypeFor[ops.Failure](), true, ""))},
		},
	}
	if _, rest, found := strings.Cut(path, "{"); found {
		name, _, _ := strings.Cut(rest, "}")
		op.Parameters = append(op.Parameters, &huma.Param{Name: name, In: "path", Required: true, Schema: text})
	}
	if method == http.MethodPost {
		op.Parameters = append(op.Parameters, &huma.Param{Name: keyHeader, In: "header", Description: "Makes a retry of this request commit once.",
			Schema: &huma.Schema{Type: huma.TypeString, MaxLength: new(maxKeyLength)}})
	}
	if method == http.MethodPost && route.Operation != ops.Load.Operation {
		route.body = route.schemas.Schema(route.Request, false, "")
		op.RequestBody = &huma.RequestBody{Required: len(route.body.Required) > 0, Content: content(mediaJSON, route.schemas.Schema(route.Request, true, ""))}
	} else {
		route.params = ops.Fields(route.Request)
	}
	for _, f := range route.params {
		schema := huma.SchemaFromField(route.schemas, f.StructField, "")
		op.Parameters = append(op.Parameters, &huma.Param{Name: f.Param, In: "query", Required: f.Required, Description: schema.Description, Schema: schema})
	}
	switch route.Operation {
	case ops.Query.Operation, ops.QueryConnection.Operation, ops.QueryTransaction.Operation:
		for _, media := range []string{mediaJSONL, mediaArrow, ops.MediaRows} {
			replies[media] = &huma.MediaType{Schema: binary}
		}
	case ops.Load.Operation:
		op.Description = "The parameters are the flags of `ramus load`. A file's name gives its format, and by default its type."
		op.RequestBody = &huma.RequestBody{Required: true, Content: content("multipart/form-data", &huma.Schema{
			Type: huma.TypeObject, Properties: map[string]*huma.Schema{ops.PartFile: {Type: huma.TypeArray, Items: binary}}})}
	case ops.Watch.Operation:
		op.Responses["200"].Content = content(mediaEvents, route.schemas.Schema(route.Response, true, ""))
		op.Parameters = append(op.Parameters, &huma.Param{Name: lastEventHeader, In: "header", Schema: text,
			Description: "Takes the place of since, as when a browser reconnects."})
	}
	return op
}

func content(media string, schema *huma.Schema) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{media: {Schema: schema}}
}

// envelope describes a successful reply: "success", and the fields of the response.
func (route *route) envelope() *huma.Schema {
	response := route.schemas.Schema(route.Response, false, "")
	properties := map[string]*huma.Schema{"success": {Type: huma.TypeBoolean}}
	maps.Copy(properties, response.Properties)
	return &huma.Schema{Type: huma.TypeObject, Properties: properties, Required: append([]string{"success"}, response.Required...)}
}
