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
	rules   config.ImportColumn
	typ     coerce.Type
	pattern *regexp.Regexp
	// allowed holds the stored value for each one that a file may have, as it is listed
	// and, where that leaves no doubt, in lower case. It is nil if any value will do.
	allowed    map[string][]byte
	notAllowed coerce.Refusal
}

func typeOf(t *catalog.Type) coerce.Type {
	typ := coerce.Type{Name: t.BaseName, Mod: t.Modifier, Labels: t.EnumLabels, Delimiter: t.Delimiter}
	if t.IsMoney() {
		typ.Mod = t.Currency.Decimals
	}
	if t.Elem != nil {
		typ.Elem = new(typeOf(t.Elem))
	}
	return typ
}

// canonical returns a value of the config in Postgres's text form.
func canonical(of *catalog.Column, text string) ([]byte, error) {
	parser := coerce.New([]coerce.Column{{Name: of.Name, Type: typeOf(of.Type)}}, coerce.Options{DecimalSeparator: ".", DateOrder: "ymd", Zone: time.UTC})
	value, null, err := parser.Append([]byte{}, 0, tabular.Cell{Kind: tabular.Text, Text: []byte(text)})
	if err != nil {
		return nil, fmt.Errorf("%q %v", text, err)
	}
	if null {
		return nil, nil
	}
	return value, nil
}

func newColumn(of *catalog.Column, rules config.ImportColumn) (c *column, err error) {
	c = &column{Column: of, rules: rules, typ: typeOf(of.Type)}
	switch {
	case rules.MinLength < 0 || rules.MaxLength < 0 || rules.MaxLength > 0 && rules.MinLength > rules.MaxLength:
		return nil, errors.New("min_length and max_length must be positive, and in that order")
	case rules.Values != nil && rules.Map != nil:
		return nil, errors.New("takes either `values` or `map`")
	}
	if rules.Pattern != "" {
		if _, err := regexp.Compile(rules.Pattern); err != nil {
			return nil, fmt.Errorf("its pattern cannot be read: %v", err)
		}
		if c.pattern, err = regexp.Compile(`^(?:` + rules.Pattern + `)$`); err != nil {
			return nil, fmt.Errorf("its pattern cannot be read: %v", err)
		}
	}
	if rules.Values == nil && rules.Map == nil {
		return c, nil
	}
	return c, c.allow()
}

// choices returns the values that a file may have, or nil.
func (c *column) choices() []string {
	if c.rules.Map != nil {
		return config.Names(c.rules.Map)
	}
	return c.rules.Values
}

func (c *column) allow() (err error) {
	c.allowed = map[string][]byte{}
	c.notAllowed = coerce.Refusal("is not one of " + listed(c.choices()))
	lowered := map[string]int{}
	for _, choice := range c.choices() {
		stored, mapped := c.rules.Map[choice]
		if !mapped {
			stored = choice
		}
		if c.allowed[choice], err = canonical(c.Column, stored); err != nil {
			return err
		}
		lowered[strings.ToLower(choice)]++
	}
	for _, choice := range c.choices() {
		if lower := strings.ToLower(choice); lowered[lower] == 1 {
			c.allowed[lower] = c.allowed[choice]
		}
	}
	// An export has the stored values.
	for _, choice := range c.choices() {
		stored := c.allowed[choice]
		if _, taken := c.allowed[string(stored)]; !taken {
			c.allowed[string(stored)] = stored
		}
	}
	return nil
}

// listed joins the first few of some texts for a message.
func listed(texts []string) string {
	const most = 12
	var list []string
	for _, text := range texts[:min(len(texts), most)] {
		list = append(list, strict.Truncate(text))
	}
	if len(texts) > most {
		list = append(list, fmt.Sprintf("and %d more", len(texts)-most))
	}
	return strings.Join(list, ", ")
}

// read appends the value of a cell, which is the parser's column i. Its errors are the parser's.
func (c *column) read(dst []byte, parser *coerce.Parser, i int, cell tabular.Cell) (value []byte, null bool, err error) {
	if c.rules.Required && len(bytes.TrimSpace(cell.Text)) == 0 {
		return dst, true, coerce.Refusal("is required")
	}
	if c.rules.Trim || c.allowed != nil {
		cell.Text = bytes.TrimSpace(cell.Text)
	}
	if c.allowed != nil && cell.Kind != tabular.Broken {
		return c.choose(dst, parser, i, cell)
	}
	if value, null, err = parser.Append(dst, i, cell); err != nil || len(value) == 0 {
		return value, null, err
	}
	if least, most := c.rules.MinLength, c.rules.MaxLength; least > 0 || most > 0 && len(value) > most {
		switch length := utf8.RuneCount(value); {
		case length < least:
			err = coerce.Refusal(fmt.Sprintf("has %d characters, and needs at least %d", length, least))
		case most > 0 && length > most:
			err = coerce.Refusal(fmt.Sprintf("has %d characters, and may have at most %d", length, most))
		}
	}
	if err == nil && c.pattern != nil && !c.pattern.Match(value) {
		err = coerce.Refusal("does not match the pattern " + c.rules.Pattern)
	}
	return value, false, err
}

func (c *column) choose(dst []byte, parser *coerce.Parser, i int, cell tabular.Cell) (value []byte, null bool, err error) {
	if len(cell.Text) == 0 {
		return dst, true, nil
	}
	stored, ok := c.allowed[string(cell.Text)]
	if !ok {
		stored, ok = c.allowed[string(bytes.ToLower(cell.Text))]
	}
	if !ok {
		// A number or a date may be one of them in another spelling.
		if value, _, err = parser.Append(dst, i, cell); errors.Is(err, coerce.ErrUndecided) {
			return dst, false, err
		}
		stored, ok = c.allowed[string(value)]
		if err != nil || !ok {
			return dst, false, c.notAllowed
		}
	}
	return append(dst, stored...), stored == nil, nil
}
