package api

import (
	"net/http"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/links"
	"github.com/outflow/outflow/storage"
	"github.com/outflow/outflow/tasks/record"
)

// bucketLinkTTL only has to last until the redirect is followed.
const bucketLinkTTL = 5 * time.Minute

func (s *Server) download(c *call) error {
	r, err := s.export(c, links.Download)
	if err != nil {
		return err
	}
	if r.Status == record.Failed {
		return spec.Errorf(spec.CodeConflict, "export %s failed: %s", r.ID, r.Error.Message).WithHint(r.Error.Hint)
	}
	if err := r.Err(); err != nil {
		return err
	}
	disk := s.Disks[r.Disk]
	if disk == nil {
		return spec.Errorf(spec.CodeStorageFailed, "this worker has no disk %q", r.Disk).WithHint("give every worker the same disks")
	}
	// A bucket's link is signed for GET alone.
	if ttl := min(bucketLinkTTL, time.Until(c.signer.Expiry())); ttl > time.Second && c.Method == http.MethodGet {
		if url, ok := disk.SignedURL(c.Context(), r.Object, ttl); ok {
			http.Redirect(c.w, c.Request, url, http.StatusFound)
			return nil
		}
	}

	file, err := disk.Read(c.Context(), r.Object)
	if storage.IsNotFound(err) || err == nil && file.Size() != r.Bytes {
		err = spec.Errorf(spec.CodeExpired, "the file of export %s is no longer whole on the disk %q", r.ID, r.Disk).
			WithHint("export it again; if workers run on several machines, they must share their local disks")
	} else if err != nil {
		err = spec.Errorf(spec.CodeUnavailable, "the disk %q cannot be read", r.Disk).WithHint("try again").WithCause(err)
	}
	if file != nil {
		defer func() { _ = file.Close() }()
	}
	if err != nil {
		return err
	}
	describeFile(c.w.Header(), r.ContentType, r.Filename)
	c.w.Header().Set("ETag", `"`+r.SHA256+`"`)
	http.ServeContent(c.w, c.Request, "", *r.FinishedAt, file)
	return nil
}

// describeFile has a browser save a file, and never run it as a page of this site.
func describeFile(header http.Header, contentType, filename string) {
	header.Set("Content-Type", contentType)
	header.Set("Content-Disposition", storage.Disposition(filename))
	header.Set("Content-Security-Policy", "sandbox; default-src 'none'")
}
