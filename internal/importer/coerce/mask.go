package coerce

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
)

// These placeholders stand for digits in a mask. XML forbids these bytes, so no number format has them.
const (
	// zeroPlaceholder shows 0 where the number has no digit, and optionalPlaceholder shows nothing.
	zeroPlaceholder     = "\x00"
	optionalPlaceholder = "\x01"
)

// mask is a number format that lays out the digits of a code, such as 00000\-0000 for a postal code or
// \(###\)\ ###\-#### for a phone number. A mask holds placeholders and literal text.
type mask []byte

// maskSection is one of the parts between a number format's semicolons.
type maskSection struct {
	// operator and limit are those of a condition such as [<=99999]. With none, operator is "".
	operator string
	limit    float64
	// mask is nil if the section is not a mask.
	mask mask
}

// maskFor returns the mask that a number format shows a whole number in, or nil if it shows
// the number as a quantity. The caller writes the sign, so sections for negatives do not count.
func (p *Parser) maskFor(format string, whole []byte) mask {
	if format == "" {
		return nil
	}
	sections, ok := p.masks[format]
	if !ok {
		sections = parseMasks(format)
		p.masks[format] = sections
	}
	value, _ := strconv.ParseFloat(string(whole), 64) // The digits are the parser's own.
	for _, section := range sections {
		if section.appliesTo(value) {
			if whole[0] == '-' && bytes.HasPrefix(section.mask, []byte("+")) {
				return nil
			}
			return section.mask
		}
	}
	return nil
}

func (s maskSection) appliesTo(value float64) bool {
	switch {
	case s.operator == "":
		return true
	case value < s.limit:
		return strings.Contains(s.operator, "<")
	case value > s.limit:
		return strings.Contains(s.operator, ">")
	}
	return strings.Contains(s.operator, "=")
}

var (
	// formatToken matches General, quoted text, a bracket, a sign with the character that it governs, or a character.
	formatToken = regexp.MustCompile(`(?s)General|"[^"]*"?|\[[^\]]*\]|[\\_*].|.`)
	// diallingPrefix matches a mask that starts with a literal digit or plus sign, as "0"# does.
	diallingPrefix = regexp.MustCompile(`^\(?[+0-9]`)
	condition      = regexp.MustCompile(`^\[(<=|>=|<>|<|>|=) *(-?[0-9.]+(?:[eE][-+]?[0-9]+)?)\]$`)
)

func parseMasks(format string) []maskSection {
	if strings.ContainsAny(format, zeroPlaceholder+optionalPlaceholder) || checkText([]byte(format)) != nil {
		return nil
	}
	var sections []maskSection
	var tokens []string
	for _, token := range formatToken.FindAllString(format, -1) {
		if token == "General" {
			token = "#"
		}
		if token != ";" {
			tokens = append(tokens, token)
			continue
		}
		sections = append(sections, parseMaskSection(tokens))
		tokens = nil
	}
	return append(sections, parseMaskSection(tokens))
}

func parseMaskSection(tokens []string) maskSection {
	var section maskSection
	var places string
	isQuantity := false
	for _, token := range tokens {
		switch first := token[0]; {
		case first == '0':
			section.mask = append(section.mask, zeroPlaceholder...)
			places += token
		case first == '#':
			section.mask = append(section.mask, optionalPlaceholder...)
			places += token
		case first == '\\':
			section.mask = append(section.mask, token[1:]...)
		case first == '"':
			section.mask = append(section.mask, strings.Trim(token, `"`)...)
		case condition.MatchString(token):
			parts := condition.FindStringSubmatch(token)
			section.operator = parts[1]
			section.limit, _ = strconv.ParseFloat(parts[2], 64) // A malformed limit counts as 0.
		case first == '[':
			// A colour or a locale changes no text, but a currency such as [$€-407] marks an amount.
			isQuantity = isQuantity || strings.HasPrefix(token, "[$") && !strings.HasPrefix(token, "[$-")
		case first == '_':
			// This is padding.
		case strings.IndexByte(" -+():/", first) >= 0, first >= 0x80:
			section.mask = append(section.mask, token...)
		default:
			isQuantity = true
		}
	}
	// Formats such as 0 "kg" and #\ ##0 show quantities, whose text is their plain digits,
	// unless they start with a dialling prefix.
	onePlace := len(places) < 2 || strings.TrimLeft(places, "#") == "0"
	if isQuantity || places == "" || onePlace && !diallingPrefix.Match(section.mask) {
		section.mask = nil
	}
	return section
}

// appendFilled fills the mask from the right. Its first placeholder takes any extra digits. Spaces that
// follow only empty placeholders are dropped.
func (m mask) appendFilled(dst, digits []byte) []byte {
	start := len(dst)
	places := bytes.Count(m, []byte(zeroPlaceholder)) + bytes.Count(m, []byte(optionalPlaceholder))
	for _, c := range m {
		if c != zeroPlaceholder[0] && c != optionalPlaceholder[0] {
			if c != ' ' || len(dst) > start {
				dst = append(dst, c)
			}
			continue
		}
		places--
		if n := len(digits) - places; n > 0 {
			dst = append(dst, digits[:n]...)
			digits = digits[n:]
		} else if c == zeroPlaceholder[0] {
			dst = append(dst, '0')
		}
	}
	return dst
}
