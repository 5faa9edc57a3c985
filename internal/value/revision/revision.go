// Package revision lets a write depend on what its caller has read, so that two people who edit one
// schedule or layout do not overwrite each other.
package revision

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

// CodePreconditionFailed is the code of the error for a Condition that does not hold.
const CodePreconditionFailed spec.Code = "precondition_failed"

// Any stands for every revision in a Condition.
const Any = "*"

// Of returns the revision of a value. It is derived from the content, and so also reflects the
// writes of a release that knows no revisions.
func Of[T any](value T) string {
	data, _ := json.Marshal(value) // What was decoded from a config or from JSON always encodes.
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:12])
}

// Condition is what a write requires of the stored thing. The zero Condition requires nothing.
type Condition struct {
	// Match, if it is not empty, requires the thing to exist with one of these revisions.
	Match []string
	// NoneMatch requires the thing to be absent, or to have none of these revisions.
	NoneMatch []string
}

// IsZero reports whether the condition requires nothing.
func (c Condition) IsZero() bool { return len(c.Match) == 0 && len(c.NoneMatch) == 0 }

// Check returns an error unless the condition holds. current is "" for a thing that does not exist.
// The error calls the thing by its kind and its name.
func (c Condition) Check(kind, name, current string) error {
	isIn := func(revisions []string) bool {
		return current != "" && (slices.Contains(revisions, current) || slices.Contains(revisions, Any))
	}
	name = strict.Truncate(name)
	switch {
	case isIn(c.NoneMatch):
		return spec.Errorf(CodePreconditionFailed, "there is already a %s %q", kind, name).WithHint("choose another name, or replace it")
	case len(c.Match) == 0, isIn(c.Match):
		return nil
	case current == "":
		return spec.Errorf(CodePreconditionFailed, "the %s %q has been deleted since it was read", kind, name).WithHint("save it as a new one")
	}
	return spec.Errorf(CodePreconditionFailed, "the %s %q has been changed since it was read", kind, name).WithHint("read it again, and repeat your change")
}
