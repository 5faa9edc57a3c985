package query

import (
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/catalog"
)

// expr is an SQL expression with its type and origin.
type expr struct {
	sql     string
	typ     *catalog.Type
	notNull bool
	// column is set when the expression is a plain column of the query's own table.
	column string
	// field is set when the expression is an unchanged field.
	field *catalog.Field
	// inJSON is true when the expression is a path into a JSON value.
	inJSON bool
}

// isNull tests the value itself. For a composite, IS NULL would test its members.
func (e expr) isNull(want bool) string {
	switch {
	case e.typ.Composite && want:
		return e.sql + " IS NOT DISTINCT FROM NULL"
	case e.typ.Composite:
		return e.sql + " IS DISTINCT FROM NULL"
	case want:
		return e.sql + " IS NULL"
	}
	return e.sql + " IS NOT NULL"
}

// text returns SQL for the value as a text format shows it.
func (e expr) text() string {
	switch kind := e.typ.ExportType.Kind; {
	case e.inJSON:
		return "(" + e.sql + " #>> '{}')"
	case kind == exporter.Timestamp, kind == exporter.TimestampTZ:
		return "replace(to_jsonb(" + e.sql + ") #>> '{}', '+00:00', 'Z')"
	case kind == exporter.Bytes:
		return "translate(encode(" + e.sql + ", 'base64'), chr(10), '')"
	case kind == exporter.Array:
		return "to_json(" + e.sql + ")::text"
	case kind == exporter.Text && !e.typ.IsString && e.typ.EnumLabels == nil:
		// A cast can differ from the type's own text, as it does for inet.
		return "CASE WHEN " + e.isNull(false) + " THEN format('%s', " + e.sql + ") END"
	}
	return e.sql + "::text"
}

// condition is a boolean SQL expression that can be combined with AND and OR without parentheses.
type condition struct {
	sql string
	// neverNull is true when the expression cannot be NULL.
	neverNull bool
}

var (
	always = condition{"true", true}
	never  = condition{"false", true}
)

// not matches every row that c leaves out, including those for which c is NULL.
func (c condition) not() condition {
	if c.neverNull {
		return condition{"NOT (" + c.sql + ")", true}
	}
	return condition{"(" + c.sql + ") IS NOT TRUE", true}
}

func and(parts ...condition) condition { return combine(" AND ", always, parts) }
func or(parts ...condition) condition  { return combine(" OR ", never, parts) }

func combine(operator string, ifNone condition, parts []condition) condition {
	switch len(parts) {
	case 0:
		return ifNone
	case 1:
		return parts[0]
	}
	list := make([]string, len(parts))
	definite := true
	for i, part := range parts {
		list[i] = part.sql
		definite = definite && part.neverNull
	}
	return condition{"(" + strings.Join(list, operator) + ")", definite}
}

// The built-in types that expressions have. Their OIDs are the same in every database.
var (
	textType    = builtin(25, 1009, "text", exporter.Text)
	bigintType  = builtin(20, 1016, "bigint", exporter.Int)
	numericType = builtin(1700, 1231, "numeric", exporter.Decimal)
	doubleType  = builtin(701, 1022, "double precision", exporter.Float64)
	dateType    = builtin(1082, 1182, "date", exporter.Date)
	timeType    = builtin(1083, 1183, "time", exporter.Text)
	jsonbType   = builtin(3802, 3807, "jsonb", exporter.JSON)
)

const intervalOID = 1186

func builtin(oid, arrayOID uint32, name string, kind exporter.Kind) *catalog.Type {
	return &catalog.Type{
		OID: oid, ArrayOID: arrayOID, Name: name, Modifier: -1, ExportType: exporter.Type{Kind: kind},
		Delimiter: ',', IsString: name == "text", Sortable: true, Comparable: true,
	}
}

// withoutModifier returns a type without its declared size and domain, which expressions lose.
func withoutModifier(t *catalog.Type) *catalog.Type {
	bare := *t
	bare.Modifier = -1
	bare.MayBeDomain = false
	return &bare
}

func arrayOf(elem *catalog.Type) *catalog.Type {
	t := &catalog.Type{
		OID: elem.ArrayOID, Name: elem.Name + "[]", Modifier: -1, ExportType: elem.ExportType, Elem: elem,
		Sortable: elem.Sortable, Comparable: elem.Comparable,
	}
	t.ExportType.Kind = exporter.Array
	t.ExportType.Elem = elem.ExportType.Kind
	return t
}

// arrayLiteral writes values as Postgres reads an array of elem.
func arrayLiteral(values []string, elem *catalog.Type) string {
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = `"` + escape.Replace(value) + `"`
	}
	return "{" + strings.Join(quoted, string(elem.Delimiter)) + "}"
}
