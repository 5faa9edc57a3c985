package store

import (
	"maps"
	"slices"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/owner"
	"github.com/outflow/outflow/tasks/record"
)

// Filter selects the jobs that meet all of its conditions. The zero Filter selects every job.
type Filter struct {
	// Statuses selects the jobs that have any one of them.
	Statuses []record.Status
	// Since and Until select the jobs that were created at or after Since, and before Until.
	Since, Until time.Time
	Terms        []Term
	// Search holds words that must each occur in one of the job's texts; see searchTexts.
	Search string
	// Delivery selects the jobs that have a delivery with this status.
	Delivery record.DeliveryStatus
}

// Term is one value of a job's attribute, such as dataset=orders or metadata[user]=21.
type Term struct {
	Attribute string
	// Name is empty unless the attribute has named values.
	Name  string
	Value string
}

// Attribute is something about a job that never changes, and that lists can be filtered by.
type Attribute struct {
	Name        string
	Description string
	// Named is true for an attribute whose values each have a name, as in metadata[NAME].
	Named bool
	// inSpec is true when the record alone does not have the values.
	inSpec bool
	// values returns the job's values by name. An attribute that is not Named uses the name "".
	values func(*storedJob) []map[string]string
}

// The attributes that other code treats specially.
const (
	AttributeKey     = "key"
	AttributeContext = "context"
	AttributeIssuer  = "issuer"
	AttributeTenant  = "tenant"
	AttributeUser    = "user"
)

// Attributes returns the attributes that lists can be filtered by. A new entry gets its query parameter
// and its index with no further change. Never remove one, because search entries record their number.
func Attributes() []Attribute {
	return []Attribute{
		{Name: "dataset", Description: "The dataset of an export or of one of its sheets, or a target of an import.", inSpec: true, values: datasetsOf},
		{
			Name: "schedule", Description: "The name of the schedule that created the job.",
			values: func(j *storedJob) []map[string]string { return unnamed(j.Schedule) },
		},
		{
			Name: AttributeKey, Description: "The name of the API key that submitted the job.",
			values: func(j *storedJob) []map[string]string { return unnamed(owner.Parse(j.Owner).Key) },
		},
		{
			Name: "metadata", Description: "Values in the job's metadata, as metadata[NAME]=VALUE.", Named: true,
			values: func(j *storedJob) []map[string]string { return []map[string]string{j.wholeRecord().Metadata} },
		},
		{
			Name: AttributeContext, Description: "Context values that the caller may set, as context[NAME]=VALUE.", Named: true, inSpec: true,
			values: contextsOf,
		},
		{
			Name: AttributeIssuer, Description: "The name of the issuer whose user owns the job.",
			values: func(j *storedJob) []map[string]string { return unnamed(owner.Parse(j.Owner).Issuer) },
		},
		{
			Name: AttributeTenant, Description: "The tenant of the user who owns the job.",
			values: func(j *storedJob) []map[string]string { return unnamed(owner.Parse(j.Owner).Tenant) },
		},
		{
			Name: AttributeUser, Description: "The user who owns the job, by the sub claim of their token.",
			values: func(j *storedJob) []map[string]string { return unnamed(owner.Parse(j.Owner).User) },
		},
	}
}

func unnamed(values ...string) (all []map[string]string) {
	for _, value := range values {
		if value != "" {
			all = append(all, map[string]string{"": value})
		}
	}
	return all
}

func datasetsOf(j *storedJob) []map[string]string {
	if j.ImportState == nil {
		names := []string{j.Dataset}
		for _, sheet := range j.labels().Sheets {
			names = append(names, sheet.Dataset)
		}
		return unnamed(names...)
	}
	return unnamed(append(slices.Collect(maps.Values(j.ImportState.Sheets)), j.ImportState.Target)...)
}

func contextsOf(j *storedJob) []map[string]string {
	contexts := []map[string]string{j.labels().Context}
	for _, sheet := range j.labels().Sheets {
		contexts = append(contexts, sheet.Context)
	}
	return contexts
}

// maxFilterTerms limits the work that one filter causes in Redis.
const maxFilterTerms = 32

// maxSearchBytes limits the work that a search causes for each job.
const maxSearchBytes = 500

func (f Filter) check() error {
	for _, status := range f.Statuses {
		if statusLetter(status) == "" {
			return spec.Errorf(spec.CodeUnreadable, "%q is not a status", strict.Truncate(string(status))).At("status").
				WithHint("use pending, running, completed, failed, canceled or expired")
		}
	}
	switch f.Delivery {
	case "", record.DeliveryPending, record.Delivered, record.DeliveryFailed, record.DeliverySkipped:
	default:
		return spec.Errorf(spec.CodeUnreadable, "%q is not the status of a delivery", strict.Truncate(string(f.Delivery))).At("delivery").
			WithHint("use pending, delivered, failed or skipped")
	}
	if len(f.Search) > maxSearchBytes {
		return spec.Errorf(spec.CodeLimitExceeded, "a search takes at most %d bytes", maxSearchBytes).At("search").WithHint("use fewer words")
	}
	if !f.Until.IsZero() && f.Since.After(f.Until) {
		return spec.Errorf(spec.CodeUnreadable, "since is later than until").At("since").WithHint("swap them")
	}
	if len(f.Terms) > maxFilterTerms {
		return spec.Errorf(spec.CodeLimitExceeded, "a list takes at most %d values to filter by", maxFilterTerms).WithHint("leave some out")
	}
	return nil
}

// narrowestOwner returns the owner or the tenant whose own list has every job that matches, or ""
// if only the list of all jobs does.
func (f Filter) narrowestOwner() string {
	values := map[string]string{}
	for _, term := range f.Terms {
		values[term.Attribute] = term.Value
	}
	if values[AttributeIssuer] == "" || values[AttributeTenant] == "" {
		return values[AttributeKey]
	}
	return owner.Of(record.Principal{Issuer: values[AttributeIssuer], Tenant: values[AttributeTenant], User: values[AttributeUser]})
}

// readDepth returns how much of a job matches needs.
func (f Filter) readDepth() readDepth {
	for _, attribute := range Attributes() {
		if attribute.inSpec && slices.ContainsFunc(f.Terms, func(t Term) bool { return t.Attribute == attribute.Name }) {
			return withLabels
		}
	}
	return withMetadata
}

// isIndexed reports whether the search index knows all that the filter asks for.
func (f Filter) isIndexed() bool { return f.Search == "" && f.Delivery == "" }

// matches checks all but Since and Until, which select a range of the list instead.
func (f Filter) matches(job *storedJob) bool {
	if len(f.Statuses) > 0 && !slices.Contains(f.Statuses, job.Status) {
		return false
	}
	if f.Delivery != "" && job.firstDelivery(f.Delivery) == nil {
		return false
	}
	for _, attribute := range Attributes() {
		for _, term := range f.Terms {
			if term.Attribute == attribute.Name && !slices.ContainsFunc(attribute.values(job), term.isIn) {
				return false
			}
		}
	}
	return job.hasWords(f.Search)
}

func (t Term) isIn(values map[string]string) bool {
	value, found := values[t.Name]
	return found && value == t.Value
}

// ParseFilterTime reads a value for Since or Until: an RFC 3339 time, or a date, which stands for
// its start in UTC. The empty text gives the zero time. The error is located at parameter.
func ParseFilterTime(parameter, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, spec.Errorf(spec.CodeUnreadable, "%q is not a date, or a time with an offset", strict.Truncate(text)).At(parameter).
		WithHint("write 2025-03-01 or 2025-03-01T09:30:00Z; in a URL, write + as %2B")
}
