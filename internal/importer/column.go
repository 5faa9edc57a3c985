package importer

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/importer/coerce"
	"github.com/outflow/outflow/internal/importer/tabular"
)

// column is a column of the table with the config's rules for it.
type column struct {
	*catalog.Column
	rules     config.ImportColumn
	parseType coerce.Type
	pattern   *regexp.Regexp
	// lookup is nil unless the file has names for the column. parseType is then the type of those names.
	lookup *lookup
	// allowed maps each value that a file may have to the value that is stored. Its keys are as listed
	// and, where that is unambiguous, in lower case. The map is nil if any value is allowed.
	allowed       map[string][]byte
	errNotAllowed coerce.ValueError
}

func parseTypeOf(t *catalog.Type) coerce.Type {
	typ := coerce.Type{Name: t.BaseName, Modifier: t.Modifier, EnumLabels: t.EnumLabels, Delimiter: t.Delimiter}
	if t.IsMoney() {
		typ.Modifier = t.Currency.Decimals
	}
	if t.Elem != nil {
		typ.Elem = new(parseTypeOf(t.Elem))
	}
	return typ
}

// parseConfigValue returns a value of the config in Postgres's text form.
func parseConfigValue(tableColumn *catalog.Column, text string) ([]byte, error) {
	parser := coerce.New([]coerce.Column{{Name: tableColumn.Name, Type: parseTypeOf(tableColumn.Type)}}, coerce.Options{DecimalSeparator: ".", DateOrder: "ymd", Zone: time.UTC})
	value, null, err := parser.Append([]byte{}, 0, tabular.Cell{Kind: tabular.Text, Text: []byte(text)})
	if err != nil {
		return nil, fmt.Errorf("%q %v", text, err)
	}
	if null {
		return nil, nil
	}
	return value, nil
}

// checkRules checks the rules that do not depend on a column's type. It returns their pattern,
// which matches whole values, or nil if they have none.
func checkRules(rules config.ImportColumn) (*regexp.Regexp, error) {
	switch {
	case rules.MinLength < 0 || rules.MaxLength < 0 || rules.MaxLength > 0 && rules.MinLength > rules.MaxLength:
		return nil, errors.New("min_length and max_length must be positive, and in that order")
	case rules.Values != nil && rules.Map != nil:
		return nil, errors.New("takes either `values` or `map`")
	case rules.Pattern == "":
		return nil, nil
	}
	if _, err := regexp.Compile(rules.Pattern); err != nil {
		return nil, fmt.Errorf("its pattern cannot be read: %v", err)
	}
	pattern, err := regexp.Compile(`^(?:` + rules.Pattern + `)$`)
	if err != nil {
		return nil, fmt.Errorf("its pattern cannot be read: %v", err)
	}
	return pattern, nil
}

func newColumn(tableColumn *catalog.Column, rules config.ImportColumn) (c *column, err error) {
	c = &column{Column: tableColumn, rules: rules, parseType: parseTypeOf(tableColumn.Type)}
	c.pattern, err = checkRules(rules)
	if err != nil {
		return nil, err
	}
	if rules.Values == nil && rules.Map == nil {
		return c, nil
	}
	return c, c.indexAllowedValues()
}

// choices returns the values that a file may have, or nil.
func (c *column) choices() []string {
	if c.rules.Map != nil {
		return config.Names(c.rules.Map)
	}
	return c.rules.Values
}

func (c *column) indexAllowedValues() (err error) {
	c.allowed = map[string][]byte{}
	c.errNotAllowed = coerce.ValueError("is not one of " + abbreviateList(c.choices()))
	lowerCaseCount := map[string]int{}
	for _, choice := range c.choices() {
		stored, mapped := c.rules.Map[choice]
		if !mapped {
			stored = choice
		}
		c.allowed[choice], err = parseConfigValue(c.Column, stored)
		if err != nil {
			return err
		}
		lowerCaseCount[strings.ToLower(choice)]++
	}
	for _, choice := range c.choices() {
		if lower := strings.ToLower(choice); lowerCaseCount[lower] == 1 {
			c.allowed[lower] = c.allowed[choice]
		}
	}
	// The stored values are allowed too, since an export has those.
	for _, choice := range c.choices() {
		stored := c.allowed[choice]
		if _, taken := c.allowed[string(stored)]; !taken {
			c.allowed[string(stored)] = stored
		}
	}
	return nil
}

// abbreviateList joins the first few of some texts for a message.
func abbreviateList(texts []string) string {
	const maxItems = 12
	var list []string
	for _, text := range texts[:min(len(texts), maxItems)] {
		list = append(list, strict.Truncate(text))
	}
	if len(texts) > maxItems {
		list = append(list, fmt.Sprintf("and %d more", len(texts)-maxItems))
	}
	return strings.Join(list, ", ")
}

// appendValue appends the value of a cell, which is the parser's column i. Its errors are the parser's.
func (c *column) appendValue(dst []byte, parser *coerce.Parser, i int, cell tabular.Cell) (value []byte, null bool, err error) {
	if c.rules.Required && len(bytes.TrimSpace(cell.Text)) == 0 {
		return dst, true, coerce.ValueError("is required")
	}
	if c.rules.Trim || c.allowed != nil {
		cell.Text = bytes.TrimSpace(cell.Text)
	}
	if c.allowed != nil && cell.Kind != tabular.Invalid {
		return c.appendAllowedValue(dst, parser, i, cell)
	}
	value, null, err = parser.Append(dst, i, cell)
	if err != nil || len(value) == 0 {
		return value, null, err
	}
	minLength := c.rules.MinLength
	maxLength := c.rules.MaxLength
	if minLength > 0 || maxLength > 0 && len(value) > maxLength {
		switch length := utf8.RuneCount(value); {
		case length < minLength:
			err = coerce.ValueError(fmt.Sprintf("has %d characters, and needs at least %d", length, minLength))
		case maxLength > 0 && length > maxLength:
			err = coerce.ValueError(fmt.Sprintf("has %d characters, and may have at most %d", length, maxLength))
		}
	}
	if err == nil && c.pattern != nil && !c.pattern.Match(value) {
		err = coerce.ValueError("does not match the pattern " + c.rules.Pattern)
	}
	return value, false, err
}

func (c *column) appendAllowedValue(dst []byte, parser *coerce.Parser, i int, cell tabular.Cell) (value []byte, null bool, err error) {
	if len(cell.Text) == 0 {
		return dst, true, nil
	}
	stored, ok := c.allowed[string(cell.Text)]
	if !ok {
		stored, ok = c.allowed[string(bytes.ToLower(cell.Text))]
	}
	if !ok {
		// A number or a date may be an allowed value in another spelling.
		value, _, err = parser.Append(dst, i, cell)
		if errors.Is(err, coerce.ErrAmbiguous) {
			return dst, false, err
		}
		stored, ok = c.allowed[string(value)]
		if err != nil || !ok {
			return dst, false, c.errNotAllowed
		}
	}
	return append(dst, stored...), stored == nil, nil
}
