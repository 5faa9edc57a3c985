package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/export"
	"github.com/outflow/outflow/internal/export/engine"
)

// defaultPageRows is the size of a page or a preview if the request sets no limit.
const defaultPageRows = 50

// Rows is a page of a dataset.
type Rows struct {
	engine.Sample
	// NextCursor asks for the next page, and is null on the last.
	NextCursor *string `json:"next_cursor"`
}

func contextParameter() parameter {
	return parameter{"context", "The values that the dataset's scope needs, as context[NAME]=VALUE."}
}

func filterParameters() []parameter {
	return []parameter{
		{"filter", "Conditions, as filter[status]=paid or filter[total][gte]=10."},
		{"search", "Words that must each occur in a search field."},
		{"preset", "Names of presets, separated by commas."},
		{"timezone", "The IANA zone of dates and times."},
		contextParameter(),
		{"layout", "A saved spec to start from."},
		{"params", "The layout's parameters, as params[NAME]=VALUE."},
		{"expand", "A to-many relation, for one row for each of its children."},
	}
}

func shapeParameters() []parameter {
	return append(filterParameters(),
		parameter{"fields", "The columns, separated by commas."}, parameter{"sort", "Fields to sort by, separated by commas; -name is descending."},
		parameter{"locale", "The locale of labels."},
		parameter{"by", "Makes a summary, grouped by these fields or buckets, such as month(created_at),status."},
		parameter{"measures", "The measures of a summary, such as count,sum(total)."},
		parameter{"pivot", "The field or bucket whose values become a summary's columns."},
		parameter{"having", "Conditions on measures, as having[count][gt]=10."},
		parameter{"totals", "grand, or all for subtotals too."},
		parameter{"fill", "With true, a summary includes the date buckets that have no rows."},
		parameter{"week_start", "monday by default, or sunday."})
}

func fileParameters() []parameter {
	return append(shapeParameters(),
		parameter{"format", "csv by default."},
		parameter{"options", "The format's options, as options[NAME]=VALUE."},
		parameter{"compression", "How to compress the file."},
		parameter{"filename", "The name of the download."},
		parameter{"limit", "The maximum number of rows."})
}

func (s *Server) rowRoutes() []route {
	size := parameter{"limit", "The size of the page: 50 by default."}
	paging := []parameter{
		size, {"cursor", "The previous page's next_cursor."},
		{"count", "With true, also count all rows."}, {"sums", "Fields to sum over all rows, separated by commas."},
	}
	return []route{
		{
			pattern: "GET /v1/datasets/{name}/rows", summary: "Read a page of rows", handle: s.datasetRows, response: reflect.TypeFor[Rows](),
			query: append(shapeParameters(), paging...),
		},
		{
			pattern: "POST /v1/rows", summary: "Read a page of a spec's rows", handle: s.specRows,
			request: reflect.TypeFor[spec.Spec](), response: reflect.TypeFor[Rows](), query: paging,
		},
		{
			pattern: "GET /v1/datasets/{name}/export", summary: "Stream a small export at once", handle: s.streamExport,
			query: fileParameters(),
		},
		{
			pattern: "POST /v1/preview", summary: "Read the first rows of a spec", handle: s.preview,
			request: reflect.TypeFor[spec.Spec](), response: reflect.TypeFor[engine.Sample](), query: []parameter{size},
		},
	}
}

// specFromQuery returns the spec in the query string, for the dataset in the path, as the caller may
// run it. It skips routeParams, which the route reads itself.
func (s *Server) specFromQuery(c *call, routeParams ...string) (spec.Spec, error) {
	name := c.PathValue("name")
	if err := cmp.Or(c.Principal.CheckDataset(name), export.CheckSpecSize(s.Config, len(c.URL.RawQuery))); err != nil {
		return spec.Spec{}, err
	}
	if !s.Config.HasDataset(name) {
		return spec.Spec{}, spec.Unknown(spec.CodeNotFound, "dataset", name, s.Config.DatasetNames())
	}
	if err := s.admitSpec(c, len(c.URL.RawQuery)); err != nil {
		return spec.Spec{}, err
	}
	requested, err := spec.ParseQuery(c.URL.RawQuery, routeParams...)
	if err != nil {
		return requested, err
	}
	requested.Dataset = name
	return s.ResolveForReading(c.Context(), c.Principal, requested)
}

// withPlan is withPlanOnce that tries again while a lock in the database puts the read off.
func (s *Server) withPlan(c *call, requested spec.Spec, due time.Time, read func(context.Context, *engine.Export) error) error {
	return s.retryWhilePostponed(c.Context(), func() error { return s.withPlanOnce(c, requested, due, read) })
}

