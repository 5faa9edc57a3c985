package coerce

import (
	"testing"

	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestNumbersAreReadAsPeopleWriteThem(t *testing.T) {
	t.Parallel()
	cases{
		"12.50": "12.50", "12,50": "12.50", "-7.5": "-7.5", "+7": "7", ".5": "0.5", ",5": "0.5", "5.": "5", "0,123": "0.123",
		"1234,567": "1234.567", "1,234.5": "1234.5", "1.234,5": "1234.5", "1.234.567": "1234567", "1,234,567": "1234567",
		"1 234,567": "1234.567", "1\u00a0234": "1234", "1\u202f234,5": "1234.5", "1\u2009234": "1234", "1'234.50": "1234.50",
		"1’234": "1234", "12,34,567.89": "1234567.89", "１２３．５": "123.5", "\u00a0 12\t": "12", "\u200e12": "12",
		"−5": "-5", "5-": "-5", "1.234,50-": "-1234.50", "(123.45)": "-123.45", "($1,234.50)": "-1234.50", "$ (5)": "-5",
		"-$5": "-5", "$-5": "-5", "12,50 €": "12.50", "EUR 12": "12", "R$ 1.234,56": "1234.56", "Fr.50": "50", "$.50": "0.50",
		"12,-": "12", "CHF 12.–": "12", "1.5e3": "1500", "1,5E-3": "0.0015", "1.234E+3": "1234",
		"NaN": "NaN", "inf": "Infinity", "-Infinity": "-Infinity", "": "NULL", " \u00a0": "NULL",
		"123456789012345678901234567890.123456789": "123456789012345678901234567890.123456789",

		"12%": "!percent", "12 ％": "!percent", "n/a": "!not a number", "-": "!not a number", "about 5": "!not a number",
		"5 kg": "!not a number", "5k": "!not a number", "50¢": "!not a number", "--5": "!not a number", "(-5)": "!not a number",
		"(5": "!not a number", "$5€": "!not a number", "1-2": "!not a number", "0x1f": "!not a number", "1_000": "!not a number",
		"5,": "!not a number", "1e": "!not a number", "1,23,4": "!thousands", "12 34": "!thousands", "1.234.56": "!thousands",
		"1,234 567": "!thousands", "0,123.5": "!thousands", "1234,567.8": "!thousands", "1.2.2024": "!thousands",
		"1e131072": "!out of range", "1e-16384": "!decimal places",
	}.check(t, named("numeric"), Options{})
}

func TestIntegersKeepToTheirRange(t *testing.T) {
	t.Parallel()
	cases{"32767": "32767", "-32768": "-32768", "32768": "!-32768 to 32767", "-32769": "!out of range", "0000000012": "12"}.check(t, named("int2"), Options{})
	cases{
		"2147483647": "2147483647", "2147483648": "!out of range", "12.0": "12", "12,00": "12", "-0.0": "0", "1e3": "1000",
		"1.200E+3": "1200", "1e+06": "1000000", "0e9": "0", "12.5": "!not a whole number", "NaN": "!not a number", "inf": "!infinite",
	}.check(t, named("int4"), Options{})
	cases{
		"-9223372036854775808": "-9223372036854775808", "9223372036854775808": "!out of range",
		"1.23457E+15": "!shortened", "1,23457E+15": "!shortened", "1.23E+08": "!shortened", "1.234567890123E+12": "1234567890123",
	}.check(t, named("int8"), Options{})
}

func TestDecimalsAreRoundedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	cases{"999.99": "999.99", "1.5000": "1.50", "1000": "!3 digits", "0.005": "!2 decimal places", "NaN": "NaN", "Infinity": "!infinite"}.check(t, numericOf(5, 2), Options{})
	cases{"0.005": "0.01", "-0.005": "-0.01", "-0.0004": "0.00", "99.9950": "100.00", "999.9950": "!out of range"}.checkRounded(t, numericOf(5, 2))
	cases{"9900": "9900", "0": "0", "1250": "!multiple of 100", "10000": "!out of range"}.check(t, numericOf(2, -2), Options{})
	cases{"1250": "1300", "49": "0", "50": "100"}.checkRounded(t, numericOf(2, -2))
	cases{"0.0099": "0.0099", "0": "0", "0.01": "!nearer to zero than 0.01"}.check(t, numericOf(2, 4), Options{})
	cases{"2.5": "3", "32767.5": "!out of range"}.checkRounded(t, named("int2"))
	cases{"$1,234.50": "1234.50", "-$0.01": "-0.01", "12,50": "12.50", "0.001": "!2 decimal places"}.check(t, named("money"), Options{})
}

