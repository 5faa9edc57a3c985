// Package locale parses BCP 47 language tags, and looks up values by locale.
package locale

import (
	"fmt"
	"strings"

	"golang.org/x/text/language"

	"github.com/outflow/outflow/internal/codec/strict"
)

const maxTagBytes = 100

// Parse returns the canonical form of a tag, such as "pt-BR" for "pt_br". An empty tag stays
// empty. A deprecated language code is not replaced, so that the tag still matches the entries
// that were written for it.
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

// Pick returns the entry for a locale, or else for its nearest parent, such as "pt" for "pt-BR".
// Matching ignores case and treats "_" as "-". If several keys match, the first in byte order
// wins.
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
