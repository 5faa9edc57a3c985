package api

import (
	"net/http"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/job/files"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// bucketLinkTTL only has to last until the redirect is followed.
const bucketLinkTTL = 5 * time.Minute

func (s *Server) download(c *call) error {
	r, err := s.readJob(c, links.Download)
	if err != nil {
		return err
	}
	if r.Status == record.Failed {
		return spec.Errorf(spec.CodeConflict, "export %s failed: %s", r.ID, r.Error.Message).WithHint(r.Error.Hint)
	}
	if err := r.Err(); err != nil {
		return err
	}
	disk, err := files.OnDisk(s.Disks, r.Disk)
	if err != nil {
		return err
	}
	// A bucket's link is signed for GET alone.
	if ttl := min(bucketLinkTTL, time.Until(c.Signer.Expiry())); ttl > time.Second && c.Method == http.MethodGet {
		if url, ok := disk.Disk.SignedURL(c.Context(), r.ObjectKey, ttl); ok {
			http.Redirect(c.w, c.Request.Request, url, http.StatusFound)
			return nil
		}
	}

	file, err := files.OpenExport(c.Context(), s.Disks, r)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	describeFile(c.w.Header(), r.ContentType, r.Filename)
	c.w.Header().Set("ETag", `"`+r.SHA256+`"`)
	http.ServeContent(c.w, c.Request.Request, "", *r.FinishedAt, file)
	return nil
}

// describeFile has a browser save a file, and never run it as a page of this site.
func describeFile(header http.Header, contentType, filename string) {
	header.Set("Content-Type", contentType)
	header.Set("Content-Disposition", storage.Disposition(filename))
	header.Set("Content-Security-Policy", "sandbox; default-src 'none'")
}
