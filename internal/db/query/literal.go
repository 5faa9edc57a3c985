package query

import (
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/value/boolean"
	"github.com/outflow/outflow/internal/value/numeral"
)

// parseLiterals parses the operand as a field's type. It returns the values in Postgres's text form, and the
// type to bind them as.
func (p predicate) parseLiterals(typ *catalog.Type) ([]string, *catalog.Type, error) {
	values := make([]string, len(p.values))
	bindAs := typ
	for i, item := range p.values {
		var err error
		if values[i], err = p.parseLiteral(item, typ); err != nil {
			return nil, nil, err
		}
		// Comparing with a number that is too large for the column is valid, and needs a wider type.
		if typ.ExportType.Kind == exporter.Int && !fitsInteger(values[i], typ.ExportType.Bits) {
			if bindAs != numericType {
				bindAs = bigintType
			}
			if !fitsInteger(values[i], 64) {
				bindAs = numericType
			}
		}
	}
	if typ.IsMoney() {
		return values, numericType, nil
	}
	if typ.ExportType.Kind == exporter.Text && !typ.IsString && typ.EnumLabels == nil && len(values) > 0 {
		list := arrayLiteral(p.onlyStorable(values), typ)
		p.plan.ValueChecks = append(p.plan.ValueChecks, ValueCheck{
			Statement: Statement{SQL: "SELECT $1 IS NULL", Args: []Arg{{Value: []byte(list), OID: typ.ArrayOID}}},
			Err:       p.badValue("%q is of type %s, which cannot hold %s", p.name, typ.Name, strict.Truncate(strconv.Quote(strings.Join(values, ", ")))),
		})
	}
	return values, bindAs, nil
}

func fitsInteger(integer string, bits int) bool {
	if bits == 0 {
		bits = 64
	}
	_, err := strconv.ParseInt(integer, 10, bits)
	return err == nil
}

func (p predicate) wrongType(item *strict.Node, want string) error {
	return p.badValue("%q is not %s, as %q needs", strict.Truncate(item.Text), want, p.name)
}

var uuidPattern = regexp.MustCompile(`^[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){3}-?[0-9a-fA-F]{12}$`)

func (p predicate) parseLiteral(item *strict.Node, typ *catalog.Type) (string, error) {
	text := strings.TrimSpace(item.Text)
	switch kind := typ.ExportType.Kind; {
	case kind == exporter.Bool:
		value, err := p.parseBool(item)
		return strconv.FormatBool(value), err
	case kind.IsNumber():
		return p.parseNumber(item, kind)
	case typ.IsMoney():
		amount, ok := numeral.ParseAmount(text, typ.Currency.Decimals, typ.Currency.Sample)
		if !ok {
			return "", p.wrongType(item, "an amount such as 1234.50")
		}
		return amount, nil
	case kind.IsTime():
		m, err := p.moment(item, kind)
		return m.text(kind), err
	case kind == exporter.UUID:
		if !uuidPattern.MatchString(text) {
			return "", p.wrongType(item, "a UUID")
		}
		return text, nil
	case kind == exporter.Bytes:
		data, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			return "", p.wrongType(item, "base64")
		}
		return `\x` + hex.EncodeToString(data), nil
	case kind == exporter.JSON:
		return string(item.JSON()), nil
	case typ.EnumLabels != nil && !slices.Contains(typ.EnumLabels, item.Text):
		return "", p.badValue("%q is not a value of %q", strict.Truncate(item.Text), p.name).WithHint(strict.Suggest(item.Text, typ.EnumLabels))
	}
	return item.Text, nil
}

func (p predicate) parseBool(item *strict.Node) (bool, error) {
	if value, ok := boolean.Parse(strings.TrimSpace(item.Text), boolean.Common); ok {
		return value, nil
	}
	return false, p.wrongType(item, "true or false")
}

func (p predicate) parseNumber(item *strict.Node, kind exporter.Kind) (string, error) {
	if special := strings.TrimSpace(item.Text); kind != exporter.Int && slices.Contains([]string{"NaN", "Infinity", "-Infinity"}, special) {
		return special, nil
	}
	number, ok := numeral.ParseDecimal(item.Text)
	if !ok {
		return "", p.wrongType(item, "a number")
	}
	switch whole, fraction, _ := strings.Cut(number, "."); kind {
	case exporter.Int:
		if strings.Trim(fraction, "0") != "" {
			return "", p.wrongType(item, "a whole number")
		}
		return whole, nil
	case exporter.Float32, exporter.Float64:
		bits := map[exporter.Kind]int{exporter.Float32: 32, exporter.Float64: 64}[kind]
		if f, err := strconv.ParseFloat(number, bits); err != nil || f == 0 && strings.Trim(number, "-0.") != "" {
			return "", p.wrongType(item, "within the range of a float")
		}
		return strings.TrimSpace(item.Text), nil
	}
	return number, nil
}
