package coerce

import "testing"

func TestDatesAreReadAsPeopleWriteThem(t *testing.T) {
	t.Parallel()
	for _, in := range []string{
		"2024-03-04", "2024-3-4", "2024/03/04", "2024.03.04", "2024. 03. 04.", "04.03.2024", "4.3.24", "4. 3. 2024", "20240304",
		"2024年3月4日", "２０２４年３月４日", "2024년 3월 4일", "4 Mar 2024", "04-MAR-24", "04Mar2024", "04-mars.-2024", "March 4, 2024", "Mar. 4th, 2024",
		"the 4th of March 2024", "2024-Mar-04", "Monday, March 4, 2024", "Mon 03/04/2024", "Mo., 4. März 2024", "lundi 4 mars 2024",
		"4 de marzo de 2024", "segunda-feira, 4 de março de 2024", "4 mrt 2024", "4 марта 2024 г.", "4 marca 2024", "04.03.2024 r.",
		"2024-03-04 00:00:00", "2024-03-04T00:00:00.000Z", "4 March 2024 12:00 AM", "\u00a02024-03-04 ", "2024–03–04",
	} {
		cases{in: "2024-03-04"}.check(t, named("date"), Options{})
	}
	cases{
		"31/01/2024": "2024-01-31", "1/31/2024": "2024-01-31", "31-01-2024": "2024-01-31", "03/03/2024": "2024-03-03",
		"mar 5 mar 2024": "2024-03-05", "mar. 2 avril 2024": "2024-04-02", "mar 05/03/2024": "2024-03-05", "1er août 2024": "2024-08-01",
		"1/31/29": "2029-01-31", "1/31/50": "1950-01-31", "99/12/31": "1999-12-31", "2000-02-29": "2000-02-29",
		"0001-01-01": "0001-01-01", "0044-03-15 BC": "0044-03-15 BC", "15 March 44 BC": "0044-03-15 BC", "0001-02-29 BC": "0001-02-29 BC",
		"4714-11-24 BC": "4714-11-24 BC", "5874897-12-31": "5874897-12-31", "infinity": "Infinity", "-Infinity": "-Infinity",

		"1900-02-29": "!no such day", "2024-13-01": "!no such day", "0000-00-00": "!no such day", "29/02/23": "!no such day",
		"1/31/35": "!either century", "04.13.2024": "!day first", "Tuesday, March 4, 2024": "!weekday", "03/04-2024": "!not a date",
		"March 2024": "!whole date", "4 March": "!whole date", "Mar-24": "!whole date", "2024": "!whole date", "1709510400": "!whole date",
		"2024-03-,1": "!not a date", "01022010": "!20241231", "today": "!not a date", "4 jui 2024": "!not a date", "-2024-03-04": "!not a date",
		"2024-03-04-05:00": "!not a date", "14:30": "!no date", "45355": "!1900 or 1904", "2024-03-04 14:30": "!time of day",
		"2024-03-04 00:00:00.0000001": "!time of day", "4714-11-23 BC": "!outside", "5874898-01-01": "!outside",
	}.check(t, named("date"), Options{})
}

func TestDayAndMonthAreOrderedByEvidence(t *testing.T) {
	t.Parallel()
	ty, none := named("date"), Options{}
	expectSheet(t, `?column "c": "03/04/2024" can be 3 April 2024 or 4 March 2024`, ty, none, "03/04/2024|2024-12-31|31.12.2024")
	expectSheet(t, "2024-04-03", ty, none, "03/04/2024|soon|13/04/2024", "04/13/2024")
	expectSheet(t, "2024-03-04", ty, none, "03-04-2024|04-13-2024 10:00")
	expectSheet(t, "?date_order", ty, none, "03/04/2024", "04/13/2024", "05/05/2024")
	expectSheet(t, "?date_order", ty, none, "03/04/2024", "04/13/2024", "13/04/2024")
	expectSheet(t, "?both ways", ty, none, "03/04/2024|04/13/2024|13/04/2024", "13/04/2024")

	expectSheet(t, `?"dmy" or "ymd"`, ty, none, "13/04/24|14/04/24")
	expectSheet(t, `?"dmy" or "mdy"`, ty, none, "03/04/24|31/04/24")
	expectSheet(t, "2024-04-13", ty, none, "13/04/24|1/4/24")
	expectSheet(t, "2024-03-04", ty, none, "03/04/24|03/14/24")

	cases{"03/04/2024": "2024-04-03", "13/04/24": "2024-04-13", "2024-03-04": "2024-03-04", "04/13/2024": `!date_order "dmy"`}.check(t, ty, Options{DateOrder: "dmy"})
	cases{"03.04.2024": "2024-03-04", "3 April 2024": "2024-04-03", "13/04/2024": `!date_order "mdy"`}.check(t, ty, Options{DateOrder: "mdy"})
	cases{"24/03/04": "2024-03-04", "24-Mar-04": "2024-03-04", "13/04/2024": `!date_order "ymd"`}.check(t, ty, Options{DateOrder: "ymd"})
}

