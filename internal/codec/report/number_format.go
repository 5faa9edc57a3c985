package report

import (
	"regexp"
	"slices"
	"strings"
)

// numberFormat is a spreadsheet's format code, either for numbers or for dates. A nil
// *numberFormat stands for no code, or one that this package does not understand.
type numberFormat struct {
	// sections are for positive numbers, negative numbers and zero. Only the first is required.
	sections []section
	date     []token
}

func (f *numberFormat) isNumber() bool { return f != nil && len(f.sections) > 0 }
func (f *numberFormat) isDate() bool   { return f != nil && len(f.date) > 0 }

// section says how to write numbers of one sign.
type section struct {
	prefix, suffix     string
	hasDigits, grouped bool
	// minWhole is the least number of digits before the point.
	minWhole, minPlaces, maxPlaces int
	// shift is the power of ten to multiply by: 2 for a percent sign, and -3 for a trailing comma.
	shift int
}

// token is a piece of a format code. It has either a code, in lower case, or literal text.
type token struct{ code, text string }

var (
	tokenPattern = regexp.MustCompile(`(?is)"[^"]*"|\[[^\]]*\]|[\\_*].|am/pm|y+|m+|d+|h+|s+(?:\.0+)?|[#0?]+(?:,[#0?]+)*,*(?:\.[#0?]*,*)?|\.[#0?]+,*|.`)
	colorPattern = regexp.MustCompile(`(?i)^\[(?:black|blue|cyan|green|magenta|red|white|yellow|color ?\d+)\]$`)
	// currencyPattern matches a symbol with an optional locale, such as [$€-407].
	currencyPattern = regexp.MustCompile(`^\[\$([^-\]]+)(?:-[^\]]*)?\]$`)
	// codePattern matches the tokens that have a meaning, and so cannot be copied as text.
	codePattern = regexp.MustCompile(`(?i)^(?:[a-z#0?%@"\[\\_*]|\.[#0?])`)
)

func parseNumberFormat(code string) *numberFormat {
	if code == "" {
		return nil
	}
	sections := tokenize(code)
	if slices.ContainsFunc(sections[0], isDateCode) {
		return parseDateFormat(sections[0])
	}
	var f numberFormat
	// A fourth section is for text, which is shown as it is.
	for _, tokens := range sections[:min(len(sections), 3)] {
		if len(f.sections) > 0 && slices.Contains(tokens, token{code: "@"}) {
			break
		}
		s, ok := parseSection(tokens)
		if !ok {
			return nil
		}
		f.sections = append(f.sections, s)
	}
	return &f
}

// tokenize splits a code into its sections. It drops colors and the padding that aligns a cell.
func tokenize(code string) [][]token {
	sections := [][]token{nil}
	for _, piece := range tokenPattern.FindAllString(code, -1) {
		var next token
		switch long := len(piece) > 1; {
		case piece == ";":
			sections = append(sections, nil)
			continue
		case long && (piece[0] == '_' || piece[0] == '*'), colorPattern.MatchString(piece):
			continue
		case long && piece[0] == '"':
			next.text = piece[1 : len(piece)-1]
		case long && piece[0] == '\\':
			next.text = piece[1:]
		case currencyPattern.MatchString(piece):
			next.text = currencyPattern.FindStringSubmatch(piece)[1]
		case codePattern.MatchString(piece):
			next.code = strings.ToLower(piece)
		default:
			next.text = piece
		}
		last := len(sections) - 1
		sections[last] = append(sections[last], next)
	}
	return sections
}

// parseSection understands one run of digits with text around it. That leaves out conditions,
// exponents, fractions and text between digits.
func parseSection(tokens []token) (s section, ok bool) {
	for _, t := range tokens {
		switch {
		case t.code == "%":
			s.shift += 2
			t.text = "%"
		case t.code == "":
		case s.hasDigits || !strings.ContainsAny(t.code[:1], "#0?."):
			return s, false
		default:
			s.readDigits(t.code)
		}
		if s.hasDigits {
			s.suffix += t.text
		} else {
			s.prefix += t.text
		}
	}
	return s, true
}

func (s *section) readDigits(code string) {
	whole, fraction, _ := strings.Cut(code, ".")
	whole = strings.TrimRight(whole, ",")
	fraction = strings.TrimRight(fraction, ",")
	s.shift -= 3 * (strings.Count(code, ",") - strings.Count(whole, ","))
	s.hasDigits = true
	s.grouped = strings.Contains(whole, ",")
	s.minWhole = len(strings.TrimLeft(strings.ReplaceAll(whole, ",", ""), "#?"))
	s.minPlaces = len(strings.TrimRight(fraction, "#?"))
	s.maxPlaces = len(fraction)
}
