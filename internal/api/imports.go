package api

import (
	"io"
	"net/http"
	"reflect"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/tasks/record"
)

func (s *Server) importRoutes() []route {
	job := reflect.TypeFor[record.PendingExport]()
	return s.jobRoutes(store.KindImport, []route{
		{pattern: "GET /v1/targets", summary: "List the import targets and their columns", handle: s.targets, response: reflect.TypeFor[List[ImportTarget]]()},
		{
			pattern: "POST /v1/imports", summary: "Submit an import, with its file as the body", handle: s.submitImport,
			query: importParameters(), response: job, status: http.StatusAccepted,
		},
		{
			pattern: "POST /v1/imports/{id}/retry", summary: "Submit the file of an import that was not applied again, with any options changed",
			handle: s.retryImport, query: importParameters(), response: job, status: http.StatusAccepted,
		},
		{pattern: "GET /v1/imports/{id}/report", summary: "Download the rejected, unmatched and missing rows as CSV", access: auth.AllowLink, handle: s.report},
		{pattern: "GET /v1/imports/{id}/problems", summary: "Read the report's first 1,000 lines", handle: s.problems, response: reflect.TypeFor[importer.ReportStart]()},
	})
}

func (s *Server) targets(c *call) error {
	list := List[ImportTarget]{Data: []ImportTarget{}}
	for _, name := range config.Names(s.Config.Imports) {
		if c.Principal.CheckImportTarget(name) != nil {
			continue
		}
		target, err := s.Importer.Describe(name)
		if err != nil {
			return err
		}
		list.Data = append(list.Data, ImportTarget{target, targetContext(s.Config, c.Principal, name)})
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) submitImport(c *call) error {
	var asked service.Import
	if err := readImport(c.URL.RawQuery, &asked); err != nil {
		return err
	}
	file, err := s.upload(c, &asked)
	if err != nil {
		return err
	}
	r, err := s.SubmitImport(c.Context(), c.Principal, asked, file)
	if err != nil {
		return err
	}
	return replyAccepted(c, r)
}

func (s *Server) retryImport(c *call) error {
	applyQuery := func(options *service.Import) error { return readImport(c.URL.RawQuery, options) }
	r, err := s.RetryImport(c.Context(), c.Principal, c.PathValue("id"), applyQuery)
	if err != nil {
		return err
	}
	return replyAccepted(c, r)
}

func (s *Server) report(c *call) error {
	return s.sendReport(c, files.ReportName, func(r *store.Record) {
		describeFile(c.w.Header(), "text/csv; charset=utf-8", "import_"+r.ID+"_report.csv")
	})
}

func (s *Server) problems(c *call) error {
	return s.sendReport(c, files.ReportPreviewName, func(*store.Record) { c.w.Header().Set("Content-Type", "application/json") })
}

func (s *Server) sendReport(c *call, name string, describe func(*store.Record)) error {
	r, err := s.readJob(c, links.Report)
	switch {
	case err != nil:
		return err
	case !r.Status.Ended():
		return r.Err()
	case r.ImportState.Report == "":
		return spec.Errorf(spec.CodeConflict, "import %s has no report, because it ended before its rows were checked", r.ID).WithHint("its record says why")
	case !r.KeepsFiles(time.Now()):
		return spec.Errorf(spec.CodeExpired, "the report of import %s has expired", r.ID)
	}
	disk, err := files.OnDisk(s.Disks, r.Disk)
	if err != nil {
		return err
	}
	report, err := disk.In(r.ImportState.Report).Require(c.Context(), name, "the report of import "+r.ID)
	if err != nil {
		return err
	}
	defer func() { _ = report.Close() }()
	describe(r)
	if _, err := io.Copy(c.w, report); err != nil {
		// Part of a report must not pass for the whole.
		panic(http.ErrAbortHandler)
	}
	return nil
}
