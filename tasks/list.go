package tasks

import (
	"context"
	"time"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// ListOptions select a page of exports or imports.
type ListOptions struct {
	// Limit is 50 when 0, and at most 1,000. A page of large records may have fewer.
	Limit int
	// Cursor is the previous page's NextCursor. The other options must stay the same.
	Cursor string
	// Imports lists imports instead of exports.
	Imports bool
	// Filter selects all jobs when it is nil.
	Filter *ListFilter
}

// ListFilter selects the jobs that match all of its fields that are set.
type ListFilter struct {
	// Statuses selects the jobs that have any one of them.
	Statuses []record.Status
	// Dataset is an export's dataset, or one of an import's targets.
	Dataset string
	// Schedule names the schedule that created the job, and Key the API key that submitted it.
	Schedule, Key string
	// Issuer, Tenant and User select the jobs of an application's users, as in record.Principal.
	Issuer, Tenant, User string
	// Since and Until select the jobs that were created at or after Since, and before Until.
	Since, Until time.Time
	// Metadata and Context hold values that the job's spec must have.
	Metadata, Context map[string]string
	// Search holds words that must each occur in the job's names, owner, metadata or errors. With
	// Search or Delivery, a page may be empty and still have a cursor.
	Search string
	// Delivery selects the jobs that have a delivery with this status.
	Delivery record.DeliveryStatus
}

// List returns exports or imports, newest first.
func (c *Client) List(ctx context.Context, o ListOptions) (record.Page, error) {
	query := store.ListQuery{Limit: o.Limit, Cursor: o.Cursor}
	if o.Imports {
		query.Kind = store.KindImport
	}
	if o.Filter != nil {
		query.Filter = o.Filter.forStore()
	}
	records, next, err := c.store.List(ctx, query)
	if err != nil {
		return record.Page{}, err
	}
	signer, err := c.store.Links.Signer(ctx)
	return store.PublicPage(records, next, signer), err
}

func (f *ListFilter) forStore() store.Filter {
	filter := store.Filter{Statuses: f.Statuses, Since: f.Since, Until: f.Until, Search: f.Search, Delivery: f.Delivery}
	unnamed := map[string]string{
		"dataset": f.Dataset, "schedule": f.Schedule, "key": f.Key, "issuer": f.Issuer, "tenant": f.Tenant, "user": f.User,
	}
	for attribute, value := range unnamed {
		if value != "" {
			filter.Terms = append(filter.Terms, store.Term{Attribute: attribute, Value: value})
		}
	}
	for attribute, values := range map[string]map[string]string{"metadata": f.Metadata, "context": f.Context} {
		for name, value := range values {
			filter.Terms = append(filter.Terms, store.Term{Attribute: attribute, Name: name, Value: value})
		}
	}
	return filter
}
