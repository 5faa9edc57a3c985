package xlsx

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// Excel reports a whole file as damaged if it cannot read one formula or number
// format, so the usual mistakes are caught here. Neither check is a full parser.

const rowPlaceholder = "{row}"

var (
	// formatLiteral matches the parts of a number format that may contain any letter.
	formatLiteral     = regexp.MustCompile(`(?i)"[^"]*"|\[[^\]]+\]|[\\_*].|General|AM/PM|A/P`)
	formatInvalidChar = regexp.MustCompile(`["\[\]\\_*]|[acfi-lnopqrt-xzACFI-LNOPQRT-XZ]`)

	// formulaLiteral matches text, a quoted sheet name, a table's column and an array constant.
	formulaLiteral = regexp.MustCompile(`"[^"]*"|'[^']*'|\[(?:[^\[\]]|\[[^\]]*\])*\]|\{\s*(?:[-+.\d"#]|(?i:true|false))(?:"[^"]*"|[^"{}])*\}`)
)

func checkNumberFormat(format string) error {
	codes := formatLiteral.ReplaceAllString(format, "")
	switch stray := formatInvalidChar.FindString(codes); {
	case utf16Len(format) > 255:
		return errors.New("it is longer than 255 characters")
	case strings.ContainsFunc(format, unprintable):
		return errors.New("it has a control character")
	case strings.Count(codes, ";") > 3:
		return errors.New("it has more than four sections")
	case strings.ContainsAny(stray, `"[]\_*`):
		return fmt.Errorf("its %s is left open", stray)
	case stray != "":
		return fmt.Errorf("%q is not a code, and text needs double quotes around it", stray)
	}
	return nil
}

// parseFormula returns the XML text of a formula, split where the row's number goes.
func parseFormula(formula string) ([]string, error) {
	body, marked := strings.CutPrefix(formula, "=")
	longest := strings.ReplaceAll(body, rowPlaceholder, "1048576")
	bare := strings.TrimSpace(formulaLiteral.ReplaceAllString(longest, "0"))
	switch {
	case !marked:
		return nil, errors.New("it does not start with =")
	case utf16Len(longest) > 8192:
		return nil, errors.New("it is longer than 8192 characters")
	case !utf8.ValidString(body) || strings.ContainsFunc(body, func(r rune) bool { return r != '\n' && unprintable(r) }):
		return nil, errors.New("it has a control character")
	case strings.ContainsAny(bare, `"'[]`):
		return nil, errors.New("a quote or a bracket is left open")
	case strings.ContainsAny(bare, "{}"):
		return nil, errors.New("the only placeholder is " + rowPlaceholder)
	case strings.Contains(bare, ";"):
		return nil, errors.New("a file separates arguments with commas, in every language")
	case bare == "" || strings.ContainsAny(bare[len(bare)-1:], "+-*/^&=<>,:") || strings.ContainsAny(bare[:1], "*/^&=<>,:"):
		return nil, errors.New("an operand is missing")
	case !balanced(bare):
		return nil, errors.New("its parentheses do not match")
	}
	pieces := strings.Split(body, rowPlaceholder)
	for i, piece := range pieces {
		pieces[i] = escapeXML(piece)
	}
	return pieces, nil
}

func balanced(s string) bool {
	depth := 0
	for i := 0; i < len(s) && depth >= 0; i++ {
		switch s[i] {
		case '(':
			depth++
		case ')':
			depth--
		}
	}
	return depth == 0
}
