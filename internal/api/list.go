package api

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// listParameters describes the query of a list of jobs.
func listParameters() []parameter {
	parameters := []parameter{
		{"limit", "The size of the page: 50 by default, 1,000 at most. A page of large records may have fewer."},
		{"cursor", "The previous page's next_cursor. Send the same filters with it."},
		{"status", "One or more statuses, separated by commas."},
		{"search", "Words that must each occur in the job's names, owner, metadata or errors. A page may then be empty and still have a cursor."},
		{"delivery", "Only jobs with a delivery of this status. A page may then be empty and still have a cursor."},
		{"since", "Only jobs created at or after this RFC 3339 time, or date in UTC."},
		{"until", "Only jobs created before this RFC 3339 time, or date in UTC."},
	}
	for _, attribute := range store.Attributes() {
		parameters = append(parameters, parameter{attribute.Name, attribute.Description})
	}
	return parameters
}

func (s *Server) listJobs(c *call) error {
	limit, err := c.positiveParam("limit")
	if err != nil {
		return err
	}
	query, err := parseFilterQuery(c.URL.RawQuery)
	if err != nil {
		return err
	}
	filter, err := parseJobFilter(query)
	if err != nil {
		return err
	}
	jobs, next, err := s.List(c.Context(), c.Principal, store.ListQuery{Kind: c.kind, Filter: filter, Cursor: query.Get("cursor"), Limit: limit})
	if err != nil {
		return err
	}
	return reply(c, http.StatusOK, store.PublicPage(jobs, next, c.Signer))
}

// parseFilterQuery refuses a malformed query. URL.Query would drop such a filter, and the result
// would then have too many entries.
func parseFilterQuery(rawQuery string) (url.Values, error) {
	values, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, spec.Errorf(spec.CodeUnreadable, "the query cannot be read: %v", err).WithHint("percent-encode its values")
	}
	return values, nil
}

// parseJobFilter reads the filters in a query, and ignores its other parameters. A filter that takes
// no name is ignored if it is empty, as a form sends it.
func parseJobFilter(query url.Values) (filter store.Filter, err error) {
	for _, key := range slices.Sorted(maps.Keys(query)) {
		values := query[key]
		switch key {
		case "status", "status[]":
			for _, status := range strings.FieldsFunc(strings.Join(values, ","), func(r rune) bool { return r == ',' }) {
				filter.Statuses = append(filter.Statuses, record.Status(status))
			}
		case "search":
			filter.Search = values[0]
			err = checkGivenOnce(key, values)
		case "delivery":
			filter.Delivery = record.DeliveryStatus(values[0])
			err = checkGivenOnce(key, values)
		case "since":
			filter.Since, err = store.ParseFilterTime(key, values[0])
			err = cmp.Or(checkGivenOnce(key, values), err)
		case "until":
			filter.Until, err = store.ParseFilterTime(key, values[0])
			err = cmp.Or(checkGivenOnce(key, values), err)
		default:
			err = addTerm(&filter, key, values)
		}
		if err != nil {
			return filter, err
		}
	}
	return filter, nil
}

// addTerm adds a query parameter to the filter, if the parameter is an attribute of jobs.
func addTerm(filter *store.Filter, key string, values []string) error {
	base, rest, opened := strings.Cut(key, "[")
	name, closed := strings.CutSuffix(rest, "]")
	for _, attribute := range store.Attributes() {
		switch {
		case attribute.Name != base:
			continue
		case attribute.Named && (!closed || name == ""):
			return errBadFilter(key, "write "+base+"[NAME]=VALUE")
		case !attribute.Named && opened:
			return errBadFilter(key, "write "+base+"=VALUE")
		case attribute.Named || values[0] != "":
			filter.Terms = append(filter.Terms, store.Term{Attribute: base, Name: name, Value: values[0]})
		}
		return checkGivenOnce(key, values)
	}
	return nil
}

func errBadFilter(key, hint string) error {
	return spec.Errorf(spec.CodeUnreadable, "%q is not a filter", strict.Truncate(key)).WithHint(hint)
}

func checkGivenOnce(key string, values []string) error {
	if len(values) > 1 {
		return spec.Errorf(spec.CodeUnreadable, "the filter %q is given %d times", strict.Truncate(key), len(values)).
			WithHint("only status takes several values; ask for one list for each")
	}
	return nil
}
