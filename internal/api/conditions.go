package api

import (
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/value/revision"
)

// conditionHeaders describes the headers that condition reads.
func conditionHeaders() []parameter {
	return []parameter{
		{name: "If-Match", description: "Fail with 412 unless it still has this ETag."},
		{name: "If-None-Match", description: "With *, fail with 412 if it exists."},
	}
}

// condition returns what a request's If-Match and If-None-Match require.
func (c *call) condition() revision.Condition {
	return revision.Condition{Match: parseETags(c.Header.Values("If-Match")), NoneMatch: parseETags(c.Header.Values("If-None-Match"))}
}

// parseETags returns the revisions in a header's lines. It accepts weak tags, because a proxy that
// compresses a response weakens its tag. A malformed tag is kept, and matches nothing.
func parseETags(lines []string) (revisions []string) {
	for _, line := range lines {
		for tag := range strings.SplitSeq(line, ",") {
			tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/")
			revisions = append(revisions, strings.Trim(tag, `"`))
		}
	}
	return revisions
}

func (c *call) setETag(revision string) { c.w.Header().Set("ETag", strconv.Quote(revision)) }