// withPlanOnce waits for one of the caller's read slots, plans a spec, and calls read with the plan. Planning and
// reading must finish within http.query_timeout.
func (s *Server) withPlanOnce(c *call, requested spec.Spec, due time.Time, read func(context.Context, *engine.Export) error) error {
	release, err := s.acquireRowReader(c)
	if err != nil {
		return err
	}
	defer release()

	timeout := time.Duration(s.Config.HTTP.QueryTimeout)
	ctx, cancel := context.WithTimeoutCause(c.Context(), timeout,
		spec.Errorf(spec.CodeTimeout, "reading the rows took longer than %s (http.query_timeout)", timeout).
			WithHint("narrow the filter, or submit the export to POST /v1/exports"))
	defer cancel()
	export, err := s.Engine.For(c.Principal.Viewer()).Prepare(ctx, requested, due)
	if err != nil {
		return err
	}
	return read(ctx, export)
}

// pageCursor is the content of next_cursor. Due makes a relative period, such as "today", mean the
// same on every page.
type pageCursor struct {
	After postgres.PageCursor `json:"after"`
	Due   time.Time           `json:"due"`
}

func (s *Server) datasetRows(c *call) error {
	requested, err := s.specFromQuery(c, "limit", "cursor", "count", "sums")
	if err != nil {
		return err
	}
	return s.replyPage(c, requested)
}

func (s *Server) specRows(c *call) error {
	requested, err := s.readSpecForOwner(c)
	if err != nil {
		return err
	}
	if requested, err = s.ResolveForReading(c.Context(), c.Principal, requested); err != nil {
		return err
	}
	if requested.Limit != nil && requested.Summary == nil || requested.Sheets != nil {
		return spec.Errorf(spec.CodeInvalidSpec, "a spec with a limit or with sheets cannot be paged").WithHint("POST /v1/preview gives its first rows")
	}
	return s.replyPage(c, requested)
}

func (s *Server) replyPage(c *call, requested spec.Spec) error {
	request, err := s.pageRequest(c)
	if err != nil {
		return err
	}
	// A cursor is valid only for the spec that produced it, including its context.
	subject, err := json.Marshal(requested)
	if err != nil {
		return err
	}
	// Roles change the default sort, and with it what a position means.
	if c.Principal.IsUser() || s.Config.HidesAnything() {
		subject = fmt.Appendf(subject, "%q%q", c.Principal.ID, c.Principal.Roles)
	}
	position := pageCursor{Due: time.Now()}
	if sealed := c.URL.Query().Get("cursor"); sealed != "" {
		if data, ok := c.Signer.Open(sealed, subject); !ok || json.Unmarshal(data, &position) != nil {
			return spec.Errorf(spec.CodeUnreadable, "the cursor is not one that this query gave").WithHint("keep the filter, sort and fields the same on every page")
		}
	}
	request.After = position.After
	var response Rows
	response.Sample, err = s.readPage(c, requested, position.Due, request)
	if err != nil {
		return err
	}
	if response.Next != nil {
		data, err := json.Marshal(pageCursor{After: *response.Next, Due: position.Due})
		if err != nil {
			return err
		}
		response.NextCursor = new(c.Signer.Seal(data, subject))
	}
	return reply(c, http.StatusOK, response)
}

// readPage reads a page of a spec's rows, and records that.
func (s *Server) readPage(c *call, requested spec.Spec, due time.Time, request engine.PageRequest) (page engine.Sample, err error) {
	err = s.withPlan(c, requested, due, func(ctx context.Context, export *engine.Export) (err error) {
		page, err = export.Page(ctx, request)
		if err == nil {
			s.recordRead(c, export.PageAuditSubject(request), countRows(page.Data), nil)
		}
		return err
	})
	return page, err
}

func (s *Server) pageRequest(c *call) (r engine.PageRequest, err error) {
	r.Count, err = c.booleanParam("count")
	if err != nil {
		return r, err
	}
	for _, list := range c.URL.Query()["sums"] {
		r.Sums = append(r.Sums, strings.FieldsFunc(list, func(r rune) bool { return r == ',' })...)
	}
	r.Rows, err = c.positiveParam("limit")
	r.Rows = cmp.Or(r.Rows, min(defaultPageRows, s.Config.Limits.PageRows))
	return r, err
}

func (s *Server) preview(c *call) error {
	requested, err := s.readSpecForOwner(c)
	if err != nil {
		return err
	}
	if requested, err = s.ResolveForReading(c.Context(), c.Principal, requested); err != nil {
		return err
	}
	request, err := s.pageRequest(c)
	if err != nil {
		return err
	}
	// A summary applies its limit itself, and its totals come on top.
	if requested.Limit != nil && requested.Summary == nil {
		request.Rows = int(min(int64(request.Rows), *requested.Limit))
	}
	page, err := s.readPage(c, requested, time.Now(), request)
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, page)
}
