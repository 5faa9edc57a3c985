package transform

import (
	"bytes"
	"fmt"
	"math"

	"github.com/cockroachdb/apd/v3"

	"github.com/outflow/outflow/exporter"
)

const (
	maxPlaces        = 100
	maxOperandDigits = 100
)

var errTooManyDigits = fmt.Errorf("the number is over the limit of %d digits", apd.MaxExponent)

func numberFunctions() []Function {
	return []Function{
		define("round", "Rounds to so many places, halves away from zero.", round(halfAwayFromZero), "places?"),
		define("floor", "Rounds down.", round(towardNegative), "places?"),
		define("ceil", "Rounds up.", round(towardPositive), "places?"),
		define("abs", "Drops the sign.", abs),
		define("scale", "Multiplies by a factor, exactly.", scale, "factor"),
		define("add", "Adds a number, exactly.", add, "amount"),
		define("number_format", "Writes a number with the locale's separators, or the given ones.", numberFormat,
			"places?", "decimal_separator?", "group_separator?"),
		define("money", "Writes an amount of a currency as the locale does.", money, "currency", "places?"),
		define("percent", "Writes a fraction as a percentage, as the locale does.", percent, "places?"),
	}
}

// numberStep returns a Step that takes numbers. compute may overwrite buf to hold its result.
func numberStep(c *callArgs, output exporter.Type, compute func(buf []byte, d decimalText) ([]byte, error)) Step {
	c.requireInput("a number", c.Input.Kind.IsNumber())
	var in numberReader
	var out []byte
	return Step{Output: output, Apply: func(v exporter.Value) (exporter.Value, error) {
		d, err := in.read(v)
		if err != nil {
			return exporter.Value{}, err
		}
		out, err = compute(out[:0], d)
		return exporter.BytesValue(output.Kind, out), err
	}}
}

// digitCounts is the maximum number of digits that a column's numbers have before and after the point.
type digitCounts struct {
	whole, fraction int
	known           bool
}

func digitCountsOf(t exporter.Type) digitCounts {
	switch {
	case t.Kind == exporter.Int && t.Bits == 16:
		return digitCounts{5, 0, true}
	case t.Kind == exporter.Int && t.Bits == 32:
		return digitCounts{10, 0, true}
	case t.Kind == exporter.Int:
		return digitCounts{19, 0, true}
	case t.Kind == exporter.Decimal && t.Precision > 0:
		return digitCounts{max(t.Precision-t.Scale, 0), max(t.Scale, 0), true}
	default:
		return digitCounts{}
	}
}

func (c digitCounts) decimalType() exporter.Type {
	if !c.known {
		return exporter.Type{Kind: exporter.Decimal}
	}
	return exporter.Type{Kind: exporter.Decimal, Precision: max(c.whole+c.fraction, 1), Scale: c.fraction}
}

func round(roundsAway roundingMode) func(*callArgs) Step {
	return func(c *callArgs) Step {
		places := c.integer(0, 0, -maxPlaces, maxPlaces)
		if c.Input.Kind == exporter.Int && places == 0 {
			return Step{Output: c.Input, Apply: func(v exporter.Value) (exporter.Value, error) { return v, nil }}
		}
		s := digitCountsOf(c.Input)
		if places < s.fraction {
			s.whole = max(s.whole, -places) + 1
		}
		s.fraction = max(places, 0)
		return numberStep(c, s.decimalType(), func(buf []byte, d decimalText) ([]byte, error) {
			if !d.finite() {
				return append(buf, d...), nil
			}
			return d.round(buf, 0, places, roundsAway), nil
		})
	}
}

func abs(c *callArgs) Step {
	step := Step{Output: c.Input}
	switch in := c.Input; {
	case in.Kind == exporter.Float32:
		step.Apply = func(v exporter.Value) (exporter.Value, error) {
			return exporter.Float32Value(float32(math.Abs(v.Float()))), nil
		}
	case in.Kind == exporter.Float64:
		step.Apply = func(v exporter.Value) (exporter.Value, error) { return exporter.Float64Value(math.Abs(v.Float())), nil }
	case in.Kind == exporter.Int && (in.Bits == 16 || in.Bits == 32):
		// The absolute value of the lowest integer needs the next larger width.
		step.Output.Bits = in.Bits * 2 % 64
		step.Apply = func(v exporter.Value) (exporter.Value, error) { return exporter.IntValue(max(v.Int(), -v.Int())), nil }
	default:
		return numberStep(c, digitCountsOf(in).decimalType(), func(buf []byte, d decimalText) ([]byte, error) {
			return append(buf, bytes.TrimPrefix(d, []byte("-"))...), nil
		})
	}
	return step
}

func scale(c *callArgs) Step {
	factor, operandDigits := readOperand(c)
	s := digitCountsOf(c.Input)
	s.whole += operandDigits.whole
	s.fraction += operandDigits.fraction
	return arithmetic(c, s, factor, (*apd.Context).Mul)
}

func add(c *callArgs) Step {
	amount, operandDigits := readOperand(c)
	s := digitCountsOf(c.Input)
	s.whole = max(s.whole, operandDigits.whole) + 1
	s.fraction = max(s.fraction, operandDigits.fraction)
	return arithmetic(c, s, amount, (*apd.Context).Add)
}

func readOperand(c *callArgs) (*apd.Decimal, digitCounts) {
	if d, err := new(numberReader).read(c.value(0)); err == nil && d.finite() {
		_, whole, fraction := d.split()
		if s := (digitCounts{len(bytes.TrimLeft(whole, "0")), len(fraction), true}); s.whole+s.fraction <= maxOperandDigits {
			if number, _, err := apd.NewFromString(string(d)); err == nil {
				return number, s
			}
		}
	}
	c.reject(0, "must be a number of at most %d digits", maxOperandDigits)
	return nil, digitCounts{}
}

func arithmetic(c *callArgs, result digitCounts, y *apd.Decimal, operate func(*apd.Context, *apd.Decimal, *apd.Decimal, *apd.Decimal) (apd.Condition, error)) Step {
	// With no precision set nothing is rounded. Infinity times zero is NaN.
	exact := apd.BaseContext
	exact.Traps &^= apd.InvalidOperation
	var x apd.Decimal
	return numberStep(c, result.decimalType(), func(buf []byte, d decimalText) ([]byte, error) {
		if len(d) > apd.MaxExponent {
			return nil, errTooManyDigits
		}
		if _, _, err := x.SetString(string(d)); err != nil {
			return nil, errNotNumber
		}
		if _, err := operate(&exact, &x, &x, y); err != nil {
			return nil, errTooManyDigits
		}
		return decimalText(x.Append(buf, 'f')).withoutNegativeZero(), nil
	})
}
