package api

import (
	"cmp"
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/export/engine"
)

// Values are the distinct values of a field.
type Values struct {
	Data []spec.Value `json:"data"`
	// More says that the list was cut at the limit.
	More bool `json:"more"`
}

// Dataset is what the caller may ask of a dataset.
type Dataset struct {
	engine.DatasetInfo
	Context []ContextValue `json:"context" nullable:"false"`
}

// usualValues is how many distinct values are listed unless a limit says otherwise.
func (s *Server) usualValues() int { return min(100, s.Config.Limits.PageRows) }

func (s *Server) datasetRoutes() []route {
	return []route{
		{
			pattern: "GET /v1/datasets", summary: "List the datasets, with their fields", handle: s.listDatasets,
			response: reflect.TypeFor[List[Dataset]](), query: []parameter{{"locale", "The locale of labels."}},
		},
		{
			pattern: "GET /v1/datasets/{name}", summary: "Describe a dataset", handle: s.describeDataset, response: reflect.TypeFor[Dataset](),
			query: []parameter{{"locale", "The locale of labels."}, {"relation", "Describe the dataset that this path of relations leads to."}},
		},
		{
			pattern: "GET /v1/datasets/{name}/values", summary: "List the distinct values of a field", handle: s.values, response: reflect.TypeFor[Values](),
			query: append([]parameter{{"field", "The field's path."}, {"limit", "At most so many; 100 by default."}}, filterParameters()...),
		},
	}
}

func (s *Server) listDatasets(c *call) error {
	list := List[Dataset]{Data: []Dataset{}}
	for _, name := range s.Config.DatasetNames() {
		if c.Principal.CheckDataset(name) != nil {
			continue
		}
		// One that no longer matches its database is left out; asking for it says why.
		asked := spec.Spec{Dataset: name, Locale: c.URL.Query().Get("locale"), Context: c.Principal.ContextWith(nil)}
		if info, err := s.Engine.Describe(asked, ""); err == nil {
			list.Data = append(list.Data, Dataset{*info, contextOf(s.Config, c.Principal, s.Config.Datasets[name])})
		}
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) describeDataset(c *call) error {
	asked, err := s.querySpec(c, "relation")
	if err != nil {
		return err
	}
	// While the database is away, what was last known of it will do.
	_ = s.Engine.Refresh(c.Context(), asked)
	relation := c.URL.Query().Get("relation")
	info, err := s.Engine.Describe(asked, relation)
	if err != nil {
		return err
	}
	for i, field := range info.Fields {
		if !field.Distinct {
			continue
		}
		// A scope that lacks its context, or a to-many relation, gives no values.
		values, err := s.distinct(c, asked, strict.JoinPath(relation, field.Name), s.usualValues())
		if err != nil && problem.From(err).Code != spec.CodeInvalidSpec {
			return err
		}
		info.Fields[i].Values = values.Data
	}
	return reply(c, http.StatusOK, Dataset{*info, contextOf(s.Config, c.Principal, s.Config.Datasets[info.Name])})
}

func (s *Server) values(c *call) error {
	asked, err := s.querySpec(c, "field", "limit")
	if err != nil {
		return err
	}
	most, err := c.positiveParam("limit")
	if err != nil {
		return err
	}
	values, err := s.distinct(c, asked, c.URL.Query().Get("field"), cmp.Or(most, s.usualValues()))
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, values)
}

func (s *Server) distinct(c *call, asked spec.Spec, field string, most int) (values Values, err error) {
	err = s.read(c, asked, time.Now(), func(ctx context.Context, export *engine.Export) error {
		values.Data, values.More, err = export.Distinct(ctx, field, most)
		return err
	})
	return values, err
}