func TestTimestampsKeepTheirInstant(t *testing.T) {
	t.Parallel()
	cases{
		"2024-03-04T14:30:00Z":           "2024-03-04 14:30:00+00:00",
		"2024-03-04 14:30:00.250-05":     "2024-03-04 14:30:00.25-05:00",
		"2024-03-04T14:30:00,5+0530":     "2024-03-04 14:30:00.5+05:30",
		"1850-03-04T14:30:00+00:53:28":   "1850-03-04 14:30:00+00:53:28",
		"0044-03-15T12:00:00Z BC":        "0044-03-15 12:00:00+00:00 BC",
		"20240304T143000Z":               "2024-03-04 14:30:00+00:00",
		"Mon, 04 Mar 2024 14:30:00 GMT":  "2024-03-04 14:30:00+00:00",
		"2024-03-04 14:30:00 +0100 CET":  "2024-03-04 14:30:00+01:00",
		"2024-03-04 14:30 UTC+2":         "2024-03-04 14:30:00+02:00",
		"Mon Mar  4 14:30:00 2024":       "2024-03-04 14:30:00+01:00",
		"7/14/2024 2:30\u202fPM":         "2024-07-14 14:30:00+02:00",
		"March 4, 2024 at 12 a.m.":       "2024-03-04 00:00:00+01:00",
		"4. März 2024 um 14:30 Uhr":      "2024-03-04 14:30:00+01:00",
		"4 mars 2024 à 14h30":            "2024-03-04 14:30:00+01:00",
		"4 de marzo de 2024 a las 14:30": "2024-03-04 14:30:00+01:00",
		"2024年3月4日 午後2時30分":              "2024-03-04 14:30:00+01:00",
		"20240304143000":                 "2024-03-04 14:30:00+01:00",
		"2024-03-04":                     "2024-03-04 00:00:00+01:00",
		"2024-02-29 24:00":               "2024-03-01 00:00:00+01:00",
		"2024-03-31 01:59:59":            "2024-03-31 01:59:59+01:00",
		"2024-03-31 03:00:00":            "2024-03-31 03:00:00+02:00",
		"2024-10-27 03:00:00":            "2024-10-27 03:00:00+01:00",
		"2024-03-31 02:30:00":            "!does not exist in Europe/Berlin",
		"2024-10-27 02:00:00":            "!occurs twice in Europe/Berlin",
		"2024-03-04 14:30 CST":           "!write the offset",
		"2024-03-04 14:30:00+16:00":      "!not a valid offset",
		"2024-03-04 23:59:60":            "!no such time",
		"2024-03-04 14:30 PM":            "!no such time",
		"2024-03-04 12:30a":              "!not a date",
		"2024-03-04 14:30:00.1234567":    "!6 decimals",
		"294276-12-31T23:59:59.999999Z":  "294276-12-31 23:59:59.999999+00:00",
		"294276-12-31T23:59:59-01:00":    "!outside",

		"Mon Mar 04 2024 14:30:00 GMT-0500 (Eastern Standard Time)": "2024-03-04 14:30:00-05:00",
	}.check(t, named("timestamptz"), inZone(t, "Europe/Berlin"))
	cases{
		"2024-03-31T02:30:00": "2024-03-31 02:30:00", "2024-03-04T14:30:00+01:00": "2024-03-04 14:30:00", "2024-03-04T14:30:00Z": "!holds no time zone",
	}.check(t, named("timestamp"), inZone(t, "Europe/Berlin"))
	cases{"2024-03-04 14:30:00.5": "!fraction of a second", "2024-03-04 14:30:00.000": "2024-03-04 14:30:00"}.check(t, sized("timestamp", 0), Options{})
	cases{"2024-12-31 23:59:59.5": "2025-01-01 00:00:00"}.checkRounded(t, sized("timestamp", 0))
	cases{"2024-03-04 14:30:00.1234565": "2024-03-04 14:30:00.123457"}.checkRounded(t, named("timestamp"))
}

