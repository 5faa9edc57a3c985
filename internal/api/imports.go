package api

import (
	"net/http"
	"reflect"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/tasks/record"
)

func (s *Server) importRoutes() []route {
	job := reflect.TypeFor[record.PendingExport]()
	return s.jobRoutes(store.KindImport, []route{
		{
			pattern: "GET /v1/targets", summary: "List the import targets and their columns", handle: s.listTargets,
			query:    []parameter{{"export", "The id of a tracked export. Only the targets that can take it are listed."}},
			response: reflect.TypeFor[List[ImportTarget]](),
		},
		{
			pattern: "GET /v1/targets/{name}/template", summary: "Download an empty file to fill in and import", handle: s.downloadTemplate,
			query: []parameter{{"format", "xlsx, the default, or csv."}, {"shape", "One of the target's shapes; its first by default."}},
		},
		{
			pattern: "POST /v1/imports", summary: "Submit an import, with its file as the body", handle: s.submitImport,
			upload: true, query: importParameters(), response: job, status: http.StatusAccepted,
		},
		{
			pattern: "POST /v1/imports/{id}/retry", summary: "Submit the file of an import that was not applied again, with any options changed",
			handle: s.retryImport, response: job, status: http.StatusAccepted,
			query: append(importParameters(), parameter{"clear", "Options to remove before the others are set, separated by commas."}),
		},
		{pattern: "GET /v1/imports/{id}/report", summary: "Download the rejected, unmatched and missing rows as CSV", access: auth.AllowLink, handle: s.downloadReport},
		{
			pattern: "GET /v1/imports/{id}/rejected", summary: "Download the rejected rows as they were uploaded, each with its error",
			access: auth.AllowLink, handle: s.downloadImportFile(store.RejectedFile),
		},
		{
			pattern: "GET /v1/imports/{id}/changes", summary: "Download the old and new values that an import changes as CSV",
			access: auth.AllowLink, handle: s.downloadImportFile(store.ChangesFile),
		},
		{pattern: "GET /v1/imports/{id}/problems", summary: "Read the report's first 1,000 lines", handle: s.getReportPreview, response: reflect.TypeFor[importer.ReportStart]()},
	})
}

func (s *Server) submitImport(c *call) error {
	var requested service.Import
	if err := parseImportQuery(c.URL.RawQuery, &requested); err != nil {
		return err
	}
	open, err := s.upload(c)
	if err != nil {
		return err
	}
	job, err := s.SubmitImport(c.Context(), c.Principal, requested, minUploadBytes(c), open)
	if err != nil {
		return err
	}
	return replyAccepted(c, job)
}

func (s *Server) retryImport(c *call) error {
	applyQuery := func(options *service.Import) error { return parseImportQuery(c.URL.RawQuery, options) }
	job, err := s.RetryImport(c.Context(), c.Principal, c.PathValue("id"), applyQuery)
	if err != nil {
		return err
	}
	return replyAccepted(c, job)
}
