package api

import (
	"io"
	"net/http"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/internal/job/store"
)

func (s *Server) downloadReport(c *call) error {
	job, err := s.readReportedImport(c, links.Report)
	if err != nil {
		return err
	}
	return s.sendImportFile(c, job, files.ReportName, func(header http.Header) {
		setFileHeaders(header, "text/csv; charset=utf-8", "import_"+job.ID+"_report.csv")
	})
}

func (s *Server) getReportPreview(c *call) error {
	job, err := s.readReportedImport(c, links.Report)
	if err != nil {
		return err
	}
	return s.sendImportFile(c, job, files.ReportPreviewName, func(header http.Header) { header.Set("Content-Type", "application/json") })
}

// downloadImportFile returns the handler for one kind of file beside the report.
func (s *Server) downloadImportFile(kind store.ImportFileKind) func(*call) error {
	return func(c *call) error {
		job, err := s.readReportedImport(c, kind.LinkPurpose())
		if err != nil {
			return err
		}
		file, ok := job.ImportState.File(kind)
		if !ok {
			return spec.Errorf(spec.CodeConflict, "import %s has no %s file", job.ID, kind).WithHint("its record has a " + string(kind) + "_url if there is one")
		}
		return s.sendImportFile(c, job, file.Name(), func(header http.Header) {
			setFileHeaders(header, file.ContentType, "import_"+job.ID+"_"+file.Name())
		})
	}
}

// readReportedImport returns the request's import, provided that it has a report now.
func (s *Server) readReportedImport(c *call, purpose links.Purpose) (*store.Record, error) {
	job, err := s.readJob(c, purpose)
	switch {
	case err != nil:
		return nil, err
	case !job.Status.Ended():
		return nil, job.Err()
	case job.ImportState.Report == "":
		return nil, spec.Errorf(spec.CodeConflict, "import %s has no report, because it ended before its rows were checked", job.ID).WithHint("its record says why")
	case !job.KeepsFiles(time.Now()):
		return nil, spec.Errorf(spec.CodeExpired, "the report of import %s has expired", job.ID)
	}
	return job, nil
}

// sendImportFile responds with a file from the folder of an import's report.
func (s *Server) sendImportFile(c *call, job *store.Record, name string, setHeaders func(http.Header)) error {
	disk, err := files.OnDisk(s.Disks, job.Disk)
	if err != nil {
		return err
	}
	file, err := disk.In(job.ImportState.Report).Require(c.Context(), name, "the report of import "+job.ID)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if err := s.recordDownload(c, job); err != nil {
		return err
	}
	setHeaders(c.w.Header())
	if _, err := io.Copy(c.w, file); err != nil {
		// Abort the connection, so that the client cannot mistake part of a file for all of it.
		panic(http.ErrAbortHandler)
	}
	return nil
}
