package coerce

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestFilledDownTimesAreWhatTheSheetShows(t *testing.T) {
	t.Parallel()
	start := time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC)
	for _, step := range []time.Duration{time.Second, time.Minute, 10 * time.Minute, time.Hour} {
		for _, digits := range []int{15, 16, 17} {
			p := New([]Column{{Type: named("timestamp")}}, Options{Zone: time.UTC, Dialect: tabular.Dialect{Workbook: true}})
			days := 45355.0
			for row := range 9000 {
				out, _, err := p.Append(nil, 0, timeCell(strconv.FormatFloat(days, 'g', digits, 64), exportFormat))
				require.NoError(t, err)
				require.Equal(t, start.Add(time.Duration(row)*step).Format(wallLayout), string(out), "%d digits", digits)
				days += step.Hours() / 24
			}
		}
	}
}

func TestDriftIsDroppedForEveryKindOfTime(t *testing.T) {
	t.Parallel()
	o := workbook(false)
	expectCell(t, "2024-03-05", named("date"), o, timeCell("45355.999999999942", "m/d/yy"))
	expectCell(t, "2024-03-04 11:00:00", sized("timestamp", 0), o, numberCell("45355.458333333307", ""))
	expectCell(t, "2024-03-04 00:00:00.1", sized("timestamp", 3), o, timeCell("45355.000001157437", "mm:ss.0"))
	expectCell(t, "01:00:00", named("time"), o, timeCell("0.041666666700621136", "h:mm"))
	expectCell(t, "+01:00:00", named("interval"), o, timeCell("0.041666666598757729", "[h]:mm"))
	expectCell(t, "2024-03-04T11:00:00", named("text"), o, timeCell("45355.458333333307", "m/d/yy h:mm"))
	expectCell(t, "2024-03-04 11:00:00", named("timestamp"), Options{Epoch: "1900"}, textCell("45355.458333333307"))
}

func TestRealFractionsOfASecondAreKept(t *testing.T) {
	t.Parallel()
	o := workbook(false)
	expectCell(t, "2024-03-04 23:59:59.999", named("timestamp"), o, timeCell("45355.999999988424", exportFormat))
	expectCell(t, "2024-03-04 10:11:12.345678", named("timestamp"), o, numberCell("45355.424448445347", ""))
	expectCell(t, "2024-03-04 23:59:59.99998", named("timestamp"), o, timeCell("45355.999999999769", "yyyy-mm-dd hh:mm:ss.000000"))
	expectCell(t, "2024-03-04 10:59:59.999999", named("timestamp"), o, textCell("2024-03-04 10:59:59.999999"))
	o.Dialect.Generated = true
	expectCell(t, "2024-03-04 23:59:59.999995", named("timestamp"), o, timeCell("45355.999999999942", "dd.mm.yyyy hh:mm"))
}

func TestTheNoiseOfArithmeticIsDropped(t *testing.T) {
	t.Parallel()
	const refused = "!decimal places"
	for text, want := range (cases{
		"5.09999999999999": "5.10", "5.0999999999999943": "5.10", "-5.10000000000001": "-5.10", "0.0999999999767169": "0.10",
		"12345678.0999999": "12345678.10", "9.99999999999999": "10.00", "0.000000000000014210854715202": "0.00",
		"0.00999999999999979": "0.01", "5.1010": refused, "5.0999": refused, "5.1000001": refused, "0.000000000001": refused,
		"123456789012.001": refused, "5.10499999999999": refused, "0.333333333333333": refused,
	}) {
		expectCell(t, want, numericOf(15, 2), workbook(false), numberCell(text, "0.00"))
		expectCell(t, want, numericOf(15, 2), delimitedBy(','), textCell(text))
	}
	cases{"5,09999999999999": "5.10", "-1.42109E-14": "0.00", "5.099999999999999999999": refused}.check(t, numericOf(8, 2), Options{})
	cases{"1234567890.120005": refused, "1234567890.1200001": "1234567890.12"}.check(t, numericOf(20, 2), Options{})
	cases{"2.99999999999999": "3", "2.9999": "!whole number"}.check(t, named("int4"), Options{})
	cases{"5.09999999999999": "5.1"}.check(t, named("float4"), Options{})
	cases{"5.09999999999999": "5.09999999999999"}.check(t, named("numeric"), Options{})
}

func TestTheAccountingDashIsZero(t *testing.T) {
	t.Parallel()
	const refused = "!not a number"
	cases{
		" $-   ": "0", "$ -": "0", " -   € ": "0", " -   ": "0", "CHF –": "0",
		"-": refused, " -": refused, "$--": refused, "$-€": refused, "n-a": refused,
	}.check(t, numericOf(8, 2), Options{})
	cases{" $-   ": " $-   "}.check(t, named("text"), Options{})
}

func TestANumberWithAMaskIsTheTextThatItShows(t *testing.T) {
	t.Parallel()
	const (
		postal = `[<=99999]00000;00000\-0000`
		phone  = `[<=9999999]###\-####;\(###\)\ ###\-####`
	)
	for _, c := range []struct{ number, format, want string }{
		{"2134", postal, "02134"},
		{"99999", postal, "99999"},
		{"21341234", postal, "02134-1234"},
		{"5550100", phone, "555-0100"},
		{"2025550100", phone, "(202) 555-0100"},
		{"12345678", `000\-00\-0000`, "012-34-5678"},
		{"123456789", `0#" "##" "##" "##" "##`, "01 23 45 67 89"},
		{"1234567890", `000\.000\.000\-00`, "012.345.678-90"},
		{"42", `[Blue][$-409]"a;b"0000`, "a;b0042"},
		{"42", `[>999]General;[>99]00000;000`, "042"},
		{"4711", `[>999]General;000`, "4711"},
		{"4711", `#\ ##0\ "€"`, "4711"},
		{"4711", `[$€-407]00`, "4711"},
		{"612345678", `"0"#`, "0612345678"},
		{"612345678", `\0General`, "0612345678"},
		{"30123", `"+49 "0`, "+49 30123"},
		{"-5", `\+0;-0`, "-5"},
		{"12345678", `0##/###-###`, "012/345-678"},
		{"1234", `#\ ###\ ###`, "1 234"},
		{"4711", `0 "kg"`, "4711"},
	} {
		expectCell(t, c.want, named("text"), workbook(false), numberCell(c.number, c.format))
	}
}
