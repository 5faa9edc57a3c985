package importer

import (
	"slices"
	"strings"
	"unicode"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/tasks/record"
)

// suggestColumns gives unknown headers the columns that they resemble. Only a column that no
// header stands for is suggested, and to one header at most.
func (t *target) suggestColumns(headers []record.Header) {
	free := slices.DeleteFunc(t.allColumns(), func(c *column) bool {
		return slices.ContainsFunc(headers, func(h record.Header) bool { return h.Column == c.Name })
	})
	for _, guess := range []func(string, []*column) *column{columnSpelledLike, columnSharingWords} {
		for i, h := range headers {
			if h.Column != "" || h.Suggestion != "" || t.isMapped(h.Header) {
				continue
			}
			if c := guess(h.Header, free); c != nil {
				headers[i].Suggestion = c.Name
				free = slices.DeleteFunc(free, func(other *column) bool { return other == c })
			}
		}
	}
}

// labels returns the column's name and its aliases.
func (c *column) labels() []string { return append([]string{c.Name}, c.rules.Aliases...) }

// columnSpelledLike returns the column whose label is a few typing errors from the header, or nil.
func columnSpelledLike(header string, columns []*column) *column {
	const minLength = 3
	normalized := normalizeHeader(header)
	if len(normalized) < minLength {
		return nil
	}
	var labels []string
	byLabel := map[string]*column{}
	for _, c := range columns {
		for _, label := range c.labels() {
			labels = append(labels, normalizeHeader(label))
			byLabel[normalizeHeader(label)] = c
		}
	}
	return byLabel[strict.Closest(normalized, labels)]
}

// columnSharingWords returns the one column with a label whose words are all in the header, as with
// "price" and "Unit price", or that has all of the header's words. It returns nil if there are several.
func columnSharingWords(header string, columns []*column) (found *column) {
	words := splitWords(header)
	for _, c := range columns {
		shares := slices.ContainsFunc(c.labels(), func(label string) bool {
			return containsAll(words, splitWords(label)) || containsAll(splitWords(label), words)
		})
		if shares && found != nil {
			return nil
		}
		if shares {
			found = c
		}
	}
	return found
}

func splitWords(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func containsAll(words, wanted []string) bool {
	return len(wanted) > 0 && !slices.ContainsFunc(wanted, func(word string) bool { return !slices.Contains(words, word) })
}
