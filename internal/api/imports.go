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
		{pattern: "GET /v1/targets", summary: "List the import targets and their columns", handle: s.listTargets, response: reflect.TypeFor[List[ImportTarget]]()},
		{
			pattern: "POST /v1/imports", summary: "Submit an import, with its file as the body", handle: s.submitImport,
			upload: true, query: importParameters(), response: job, status: http.StatusAccepted,
		},
		{
			pattern: "POST /v1/imports/{id}/retry", summary: "Submit the file of an import that was not applied again, with any options changed",
			handle: s.retryImport, query: importParameters(), response: job, status: http.StatusAccepted,
		},
		{pattern: "GET /v1/imports/{id}/report", summary: "Download the rejected, unmatched and missing rows as CSV", access: auth.AllowLink, handle: s.downloadReport},
		{pattern: "GET /v1/imports/{id}/problems", summary: "Read the report's first 1,000 lines", handle: s.getReportPreview, response: reflect.TypeFor[importer.ReportStart]()},
	})
}

func (s *Server) listTargets(c *call) error {
	list := List[ImportTarget]{Data: []ImportTarget{}}
	contexts := contextIndex{cfg: s.Config}
	for _, name := range config.Names(s.Config.Imports) {
		if c.Principal.CheckImportTarget(name) != nil {
			continue
		}
		target, err := s.Importer.Describe(name)
		if err != nil {
			return err
		}
		list.Data = append(list.Data, ImportTarget{target, contexts.ofTarget(c.Principal, name)})
	}
	return reply(c, http.StatusOK, list)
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

func (s *Server) downloadReport(c *call) error {
	return s.sendReport(c, files.ReportName, func(job *store.Record) {
		setFileHeaders(c.w.Header(), "text/csv; charset=utf-8", "import_"+job.ID+"_report.csv")
	})
}

func (s *Server) getReportPreview(c *call) error {
	return s.sendReport(c, files.ReportPreviewName, func(*store.Record) { c.w.Header().Set("Content-Type", "application/json") })
}

func (s *Server) sendReport(c *call, name string, setHeaders func(*store.Record)) error {
	job, err := s.readJob(c, links.Report)
	switch {
	case err != nil:
		return err
	case !job.Status.Ended():
		return job.Err()
	case job.ImportState.Report == "":
		return spec.Errorf(spec.CodeConflict, "import %s has no report, because it ended before its rows were checked", job.ID).WithHint("its record says why")
	case !job.KeepsFiles(time.Now()):
		return spec.Errorf(spec.CodeExpired, "the report of import %s has expired", job.ID)
	}
	disk, err := files.OnDisk(s.Disks, job.Disk)
	if err != nil {
		return err
	}
	report, err := disk.In(job.ImportState.Report).Require(c.Context(), name, "the report of import "+job.ID)
	if err != nil {
		return err
	}
	defer func() { _ = report.Close() }()
	if err := s.recordDownload(c, job); err != nil {
		return err
	}
	setHeaders(job)
	if _, err := io.Copy(c.w, report); err != nil {
		// Abort the connection, so that the client cannot mistake part of a report for all of it.
		panic(http.ErrAbortHandler)
	}
	return nil
}
