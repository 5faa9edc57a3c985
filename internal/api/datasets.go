package api

import (
	"cmp"
	"context"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/export/engine"
)

// Values are the distinct values of a field.
type Values struct {
	Data []spec.Value `json:"data"`
	// More is true when the list was cut off at the limit.
	More bool `json:"more"`
}

// Dataset describes a dataset to the caller.
type Dataset struct {
	engine.DatasetInfo
	Context []ContextValue `json:"context" nullable:"false"`
}

// defaultValueLimit returns how many distinct values are listed if the request sets no limit.
func (s *Server) defaultValueLimit() int { return min(100, s.Config.Limits.PageRows) }

func (s *Server) datasetRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/datasets", summary: "List the datasets, with their fields", handle: s.listDatasets,
			response: reflect.TypeFor[List[Dataset]](), query: []parameter{{"locale", "The locale of labels."}},
		},
		{
			pattern: "GET /v1/datasets/{name}", summary: "Describe a dataset", handle: s.describeDataset, response: reflect.TypeFor[Dataset](),
			query: []parameter{{"locale", "The locale of labels."}, {"relation", "Describe the dataset that this path of relations leads to."}, contextParameter()},
		},
		{
			pattern: "GET /v1/datasets/{name}/values", summary: "List the distinct values of a field", handle: s.listValues, response: reflect.TypeFor[Values](),
			query: append([]parameter{{"field", "The field's path."}, {"limit", "The maximum number of values; 100 by default."}}, filterParameters()...),
		},
	}
}

func (s *Server) listDatasets(c *call) error {
	list := List[Dataset]{Data: []Dataset{}}
	names := slices.DeleteFunc(s.Config.DatasetNames(), func(name string) bool { return c.Principal.CheckDataset(name) != nil })
	requested := spec.Spec{Locale: c.URL.Query().Get("locale"), Context: c.Principal.ContextWith(nil)}
	contexts := contextIndex{cfg: s.Config}
	// A dataset that no longer matches its database is left out. Its own route returns the reason.
	for _, info := range s.Engine.For(c.Principal.Viewer()).DescribeAll(c.Context(), requested, names) {
		list.Data = append(list.Data, Dataset{*info, contexts.ofDataset(c.Principal, s.Config.Datasets[info.Name])})
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) describeDataset(c *call) error {
	requested, err := s.specFromQuery(c, "relation")
	if err != nil {
		return err
	}
	relation := c.URL.Query().Get("relation")
	info, err := s.Engine.For(c.Principal.Viewer()).Describe(c.Context(), requested, relation)
	if err != nil {
		return err
	}
	for i, field := range info.Fields {
		if !field.Distinct {
			continue
		}
		// The field gets no values if its scope lacks a context value, or if its relation is to-many.
		values, err := s.distinctValues(c, requested, strict.JoinPath(relation, field.Name), s.defaultValueLimit())
		if err != nil && problem.From(err).Code != spec.CodeInvalidSpec {
			return err
		}
		info.Fields[i].Values = values.Data
	}
	contexts := contextIndex{cfg: s.Config}
	return reply(c, http.StatusOK, Dataset{*info, contexts.ofDataset(c.Principal, s.Config.Datasets[info.Name])})
}

func (s *Server) listValues(c *call) error {
	requested, err := s.specFromQuery(c, "field", "limit")
	if err != nil {
		return err
	}
	limit, err := c.positiveParam("limit")
	if err != nil {
		return err
	}
	values, err := s.distinctValues(c, requested, c.URL.Query().Get("field"), cmp.Or(limit, s.defaultValueLimit()))
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, values)
}

func (s *Server) distinctValues(c *call, requested spec.Spec, field string, limit int) (values Values, err error) {
	err = s.withPlan(c, requested, time.Now(), func(ctx context.Context, export *engine.Export) error {
		values.Data, values.More, err = export.Distinct(ctx, field, limit)
		if err == nil {
			s.recordRead(c, export.DistinctAuditSubject(field), int64(len(values.Data)), nil)
		}
		return err
	})
	return values, err
}
