package discover

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/catalog"
)

// nameSet is a set of names in use.
type nameSet map[string]bool

// claimUnique claims the first candidate that is free and not empty, or else the last one
// with a number after it.
func (n nameSet) claimUnique(candidates ...string) string {
	for _, name := range candidates {
		if name != "" && !n[name] {
			n[name] = true
			return name
		}
	}
	for i := 2; ; i++ {
		if name := candidates[len(candidates)-1] + "_" + strconv.Itoa(i); !n[name] {
			n[name] = true
			return name
		}
	}
}

var (
	// wordBreak matches inside "userId" and "APIKey".
	wordBreak = regexp.MustCompile(`([\p{Ll}\pN])(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})`)
	word      = regexp.MustCompile(`[\pL\pN]+`)
)

// snakeCase writes a name as lower-case words joined by "_", short enough for a dataset.
// It returns the fallback for one with no letter or digit.
func snakeCase(name, fallback string) string {
	const maxRunes = 100
	words := word.FindAllString(strings.ToLower(wordBreak.ReplaceAllString(name, "$1$3 $2$4")), -1)
	runes := []rune(strings.Join(words, "_"))
	return cmp.Or(string(runes[:min(len(runes), maxRunes)]), fallback)
}

// singular undoes the common English plurals, and leaves other words alone.
func singular(name string) string {
	for _, rule := range [][2]string{
		{"people", "person"}, {"children", "child"}, {"series", "series"}, {"movies", "movie"}, {"ies", "y"},
		{"sses", "ss"}, {"tuses", "tus"}, {"xes", "x"}, {"ches", "ch"}, {"shes", "sh"},
		{"ss", "ss"}, {"us", "us"}, {"is", "is"}, {"s", ""},
	} {
		if stem, ok := strings.CutSuffix(name, rule[0]); ok {
			return cmp.Or(stem+rule[1], name)
		}
	}
	return name
}

var consonantY = regexp.MustCompile(`[^aeiou]y$`)

func plural(name string) string {
	switch {
	case strings.HasSuffix(name, "child"):
		return name + "ren"
	case consonantY.MatchString(name):
		return name[:len(name)-1] + "ies"
	case strings.HasSuffix(name, "s"), strings.HasSuffix(name, "x"), strings.HasSuffix(name, "ch"), strings.HasSuffix(name, "sh"):
		return name + "es"
	}
	return name + "s"
}

var (
	secretName = regexp.MustCompile(`passw(or)?d|passphrase|passcode|(^|_)(` +
		`[a-z]*(token|secret)s?|hash(es|ed)?|digest|salt|pwd?|pass|pin|[th]?otp|ssn|cv[vc]|iban|jwt|credentials?|encrypted|` +
		`(api|private|access|secret|signing|encryption|auth|license|session|reset|activation)_?keys?|` +
		`(card|cc)_?(number|num|no)|credit_?card|social_?security(_?number)?|security_?answer|` +
		`(recovery|backup|security|verification|reset|auth|mfa|2fa)_?codes?` +
		`)[0-9]*(_|$)`)
	secretMetadataName = regexp.MustCompile(`_(id|count)$`)
)

// looksSecret guesses from the name. It accepts columns that only describe a secret, such as
// password_changed_at, has_password and token_id.
func looksSecret(column catalog.Column) bool {
	name := snakeCase(column.Name, "")
	kind := column.Type.ExportType.Kind
	return secretName.MatchString(name) && kind != exporter.Bool && !kind.IsTime() &&
		(kind != exporter.Int || !secretMetadataName.MatchString(name))
}
