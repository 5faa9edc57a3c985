package api

import (
	"cmp"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/job/store"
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
	refineSchemas(doc.Components.Schemas.Map())
	return route{pattern: "GET /openapi.json", access: auth.Public, handle: func(c *call) error { return reply(c, http.StatusOK, doc) }}
}

func describeRoute(r route, schemas huma.Registry) *huma.Operation {
	content := func(mediaType string, t reflect.Type) map[string]*huma.MediaType {
		schema := schemas.Schema(t, true, "")
		if r.kind == store.KindImport {
			schema = forImports(schema)
		}
		return map[string]*huma.MediaType{mediaType: {Schema: schema}}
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
	if r.upload {
		file := &huma.Schema{Type: huma.TypeString, Format: "binary"}
		op.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"application/octet-stream": {Schema: file}}}
	}
	if method == http.MethodPut {
		op.Responses[strconv.Itoa(http.StatusCreated)] = &huma.Response{Description: http.StatusText(http.StatusCreated), Content: success.Content}
	}
	if r.access != auth.Public {
		op.Security = []map[string][]string{{"key": {}}}
	}
	text := &huma.Schema{Type: huma.TypeString}
	for _, match := range pathParameter.FindAllStringSubmatch(path, -1) {
		op.Parameters = append(op.Parameters, &huma.Param{Name: match[1], In: "path", Required: true, Schema: text})
	}
	for _, p := range r.query {
		op.Parameters = append(op.Parameters, describeParameter(r.pattern, p))
	}
	for _, p := range r.headers {
		op.Parameters = append(op.Parameters, &huma.Param{Name: p.name, In: "header", Description: p.description, Schema: text})
	}
	return op
}
