package coerce

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/test/testenv"
)

// sample is a declared type and values of it, which mutations start from.
type sample struct {
	sql   string
	ty    Type
	seeds []string
}

func samples() []sample {
	numbers := []string{
		"0", "-12", "32767", "-2147483648", "9223372036854775807", "999.99", "0.0099", "9900", "1.5e3", "NaN", "-Infinity",
		"1,234.50", "(1 234,5 €)", "3.4028235e38", "1e-45", "1.7976931348623157e308", "5e-324",
	}
	dates := []string{
		"2024-02-29", "0001-01-01", "4714-11-24 BC", "5874897-12-31", "4 March 2024", "20240304", "infinity", "1/31/2024",
		"2024-03-31T01:59:59.5", "2024-10-27 03:00:00", "1893-04-01 00:10:00", "294276-12-31T23:59:59.999999Z",
		"4714-11-24T00:00:00+00:00 BC", "2024-03-04 14:30:00.125-15:59:59", "March 4, 2024 2:30 PM",
	}
	times := []string{"23:59:59.999999", "24:00:00", "2:30 pm", "14:30:00.5+05:30", "00:00:00-15:59"}
	texts := []string{"", "abc", "äöü", "a\\\n\t", " a ", strings.Repeat("n", maxNameBytes)}
	docs := []string{`{"a":[1.5e3,null]}`, `"\ud83d\ude00\u0001\\"`, `[1e131071,1e-16383]`, "-0.0"}
	spans := []string{"1 year 2 mons -3 days +04:05:06.5", "P1Y2M3DT4H5M6S", "136:30", "1.5 days", "2 weeks ago", "90 min"}
	return []sample{
		{"int2", named("int2"), numbers}, {"int4", named("int4"), numbers}, {"int8", named("int8"), numbers},
		{"numeric", named("numeric"), numbers}, {"numeric(5,2)", numericOf(5, 2), numbers},
		{"numeric(2,-2)", numericOf(2, -2), numbers}, {"numeric(2,4)", numericOf(2, 4), numbers},
		{"float4", named("float4"), numbers}, {"float8", named("float8"), numbers},
		{"date", named("date"), dates}, {"timestamp", named("timestamp"), dates},
		{"timestamptz", named("timestamptz"), dates}, {"timestamptz(0)", sized("timestamptz", 0), dates},
		{"time(3)", sized("time", 3), times}, {"timetz", named("timetz"), times},
		{"interval", named("interval"), spans}, {"interval day to minute", sized("interval", (keepsDays|keepsHours|keepsMinutes)<<16|0xffff), spans},
		{"text", named("text"), texts}, {"varchar(3)", chars("varchar", 3), texts}, {"char(3)", chars("bpchar", 3), texts}, {"name", named("name"), texts},
		{"bool", named("bool"), []string{"true", "F", "1", "no", "WAHR"}},
		{"mood", enumOf("ok", "Sad"), []string{"ok", "sad"}},
		{"uuid", named("uuid"), []string{"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "{A0EEBC999C0B4EF8BB6D6BB9BD380A11}"}},
		{"json", named("json"), docs}, {"jsonb", named("jsonb"), docs},
		{"bytea", named("bytea"), []string{`\x00ff`, "AP8=", ""}},
		{"int4[]", listOf(named("int4")), []string{"[[1,2],[3,null]]", "{1,NULL}", "[0:1][1:1]={{1},{2}}", "[]"}},
		{"varchar(3)[]", listOf(chars("varchar", 3)), []string{`["a\"\\",null,""]`, `{a b,"c\"",NULL}`}},
		{"jsonb[]", listOf(named("jsonb")), []string{`[{"a":"\\"},[1],null]`, `{"{}",1}`}},
	}
}

func mutate(r *rand.Rand, s string) string {
	const alphabet = "00011223456789999.,-+:/ e\"\\{}[]ä"
	letters, out := []rune(alphabet), []rune(s)
	for range r.IntN(3) {
		at, letter := r.IntN(len(out)+1), letters[r.IntN(len(letters))]
		switch how := r.IntN(4); {
		case how == 0 || at == len(out):
			out = append(out[:at:at], append([]rune{letter}, out[at:]...)...)
		case how == 1:
			out = append(out[:at], out[at+1:]...)
		default:
			out[at] = letter
		}
	}
	return string(out)
}

// connect gives a session whose settings are as far from the usual as they go.
func connect(t *testing.T) *pgx.Conn {
	conn, err := pgx.Connect(t.Context(), testenv.Postgres(t).URL)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, conn.PgConn().Conn().Close()) })
	_, err = conn.Exec(t.Context(), `CREATE TYPE mood AS ENUM ('ok', 'Sad');
		SET DateStyle = 'German, DMY'; SET IntervalStyle = sql_standard; SET TimeZone = 'Asia/Kathmandu'; SET jit = off`)
	require.NoError(t, err)
	return conn
}

