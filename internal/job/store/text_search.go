package store

import (
	"maps"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/value/owner"
)

// hasWords reports whether each word of a search occurs in the job's texts, in any case.
func (j *storedJob) hasWords(search string) bool {
	if search == "" {
		return true
	}
	text := strings.ToLower(strings.Join(j.searchTexts(), "\n"))
	for word := range strings.FieldsSeq(strings.ToLower(search)) {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}

// searchTexts returns what a search looks at. All of it is in the public record, so a search
// reveals nothing that its caller could not read.
func (j *storedJob) searchTexts() []string {
	principal := owner.Parse(j.Owner)
	texts := []string{j.ID, j.RetryOf, j.Filename, j.Dataset, j.Format, j.Schedule, string(j.Status), principal.Key, principal.Tenant, principal.User}
	texts = slices.AppendSeq(texts, maps.Values(j.wholeRecord().Metadata))
	if j.Import != nil {
		texts = append(texts, j.Target)
	}
	if j.Error != nil {
		texts = append(texts, string(j.Error.Code), j.Error.Message)
	}
	for _, d := range j.Outbox {
		texts = append(texts, d.Channel)
		if d.LastError != nil {
			texts = append(texts, d.LastError.Message)
		}
	}
	return texts
}