func TestFloatsRefuseDigitsThatTheyWouldLose(t *testing.T) {
	t.Parallel()
	cases{
		"0.1": "0.1", "-0": "-0", "-0,0": "-0", "1e+300": "1e300", "5e-324": "5e-324", "0.30000000000000004": "0.30000000000000004",
		"0.10000000000000001": "0.10000000000000001", "9007199254740993": "!more digits", "1e309": "!out of range", "1e-400": "!out of range",
	}.check(t, named("float8"), Options{})
	cases{"16777216": "16777216", "16777217": "!more digits", "3.14159265": "!more digits", "1e39": "!out of range", "1e-46": "!out of range"}.check(t, named("float4"), Options{})
	cases{"3.14159265": "3.14159265", "1e39": "!out of range"}.checkRounded(t, named("float4"))
}

func TestNumberCellsAreWhatTheSpreadsheetShows(t *testing.T) {
	t.Parallel()
	o := workbook(false)
	o.DecimalSeparator = ","
	expectCell(t, "1.234", named("numeric"), o, numberCell("1.234", ""))
	expectCell(t, "19.99", numericOf(8, 2), o, numberCell("19.989999999999998", "0.00"))
	expectCell(t, "19.989999999999998", named("float8"), o, numberCell("19.989999999999998", ""))
	expectCell(t, "0.1", named("float4"), o, numberCell("0.10000000000000001", ""))
	expectCell(t, "0.15", numericOf(8, 2), o, numberCell("0.15", "0%"))
	expectCell(t, "!decimal places", numericOf(8, 2), o, numberCell("0.333333333333333", "0.00"))
	expectCell(t, "!15 digits", named("int8"), o, numberCell("4111111111111110", ""))
	expectCell(t, "0.30000000000000004", named("float8"), o, numberCell("0.30000000000000004", ""))
	expectCell(t, "true", named("bool"), o, numberCell("0.99999999999999989", ""))
	expectCell(t, "!date or time", named("numeric"), o, timeCell("45413", "d-mmm"))
	expectCell(t, "!not a number", named("int4"), o, tabular.Cell{Kind: tabular.Bool, Text: []byte("true")})
}

func TestOneMarkBeforeThreeDigitsIsDecidedByEvidence(t *testing.T) {
	t.Parallel()
	number, semicolons := named("numeric"), delimitedBy(';')
	expectSheet(t, "1234", number, Options{DecimalSeparator: "."}, "1,234|5,5")
	expectSheet(t, "1234", number, Options{DecimalSeparator: ","}, "1.234")
	expectSheet(t, `!decimal_separator ","`, number, Options{DecimalSeparator: ","}, "1.5")
	expectSheet(t, `!decimal_separator "."`, number, Options{DecimalSeparator: "."}, "1.234,5")

	expectSheet(t, "1.234", number, semicolons, "1,234|n/a|5,5", "2.5")
	expectSheet(t, "1234", number, semicolons, "1,234|1,000,000")
	expectSheet(t, "1234", number, delimitedBy(','), "1.234|5,5")
	expectSheet(t, "1234", number, semicolons, "1.234|7", "2,5", "3,25")
	expectSheet(t, "?decimal_separator", number, semicolons, "1.234", "2,5", "3.25")
	expectSheet(t, "?both ways", number, delimitedBy(','), "1.234|2,5|2.5", "3.25")
	expectSheet(t, `?column "c": "1,234" can be 1234 or 1.234`, number, semicolons, "1,234")
}

func TestOneMarkBeforeThreeDigitsFallsBackOnTypeAndDelimiter(t *testing.T) {
	t.Parallel()
	const unsure = "?decimal_separator"
	cases{"1.234": "1.234", "1,234": unsure}.check(t, named("float8"), delimitedBy(','))
	cases{"1.234": "1.234", "1,234": unsure}.check(t, named("numeric"), delimitedBy('\t'))
	cases{"1.234": "1.234", "1,234": unsure}.check(t, named("numeric"), delimitedBy(0))
	cases{"1.234": unsure, "1,234": unsure}.check(t, named("numeric"), workbook(false))
	cases{"1.234": "1.234", "1,234": "1.234"}.check(t, numericOf(9, 3), delimitedBy(';'))
	cases{"1.234": "!not a whole number", "1,234": "1234"}.check(t, named("int4"), delimitedBy(','))
	cases{"1.234": "1234", "1,234": unsure}.check(t, named("int4"), delimitedBy(';'))
	cases{"1.234": unsure, "1,234": unsure}.check(t, numericOf(8, 2), delimitedBy(';'))
	cases{"1.234": "!decimal places", "1,234": unsure}.check(t, numericOf(8, 2), delimitedBy(','))
	cases{"1.000": unsure, "1,000": unsure}.check(t, named("int4"), delimitedBy('\t'))
	expect(t, unsure, Column{Type: numericOf(8, 2), Round: true}, delimitedBy(';'), []tabular.Cell{textCell("1.234")})
}
