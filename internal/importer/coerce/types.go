package coerce

// Type is a column's type, as the catalog has it.
type Type struct {
	// Name is pg_type.typname of the base type, with domains unwrapped.
	Name string
	// Modifier is atttypmod, or -1 if there is none. An array's may be here or on Elem. For money,
	// Modifier is the decimals of the database's currency, and -1 stands for two.
	Modifier int32
	// EnumLabels is nil unless the type is an enum.
	EnumLabels []string
	// Elem is the type of an array's items.
	Elem *Type
	// Delimiter separates items of this type in an array. Zero stands for a comma.
	Delimiter byte
}

// IsFullyValidated reports whether Postgres accepts whatever Append gives for this type, so that it can be
// copied straight into a column of the type. Other types are staged as text, and Postgres validates them.
//
// For money, Append gives a plain decimal. Cast it through numeric, because money's own
// input follows lc_monetary.
func (t Type) IsFullyValidated() bool {
	switch t.family() {
	case other, otherText, money, interval, bitString:
		return false
	case array:
		return t.Elem.IsFullyValidated()
	default:
		return true
	}
}

// typeFamily is a set of types that are read alike.
type typeFamily uint8

const (
	other typeFamily = iota
	// otherText is a type whose white space counts, but whose rules only Postgres knows.
	otherText
	text
	integer
	numeric
	money
	float
	date
	timestamp
	timestampTZ
	timeOfDay
	timeTZ
	interval
	boolFamily
	enum
	uuid
	jsonText
	bytea
	bitString
	array
)

func (f typeFamily) isNumber() bool { return f >= integer && f <= float }
func (f typeFamily) hasDate() bool  { return f >= date && f <= timestampTZ }

var families = map[string]typeFamily{
	"text": text, "varchar": text, "bpchar": text, "name": text,
	"citext": otherText, "xml": otherText, "char": otherText,
	"int2": integer, "int4": integer, "int8": integer,
	"numeric": numeric, "money": money, "float4": float, "float8": float,
	"date": date, "timestamp": timestamp, "timestamptz": timestampTZ,
	"time": timeOfDay, "timetz": timeTZ, "interval": interval,
	"bool": boolFamily, "uuid": uuid, "json": jsonText, "jsonb": jsonText,
	"bytea": bytea, "bit": bitString, "varbit": bitString,
}

func (t Type) family() typeFamily {
	switch {
	case t.EnumLabels != nil:
		return enum
	case t.Elem != nil && t.Name != "int2vector" && t.Name != "oidvector":
		return array
	}
	return families[t.Name]
}

// allowsEmpty reports whether the empty string is a value of the type, which an export tells from NULL.
func (t Type) allowsEmpty() bool {
	switch t.Name {
	case "bytea", "varbit", "tsvector", "tsquery", "hstore", "ltree":
		return true
	}
	return false
}

// field is a column with its type's limits worked out, and what Observe found in it.
type field struct {
	Column
	family typeFamily
	// maxLength is the maximum number of characters of text, or 0 for no limit.
	maxLength int
	// An exact number has at most wholeDigits digits before the point and scale after it. Either is
	// negative where a numeric's scale is outside its precision.
	wholeDigits, scale int
	// hasDigitLimits is true when the type declares wholeDigits and scale.
	hasDigitLimits bool
	// bitSize is the size of an integer or a float.
	bitSize int
	// precision is how many decimals of a second are kept.
	precision int
	item      *field
	// inArray is true for the field of an array's items, which Observe never sees.
	inArray bool
	// possible holds the conventions that no observed cell of the column rules out.
	possible conventions
}

const (
	// modHeader is added to the length or precision in a type's modifier.
	modHeader = 4
	// These are the limits of a numeric that declares none.
	maxWholeDigits, maxScale = 131_072, 16_383
	maxPrecision             = 6
	// moneyDigits are those of the bigint that money is stored as.
	moneyDigits = 19
)

func newField(c Column) field {
	f := field{Column: c, family: c.Type.family(), precision: maxPrecision, possible: anyConvention}
	mod := int(c.Type.Modifier)
	switch f.family {
	case text:
		f.maxLength = max(mod-modHeader, 0)
	case integer:
		f.hasDigitLimits = true
		f.bitSize = 8 * int(c.Type.Name[3]-'0')
		f.wholeDigits = len(integerLimit(f.bitSize, false))
	case float:
		f.bitSize = 8 * int(c.Type.Name[5]-'0')
	case money:
		f.hasDigitLimits = true
		f.scale = 2
		if mod >= 0 {
			f.scale = mod
		}
		f.wholeDigits = moneyDigits - f.scale
	case numeric:
		f.wholeDigits = maxWholeDigits
		f.scale = maxScale
		if mod >= modHeader {
			// The scale is signed, in the lowest 11 bits.
			f.hasDigitLimits = true
			f.scale = ((mod-modHeader)&0x7ff ^ 1024) - 1024
			f.wholeDigits = (mod-modHeader)>>16 - f.scale
		}
	case timestamp, timestampTZ, timeOfDay, timeTZ, interval:
		if mod >= 0 {
			f.precision = min(mod&0xffff, maxPrecision)
		}
	case array:
		c.Type = *c.Type.Elem
		if c.Type.Modifier < 0 {
			c.Type.Modifier = int32(mod)
		}
		item := newField(c)
		item.inArray = true
		f.item = &item
	}
	return f
}
