package coerce

// Type is a column's type, as the catalog has it.
type Type struct {
	// Name is pg_type.typname of the base type, with domains unwrapped.
	Name string
	// Mod is atttypmod, or -1 if there is none. That of an array may be here or on Elem.
	// For money it is the decimals of the database's currency, and -1 stands for two.
	Mod int32
	// Labels are those of an enum.
	Labels []string
	// Elem is the type of an array's items.
	Elem *Type
	// Delimiter separates items of this type in an array. Zero stands for a comma.
	Delimiter byte
}

// Proven says that Postgres accepts whatever Append gives for this type, so it can be
// copied straight into a column of the type. Others are staged as text, and Postgres
// judges them.
//
// For money, Append gives a plain decimal. Cast it through numeric, because money's own
// input follows lc_monetary.
func (t Type) Proven() bool {
	switch t.family() {
	case other, otherText, money, interval, bitString:
		return false
	case array:
		return t.Elem.Proven()
	default:
		return true
	}
}

// family is a set of types that are read alike.
type family uint8

const (
	other family = iota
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

func (f family) isNumber() bool { return f >= integer && f <= float }
func (f family) hasDate() bool  { return f >= date && f <= timestampTZ }

var families = map[string]family{
	"text": text, "varchar": text, "bpchar": text, "name": text,
	"citext": otherText, "xml": otherText, "char": otherText,
	"int2": integer, "int4": integer, "int8": integer,
	"numeric": numeric, "money": money, "float4": float, "float8": float,
	"date": date, "timestamp": timestamp, "timestamptz": timestampTZ,
	"time": timeOfDay, "timetz": timeTZ, "interval": interval,
	"bool": boolFamily, "uuid": uuid, "json": jsonText, "jsonb": jsonText,
	"bytea": bytea, "bit": bitString, "varbit": bitString,
}

func (t Type) family() family {
	switch {
	case t.Labels != nil:
		return enum
	case t.Elem != nil && t.Name != "int2vector" && t.Name != "oidvector":
		return array
	}
	return families[t.Name]
}

// hasEmpty says that the empty string is a value of the type, which an export tells from NULL.
func (t Type) hasEmpty() bool {
	switch t.Name {
	case "bytea", "varbit", "tsvector", "tsquery", "hstore", "ltree":
		return true
	}
	return false
}

// field is a column with its type's limits worked out, and what a survey found in it.
type field struct {
	Column
	family family
	// length is the most characters of text; 0 is any.
	length int
	// An exact number has at most whole digits before the point and scale after it.
	// Either is negative where a numeric's scale is outside its precision.
	whole, scale int
	// bounded says that the type declares those two.
	bounded bool
	// size is the bits of an integer or a float.
	size int
	// precision is how many decimals of a second are kept.
	precision int
	item      *field
	// inArray marks the field of an array's items, which are never surveyed.
	inArray  bool
	evidence readings
}

const (
	// modHeader is added to the length or precision in a type's modifier.
	modHeader = 4
	// These are the limits of a numeric that declares none.
	maxWhole, maxScale = 131_072, 16_383
	maxPrecision       = 6
	// moneyDigits are those of the bigint that money is stored as.
	moneyDigits = 19
)

func newField(c Column) field {
	f := field{Column: c, family: c.Type.family(), precision: maxPrecision, evidence: anyReading}
	mod := int(c.Type.Mod)
	switch f.family {
	case text:
		f.length = max(mod-modHeader, 0)
	case integer:
		f.bounded, f.size = true, 8*int(c.Type.Name[3]-'0')
		f.whole = len(integerLimit(f.size, false))
	case float:
		f.size = 8 * int(c.Type.Name[5]-'0')
	case money:
		f.bounded = true
		f.scale = 2
		if mod >= 0 {
			f.scale = mod
		}
		f.whole = moneyDigits - f.scale
	case numeric:
		f.whole = maxWhole
		f.scale = maxScale
		if mod >= modHeader {
			// The scale is signed, in the lowest 11 bits.
			f.bounded = true
			f.scale = ((mod-modHeader)&0x7ff ^ 1024) - 1024
			f.whole = (mod-modHeader)>>16 - f.scale
		}
	case timestamp, timestampTZ, timeOfDay, timeTZ, interval:
		if mod >= 0 {
			f.precision = min(mod&0xffff, maxPrecision)
		}
	case array:
		c.Type = *c.Type.Elem
		if c.Type.Mod < 0 {
			c.Type.Mod = int32(mod)
		}
		item := newField(c)
		item.inArray = true
		f.item = &item
	}
	return f
}