// load copies rows of an input and its result to table loaded, with the result both as the type and as text.
func load(t *testing.T, conn *pgx.Conn, sql string, rows [][2]string) {
	escape := strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`, "\t", `\t`).Replace
	var data bytes.Buffer
	for _, row := range rows {
		fmt.Fprintf(&data, "%s\t%[2]s\t%[2]s\n", escape(row[0]), escape(row[1]))
	}
	_, err := conn.Exec(t.Context(), "DROP TABLE IF EXISTS loaded; CREATE TEMP TABLE loaded (input text, result text, value "+sql+")")
	require.NoError(t, err)
	_, err = conn.PgConn().CopyFrom(t.Context(), &data, "COPY loaded FROM STDIN")
	require.NoError(t, err, sql)
}

func inputsWhere(t *testing.T, conn *pgx.Conn, condition string) []string {
	rows, err := conn.Query(t.Context(), "SELECT input || ' gave ' || result FROM loaded WHERE "+condition+" LIMIT 20", pgx.QueryExecModeExec)
	require.NoError(t, err)
	inputs, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(t, err)
	return inputs
}

func TestPostgresStoresWhatIsAcceptedAndChangesNothing(t *testing.T) {
	t.Parallel()
	conn, r, o := connect(t), rand.New(rand.NewPCG(1, 2)), inZone(t, "Europe/Berlin")
	for _, s := range samples() {
		if (s.sql == "numeric(2,-2)" || s.sql == "numeric(2,4)") && !testenv.SupportsAnyNumericScale(t) {
			continue
		}
		p := New([]Column{{Type: s.ty}, {Type: s.ty, Round: true}}, o)
		p.Decide()
		var rows [][2]string
		for i := range 2000 {
			in := mutate(r, s.seeds[r.IntN(len(s.seeds))])
			if out, null, err := p.Append(nil, i%2, textCell(in)); err == nil && !null {
				rows = append(rows, [2]string{in, string(out)})
			}
		}
		require.Greater(t, len(rows), 100, s.sql)
		load(t, conn, s.sql, rows)
		switch s.ty.Name {
		case "json", "name":
			assert.Empty(t, inputsWhere(t, conn, "value::text <> result"), s.sql)
		default:
			assert.Empty(t, inputsWhere(t, conn, `value <> result::"`+s.ty.Name+`"`), s.sql)
		}
	}
}

func TestPostgresStoresTheLargestJSONThatIsAccepted(t *testing.T) {
	t.Parallel()
	nested := func(depth int) tabular.Cell {
		return textCell(strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth))
	}
	conn := connect(t)
	for _, name := range []string{"json", "jsonb"} {
		p := New([]Column{{Type: named(name)}}, Options{Zone: time.UTC})
		out, _, err := p.Append(nil, 0, nested(10_000))
		require.NoError(t, err)
		load(t, conn, name, [][2]string{{"", string(out)}})
		_, _, err = p.Append(nil, 0, nested(10_001))
		assert.ErrorAs(t, err, new(ValueError))
	}
}

func spellNumber(r *rand.Rand) (spelled, value string) {
	whole, cents := fmt.Sprint(r.Int64N(int64(math.Pow10(1+r.IntN(15))))), fmt.Sprintf("%02d", r.IntN(100))
	marks := [][2]string{{"", "."}, {"", ","}, {",", "."}, {".", ","}, {" ", ","}, {"\u00a0", "."}, {"’", "."}}[r.IntN(7)]
	spelled = whole
	for at := len(whole) - 3; at > 0; at -= 3 {
		spelled = spelled[:at] + marks[0] + spelled[at:]
	}
	spelled = fmt.Sprintf([]string{"%s", "$%s", "%s €", "CHF %s"}[r.IntN(4)], spelled+marks[1]+cents)
	if r.IntN(2) == 0 {
		return spelled, whole + "." + cents
	}
	return fmt.Sprintf([]string{"-%s", "−%s", "%s-", "(%s)"}[r.IntN(4)], spelled), "-" + whole + "." + cents
}

func TestSpellingsAreReadAsTheValueThatWasSpelled(t *testing.T) {
	t.Parallel()
	conn, r := connect(t), rand.New(rand.NewPCG(3, 4))
	var rows [][2]string
	for range 3000 {
		spelled, value := spellNumber(r)
		out, _, err := readFirst(Column{Type: numericOf(17, 2)}, Options{}, []tabular.Cell{textCell(spelled)})
		require.NoError(t, err, spelled)
		rows = append(rows, [2]string{value, out})
	}
	load(t, conn, "numeric(17,2)", rows)
	assert.Empty(t, inputsWhere(t, conn, "value <> input::numeric"))

	days := []string{"2006-01-02", "2006/1/2", "2.1.2006", "01/02/2006", "2/1/2006", "Mon, 2 Jan 2006", "January 2, 2006", "02-Jan-2006", "20060102"}
	clocks := []string{" 15:04:05", " 3:04:05 PM", " 15:04:05.000 -07:00:00"}
	rows = nil
	for _, name := range []string{"UTC", "America/New_York", "Australia/Lord_Howe", "Pacific/Apia"} {
		o := inZone(t, name)
		for range 1000 {
			instant := time.Unix(r.Int64N(6e9)-2e9, 0).In(o.Zone)
			if _, change := instant.ZoneBounds(); r.IntN(3) == 0 && !change.IsZero() {
				instant = change.Add(time.Duration(r.IntN(4*3600)-2*3600) * time.Second)
			}
			day, clock := days[r.IntN(len(days))], clocks[r.IntN(len(clocks))]
			// The last day of a month shows the order.
			column := []tabular.Cell{textCell(instant.Format(day + clock)), textCell(time.Date(2024, 1, 31, 0, 0, 0, 0, time.UTC).Format(day))}
			out, _, err := readFirst(Column{Type: named("timestamptz")}, o, column)
			if err != nil {
				assert.ErrorContains(t, err, "occurs twice", "%s", column[0].Text)
				continue
			}
			rows = append(rows, [2]string{fmt.Sprint(instant.Unix()), out})
		}
	}
	assert.Greater(t, len(rows), 3500)
	load(t, conn, "timestamptz", rows)
	assert.Empty(t, inputsWhere(t, conn, "value <> to_timestamp(input::int8)"))
}
