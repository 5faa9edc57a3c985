package xlsx

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/outflow/outflow/internal/codec/strict"
)

// reservedName is the sheet in which Excel lists tracked changes.
const reservedName = "History"

// utf16Len returns the length of text in UTF-16 code units, as Excel counts it.
func utf16Len(s string) (n int) {
	for _, r := range s {
		n += utf16.RuneLen(r)
	}
	return n
}

// unprintable reports whether r is not allowed in a name, a formula or a link.
func unprintable(r rune) bool { return unicode.IsControl(r) || r >= 0xFFFD && r <= 0xFFFF }

func illegalInName(r rune) bool { return unprintable(r) || strings.ContainsRune(`:\/?*[]`, r) }

func checkSheetName(name string) error {
	const specPath = "options.sheet_name"
	switch shown := strict.Truncate(name); {
	case utf16Len(name) > maxNameUnits:
		return invalidSpec(specPath, "the sheet name %q is longer than %d characters", shown, maxNameUnits)
	case strings.ContainsFunc(name, illegalInName):
		return invalidSpec(specPath, `the sheet name %q has a control character or one of : \ / ? * [ ]`, shown)
	case strings.Trim(name, "'") != name:
		return invalidSpec(specPath, "the sheet name %q starts or ends with an apostrophe", shown)
	case strings.EqualFold(name, reservedName):
		return invalidSpec(specPath, "Excel keeps the sheet name %q for itself", shown)
	}
	return nil
}

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// uniqueSheetName returns a legal sheet name that resembles wanted and is not taken.
func uniqueSheetName(wanted string, taken []string) string {
	legal := []rune(cmp.Or(wanted, "Sheet1"))
	for i, r := range legal {
		if illegalInName(r) || r == '\'' && i == 0 {
			legal[i] = '_'
		}
	}
	legal = legal[:min(len(legal), maxNameUnits)]
	for n, suffix := 1, ""; ; n, suffix = n+1, " ("+strconv.Itoa(n+1)+")" {
		for utf16Len(string(legal))+len(suffix) > maxNameUnits {
			legal = legal[:len(legal)-1]
		}
		name := strings.TrimRight(string(legal)+suffix, "'")
		if !hasName(taken, name) && !strings.EqualFold(name, reservedName) {
			return name
		}
	}
}
