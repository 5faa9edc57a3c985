package api

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/value/boolean"
)

// MaxRowReaders is how many requests may read rows at once. Others wait their turn.
const MaxRowReaders = 6

// usualRows is the size of a page or a preview unless a limit says otherwise.
const usualRows = 50

// Rows is a page of a dataset.
type Rows struct {
	engine.Sample
	// NextCursor asks for the next page, and is null on the last.
	NextCursor *string `json:"next_cursor"`
}

func filterParameters() []parameter {
	return []parameter{
		{"filter", "Conditions, as filter[status]=paid or filter[total][gte]=10."},
		{"search", "Words that must each occur in a search field."},
		{"preset", "Names of presets, with commas."},
		{"timezone", "The IANA zone of dates and times."},
	}
}

func shapeParameters() []parameter {
	return append(filterParameters(),
		parameter{"fields", "The columns, with commas."}, parameter{"sort", "Fields to sort by, with commas; -name is descending."})
}

func (s *Server) rowRoutes() []route {
	size := parameter{"limit", "The size of the page: 50 by default."}
	paging := []parameter{
		size, {"cursor", "The previous page's next_cursor."},
		{"count", "With true, also count all rows."}, {"sums", "Fields to sum over all rows, with commas."},
	}
	return []route{
		{
			pattern: "GET /v1/datasets/{name}/rows", summary: "Read a page of rows", handle: s.rows, response: reflect.TypeFor[Rows](),
			query: append(shapeParameters(), paging...),
		},
		{
			pattern: "POST /v1/rows", summary: "Read a page of a spec's rows", handle: s.specRows,
			request: reflect.TypeFor[spec.Spec](), response: reflect.TypeFor[Rows](), query: paging,
		},
		{
			pattern: "GET /v1/datasets/{name}/export", summary: "Stream a small export at once", handle: s.stream,
			query: append(shapeParameters(), parameter{"format", "csv by default."}, parameter{"limit", "At most so many rows."}),
		},
		{
			pattern: "POST /v1/preview", summary: "Read the first rows of a spec", handle: s.preview,
			request: reflect.TypeFor[spec.Spec](), response: reflect.TypeFor[engine.Sample](), query: []parameter{size},
		},
	}
}

// querySpec returns the spec in the query string, for the dataset in the path, as
// the caller's key may run it. The route reads the other parameters itself.
func (s *Server) querySpec(c *call, others ...string) (spec.Spec, error) {
	name := c.PathValue("name")
	if err := cmp.Or(c.Principal.CheckDataset(name), export.CheckSpecSize(s.Config, len(c.URL.RawQuery))); err != nil {
		return spec.Spec{}, err
	}
	if names := s.Config.DatasetNames(); !slices.Contains(names, name) {
		return spec.Spec{}, spec.Unknown(spec.CodeNotFound, "dataset", name, names)
	}
	asked, err := spec.ParseQuery(c.URL.RawQuery, others...)
	if err != nil {
		return asked, err
	}
	asked.Dataset = name
	return s.ResolveForReading(c.Context(), c.Principal, asked)
}

// read plans a spec and has it read, in its turn and within the time allowed.
func (s *Server) read(c *call, asked spec.Spec, due time.Time, read func(context.Context, *engine.Export) error) error {
	select {
	case s.readSlots <- struct{}{}:
		defer func() { <-s.readSlots }()
	case <-time.After(10 * time.Second):
		return spec.Errorf(spec.CodeTooMany, "too many requests are reading rows").WithHint("try again, or submit the export to POST /v1/exports")
	case <-c.Context().Done():
		return c.Context().Err()
	}
	allowed := time.Duration(s.Config.HTTP.QueryTimeout)
	ctx, cancel := context.WithTimeoutCause(c.Context(), allowed,
		spec.Errorf(spec.CodeTimeout, "reading the rows took longer than %s (http.query_timeout)", allowed).
			WithHint("narrow the filter, or submit the export to POST /v1/exports"))
	defer cancel()
	export, err := s.Engine.Prepare(ctx, asked, due)
	if err != nil {
		return err
	}
	return read(ctx, export)
}

// cursor is what next_cursor holds. Due keeps a period the same on every page.
type cursor struct {
	After postgres.PageCursor `json:"after"`
	Due   time.Time           `json:"due"`
}

func (s *Server) rows(c *call) error {
	asked, err := s.querySpec(c, "limit", "cursor", "count", "sums")
	if err != nil {
		return err
	}
	return s.page(c, asked)
}

func (s *Server) specRows(c *call) error {
	asked, err := s.readSpec(c)
	if err != nil {
		return err
	}
	if asked, err = s.ResolveForReading(c.Context(), c.Principal, asked); err != nil {
		return err
	}
	if asked.Limit != nil || asked.Sheets != nil {
		return spec.Errorf(spec.CodeInvalidSpec, "a spec with a limit or with sheets cannot be paged").WithHint("POST /v1/preview gives its first rows")
	}
	return s.page(c, asked)
}

func (s *Server) page(c *call, asked spec.Spec) error {
	request, err := s.pageRequest(c)
	if err != nil {
		return err
	}
	// A cursor is good only for the spec that gave it, context included.
	subject, err := json.Marshal(asked)
	if err != nil {
		return err
	}
	at := cursor{Due: time.Now()}
	if sealed := c.URL.Query().Get("cursor"); sealed != "" {
		if data, ok := c.Signer.Open(sealed, subject); !ok || json.Unmarshal(data, &at) != nil {
			return spec.Errorf(spec.CodeUnreadable, "the cursor is not one that this query gave").WithHint("keep the filter, sort and fields the same on every page")
		}
	}
	request.After = at.After
	var answer Rows
	err = s.read(c, asked, at.Due, func(ctx context.Context, export *engine.Export) (err error) {
		answer.Sample, err = export.Page(ctx, request)
		return err
	})
	if err != nil {
		return err
	}
	if answer.Next != nil {
		data, err := json.Marshal(cursor{After: *answer.Next, Due: at.Due})
		if err != nil {
			return err
		}
		answer.NextCursor = new(c.Signer.Seal(data, subject))
	}
	return reply(c, http.StatusOK, answer)
}

func (s *Server) pageRequest(c *call) (r engine.PageRequest, err error) {
	query := c.URL.Query()
	if query.Has("count") {
		var ok bool
		r.Count, ok = boolean.Parse(cmp.Or(query.Get("count"), "true"), boolean.Common)
		if !ok {
			return r, spec.Errorf(spec.CodeUnreadable, "expected true or false").At("count")
		}
	}
	for _, list := range query["sums"] {
		r.Sums = append(r.Sums, strings.FieldsFunc(list, func(r rune) bool { return r == ',' })...)
	}
	r.Rows, err = c.positiveParam("limit")
	r.Rows = cmp.Or(r.Rows, min(usualRows, s.Config.Limits.PageRows))
	return r, err
}

func (s *Server) preview(c *call) error {
	asked, err := s.readSpec(c)
	if err != nil {
		return err
	}
	if asked, err = s.ResolveForReading(c.Context(), c.Principal, asked); err != nil {
		return err
	}
	request, err := s.pageRequest(c)
	if err != nil {
		return err
	}
	if asked.Limit != nil {
		request.Rows = int(min(int64(request.Rows), *asked.Limit))
	}
	var page engine.Sample
	err = s.read(c, asked, time.Now(), func(ctx context.Context, export *engine.Export) (err error) {
		page, err = export.Page(ctx, request)
		return err
	})
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, page)
}
