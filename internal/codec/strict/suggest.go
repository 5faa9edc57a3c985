package strict

import (
	"fmt"
	"slices"
	"strings"
)

// Truncate shortens a user's text so that an error can quote it.
func Truncate(text string) string {
	const maxRunes = 80
	count := 0
	for i := range text {
		count++
		if count > maxRunes {
			return text[:i] + "…"
		}
	}
	return text
}

// Suggest returns a hint for an unknown name: the most similar valid name if one is
// close, and otherwise the list of valid names.
func Suggest(name string, valid []string) string {
	const maxListed = 25
	valid = slices.Sorted(slices.Values(valid))
	best := Closest(name, valid)
	switch {
	case best != "":
		return fmt.Sprintf("did you mean %q?", best)
	case len(valid) == 0:
		return "there are none to choose from"
	case len(valid) > maxListed:
		valid = append(valid[:maxListed], "…")
	}
	return "choose from: " + strings.Join(valid, ", ")
}

// Closest returns the first of the valid names that are most like name, or "" if none is close.
func Closest(name string, valid []string) string {
	typed := []rune(strings.ToLower(Truncate(name)))
	best := ""
	bestDistance := max(1, (len(typed)+1)/3) + 1
	for _, candidate := range valid {
		if d := editDistance(typed, []rune(strings.ToLower(candidate))); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	return best
}

// editDistance counts the insertions, deletions, replacements and swaps of
// neighbours that turn a into b.
func editDistance(a, b []rune) int {
	older := make([]int, len(b)+1)
	old := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
