package store

import (
	"maps"

	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/tasks/record"
)

// Public returns what producers see of a job, without its signed links.
func (r *Record) Public() record.PendingExport {
	public := r.PendingExport
	if r.Owner != "" {
		public.Principal = new(owner.Parse(r.Owner))
	}
	public.Deliveries = nil
	for _, d := range r.Outbox {
		public.Deliveries = append(public.Deliveries, d.Delivery)
	}
	if r.Import != nil {
		public.Import = new(*r.Import)
	}
	if r.Import != nil && r.ImportState != nil {
		public.Options = r.ImportState.publicOptions()
		// An import with no report ended before its rows were checked.
		public.StoppedEarly = r.StoppedEarly || r.Err() != nil && r.Status.Ended() && r.ImportState.Report == ""
	}
	// Large metadata is shared with the store's cache, which a caller must not be able to change.
	public.Metadata = maps.Clone(r.Metadata)
	if public.Metadata == nil {
		public.Metadata = map[string]string{}
	}
	return public
}

// PublicWithLinks returns what producers see of a job, with links signed by signer.
func (r *Record) PublicWithLinks(signer links.Signer) record.PendingExport {
	public := r.Public()
	public.StatusURL = signer.URL(r.LinkSubject(), links.Status)
	r.JobKind().rules().addResultLink(r, &public, signer)
	return public
}

// PublicPage returns what producers see of one page of jobs.
func PublicPage(records []*Record, nextCursor *string, signer links.Signer) record.Page {
	page := record.Page{Data: make([]record.PendingExport, len(records)), NextCursor: nextCursor}
	for i, r := range records {
		page.Data[i] = r.PublicWithLinks(signer)
	}
	return page
}
