package catalog

import "unicode/utf8"

// Encoding is a database's encoding that holds only some of Unicode, such as LATIN1.
// A nil Encoding holds every character.
type Encoding struct {
	Name string
	// Characters are those beyond ASCII that the database can store. The map is nil for
	// SQL_ASCII, which stores any bytes, and where the role cannot find them out.
	Characters map[rune]bool
}

// Missing returns the first character of a UTF-8 text that the database cannot store.
func (e *Encoding) Missing(text string) (r rune, found bool) {
	if e == nil || e.Characters == nil {
		return 0, false
	}
	for _, r := range text {
		if r >= utf8.RuneSelf && !e.Characters[r] {
			return r, true
		}
	}
	return 0, false
}

// Holds reports whether the database can store a UTF-8 text.
func (e *Encoding) Holds(text string) bool {
	_, found := e.Missing(text)
	return !found
}