func TestTimesOfDayDropNothing(t *testing.T) {
	t.Parallel()
	cases{
		"14:30:00": "14:30:00", "9:05": "09:05:00", "2pm": "14:00:00", "12:15 am": "00:15:00", "12:15 PM": "12:15:00", "24:00:00": "24:00:00",
		"24:00:01": "!no such time", "1430": "!not a time", "14:30+01": "!offset", "2024-03-04 14:30": "!more than a time",
	}.check(t, named("time"), Options{})
	cases{"14:30:00+05:30": "14:30:00+05:30", "14:30": "14:30:00+09:00"}.check(t, named("timetz"), inZone(t, "Etc/GMT-9"))
	cases{"14:30": "!depends on the date"}.check(t, named("timetz"), inZone(t, "Europe/Berlin"))
}

func TestIntervalsAreSignedAndWhole(t *testing.T) {
	t.Parallel()
	cases{
		"1 year 2 mons 3 days 04:05:06.5": "+14 mons +3 days +04:05:06.5", "-1 days +02:00:00": "-1 days +02:00:00",
		"P1Y2M3DT4H5M6S": "+14 mons +3 days +04:05:06", "PT90M": "+01:30:00", "136:30": "+136:30:00", "-1:30": "-01:30:00",
		"1h 30m": "+01:30:00", "1.5 days": "+1 days +12:00:00", "2 weeks ago": "-14 days +00:00:00", "0": "+00:00:00",
		"90": "!no unit", "1.5 months": "!fraction of a month", "-1 day 2 hours": "!not a duration", "1-2 days": "!not a duration",
		"P1D4H5M": "!not a duration", "1,5 hours": "!not a duration", "9999999999 days": "!out of range", "0.0000001 s": "!6 decimals",
	}.check(t, named("interval"), Options{})
	cases{"3 days": "+3 days +00:00:00", "3 days 1:00": "!whole days"}.check(t, sized("interval", keepsDays<<16|0xffff), Options{})
	cases{"1:30": "+00:01:30", "1:30.5": "!fraction"}.check(t, sized("interval", (keepsMinutes|keepsSeconds)<<16), Options{})
}

func TestSerialsFollowTheWorkbooksEpoch(t *testing.T) {
	t.Parallel()
	const format = "m/d/yy"
	ty := named("date")
	for serial, want := range (cases{
		"45355": "2024-03-04", "1": "1900-01-01", "59": "1900-02-28", "60": "!only in Excel", "61": "1900-03-01", "-1": "1899-12-29",
		"0": "!no date", "2958465": "9999-12-31", "2958466": "!outside", "45355.5": "!time of day",
	}) {
		expectCell(t, want, ty, workbook(false), timeCell(serial, format))
	}
	expectCell(t, "2024-03-04", ty, workbook(true), timeCell("43893", format))
	expectCell(t, "1904-01-01", ty, workbook(true), timeCell("0", format))
	expectCell(t, "!no date", named("timestamp"), workbook(true), timeCell("0.5", "h:mm"))
	expectCell(t, "2024-03-04", ty, workbook(true), numberCell("43893", ""))
	expectCell(t, "2024-03-04", ty, workbook(false), textCell("45355"))
	expectCell(t, "2024-03-04", ty, workbook(false), numberCell("20240304", ""))
	expectCell(t, "!format the cell", ty, workbook(false), numberCell("2024", ""))
	expectCell(t, "!format the cell", ty, workbook(false), numberCell("240304", ""))

	expectCell(t, "14:30:00", named("time"), workbook(false), timeCell("0.60416666666666663", "h:mm"))
	expectCell(t, "24:00:00", named("time"), workbook(false), timeCell("1", "[h]:mm"))
	expectCell(t, "!only a time of day", named("time"), workbook(false), timeCell("45355.5", "h:mm"))
	expectCell(t, "!format the cell", named("time"), workbook(false), numberCell("0.3", ""))
	expectCell(t, "+36:00:00", named("interval"), workbook(false), timeCell("1.5", "[h]:mm"))
	expectCell(t, "!not a duration", named("interval"), workbook(false), timeCell("45355", format))
}
