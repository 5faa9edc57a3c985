package config

import (
	"time"

	"github.com/outflow/outflow/exporter/spec"
)

// rolloutTime is how long workers may disagree about a new API key while a changed config
// is being deployed.
const rolloutTime = 5 * time.Minute

// CheckOwner returns nil if work that an API key submitted so long ago may go on. The owner
// "" is a producer on Redis, or the config itself.
//
// The error is permanent if the key has been removed. It is transient for recent work that
// was submitted after this config was read, since other workers may have a newer config.
func (c *Config) CheckOwner(owner string, age time.Duration) *spec.Error {
	if owner == "" || c.Key(owner) != nil {
		return nil
	}
	if age < min(time.Since(c.loadedAt), rolloutTime) {
		return spec.Errorf(spec.CodeUnavailable, "a worker does not know the API key %s", owner).
			WithHint("give every worker the same `keys`")
	}
	return spec.Errorf(spec.CodeForbidden, "the API key %s, which submitted it, has been removed", owner).
		WithHint("submit it again with another API key, or retry it over HTTP as an admin")
}
