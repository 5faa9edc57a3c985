// Package boolean parses the words that people write for true and false.
package boolean

import "strings"

// Vocabulary is a set of accepted words. Each one includes those before it.
type Vocabulary int

const (
	// Strict is true, false, t, f, 1 and 0. Config settings and options take these.
	Strict Vocabulary = iota
	// Common adds yes, no, y, n, on and off, as Postgres does.
	Common
	// Spreadsheet adds 1.0, 0.0 and the words that spreadsheets show in other languages.
	Spreadsheet
)

// Parse reads a word of the vocabulary, in any case. It does not trim spaces.
func Parse(text string, vocabulary Vocabulary) (value, ok bool) {
	var needs Vocabulary
	switch strings.ToLower(text) {
	case "true", "t", "1":
		return true, true
	case "false", "f", "0":
		return false, true
	case "yes", "y", "on":
		value = true
		needs = Common
	case "no", "n", "off":
		needs = Common
	case "1.0", "ja", "oui", "sí", "sì", "si", "sim",
		"wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar", "sant", "sann", "sand", "tosi",
		"prawda", "pravda", "igaz", "doğru", "dogru", "истина", "αληθες", "αληθές", "αληθεσ", "참":
		value = true
		needs = Spreadsheet
	case "0.0", "nein", "non", "não", "nee", "nej", "nei",
		"falsch", "faux", "falso", "onwaar", "falskt", "usann", "falsk", "epätosi",
		"fałsz", "nepravda", "hamis", "yanlış", "yanliş", "ложь", "ψευδες", "ψευδές", "ψευδεσ", "거짓":
		needs = Spreadsheet
	default:
		return false, false
	}
	if vocabulary < needs {
		return false, false
	}
	return value, true
}
