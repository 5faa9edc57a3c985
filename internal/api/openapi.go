package api

import (
	"cmp"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/tasks/record"
)

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

// openAPIRoute serves an OpenAPI document that is generated from the routes.
func (s *Server) openAPIRoute(routes []route) route {
	doc := &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info:    &huma.Info{Title: "Outflow", Version: s.Version, Description: "Background exports from Postgres to files."},
		Components: &huma.Components{
			Schemas:         newSchemas(),
			SecuritySchemes: map[string]*huma.SecurityScheme{"key": {Type: "http", Scheme: "bearer"}},
		},
	}
	for _, r := range routes {
		doc.AddOperation(describeRoute(r, doc.Components.Schemas))
	}
	allowShorthands(doc.Components.Schemas.Map())
	return route{pattern: "GET /openapi.json", access: auth.Public, handle: func(c *call) error { return reply(c, http.StatusOK, doc) }}
}

func describeRoute(r route, schemas huma.Registry) *huma.Operation {
	content := func(mediaType string, t reflect.Type) map[string]*huma.MediaType {
		return map[string]*huma.MediaType{mediaType: {Schema: schemas.Schema(t, true, "")}}
	}
	method, path, _ := strings.Cut(r.pattern, " ")
	status := cmp.Or(r.status, http.StatusOK)
	success := &huma.Response{Description: http.StatusText(status)}
	if r.response != nil {
		success.Content = content("application/json", r.response)
	} else if status != http.StatusNoContent {
		success.Content = map[string]*huma.MediaType{"*/*": {}}
	}
	op := &huma.Operation{
		Method: method, Path: path, Summary: r.summary, OperationID: huma.GenerateOperationID(method, path, struct{}{}),
		Responses: map[string]*huma.Response{
			strconv.Itoa(status): success,
			"default":            {Description: "An error", Content: content("application/problem+json", reflect.TypeFor[Problem]())},
		},
	}
	if r.request != nil {
		op.RequestBody = &huma.RequestBody{Required: true, Content: content("application/json", r.request)}
	}
	if r.access != auth.Public {
		op.Security = []map[string][]string{{"key": {}}}
	}
	text := &huma.Schema{Type: huma.TypeString}
	for _, match := range pathParameter.FindAllStringSubmatch(path, -1) {
		op.Parameters = append(op.Parameters, &huma.Param{Name: match[1], In: "path", Required: true, Schema: text})
	}
	for _, p := range r.query {
		op.Parameters = append(op.Parameters, &huma.Param{Name: p.name, In: "query", Description: p.description, Schema: text})
	}
	for _, p := range r.headers {
		op.Parameters = append(op.Parameters, &huma.Param{Name: p.name, In: "header", Description: p.description, Schema: text})
	}
	return op
}

// Huma describes a type that has UnmarshalText as a string, and bytes as base64. These types have the
// same fields as the originals, and no methods.
type (
	specColumn    spec.Column
	specSort      spec.Sort
	specTransform spec.Transform
)

func newSchemas() huma.Registry {
	schemas := huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer)
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Column](), reflect.TypeFor[specColumn]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Sort](), reflect.TypeFor[specSort]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Transform](), reflect.TypeFor[specTransform]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Duration](), reflect.TypeFor[string]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Value](), reflect.TypeFor[any]())
	return schemas
}

// allowShorthands adds what reflection cannot see: a column, a sort term and a transform may be plain
// text; a response may gain members; an export lacks the members of an import; and an error or an
// event's principal may be null.
func allowShorthands(schemas map[string]*huma.Schema) {
	for name, schema := range schemas {
		if !strings.HasPrefix(name, "Spec") {
			schema.AdditionalProperties = nil
		}
	}
	for _, name := range []string{"SpecColumn", "SpecSort", "SpecTransform"} {
		schemas[name] = &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString}, schemas[name]}}
	}
	pending := schemas["PendingExport"]
	for _, field := range reflect.VisibleFields(reflect.TypeFor[record.Import]()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		pending.Required = slices.DeleteFunc(pending.Required, func(required string) bool { return required == name })
	}
	members := pending.Properties
	members["error"] = &huma.Schema{OneOf: []*huma.Schema{members["error"], {Type: "null"}}}
	event := schemas["Event"].Properties
	event["principal"] = &huma.Schema{OneOf: []*huma.Schema{event["principal"], {Type: "null"}}}
}
