// Package locale reads BCP 47 tags and chooses among things given for each locale.
package locale

import (
	"fmt"
	"strings"

	"golang.org/x/text/language"

	"github.com/outflow/outflow/internal/codec/strict"
)

const maxTagBytes = 100

// Parse returns the canonical form of a tag, such as "pt-BR" for "pt_br". It
// keeps "" and does not replace a language's code with a newer one, so that the
// tag still finds what was written for it.
func Parse(tag string) (string, error) {
	if tag == "" {
		return "", nil
	}
	if len(tag) <= maxTagBytes {
		if parsed, err := language.Raw.Parse(tag); err == nil {
			return parsed.String(), nil
		}
	}
	return "", fmt.Errorf("%q is not a language tag such as en or pt-BR", strict.Truncate(tag))
}

// Pick returns the entry for a locale, or else for the nearest of its parents:
// "pt" for "pt-BR". Case does not count, and "_" is "-". Of keys that differ only
// in those ways, the first in byte order wins.
func Pick[T any](byLocale map[string]T, locale string) (T, bool) {
	for want := fold(locale); want != ""; want = want[:max(0, strings.LastIndexByte(want, '-'))] {
		best := ""
		for key := range byLocale {
			if fold(key) == want && (best == "" || key < best) {
				best = key
			}
		}
		if best != "" {
			return byLocale[best], true
		}
	}
	var none T
	return none, false
}

func fold(tag string) string { return strings.ToLower(strings.ReplaceAll(tag, "_", "-")) }
