package importer

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/xlsx"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/query"
)

// TemplateRequest asks for an empty file that a target takes.
type TemplateRequest struct {
	Target string
	// Shape is "" for the target's first, and Format is "" for xlsx.
	Shape, Format string
	// Context is the caller's. The template leaves out the columns that the scope fills in from it.
	Context map[string]string
}

// Template is an empty file that a target takes.
type Template struct {
	Filename, ContentType string
	Write                 func(io.Writer) error
}

// Template returns the template of a target as it was last loaded.
func (im *Importer) Template(request TemplateRequest) (Template, error) {
	t, err := im.cachedTarget(request.Target)
	if err != nil {
		return Template{}, err
	}
	i := slices.IndexFunc(t.shapes, func(s *shape) bool { return request.Shape == "" || s.name == request.Shape })
	if i < 0 {
		return Template{}, spec.Unknown(spec.CodeInvalidSpec, "shape", request.Shape, config.Names(t.Shapes)).At("shape")
	}
	scoped := &scopedTarget{target: t}
	if scope, err := query.NewScope(t.dataset, request.Context, im.queryEnv(time.Now())); err == nil {
		scoped.scope = scope
	}
	columns := scoped.templateColumns(t.shapes[i])
	switch cmp.Or(request.Format, "xlsx") {
	case "xlsx":
		return Template{t.name + "_template.xlsx", xlsxContentType, func(w io.Writer) error {
			grid := xlsx.NewGrid(w, xlsx.GridOptions{})
			return cmp.Or(grid.StartSheet(t.name, columns), grid.Close())
		}}, nil
	case "csv":
		return Template{t.name + "_template.csv", csvContentType, func(w io.Writer) error { return t.writeCSVTemplate(w, columns) }}, nil
	default:
		return Template{}, spec.Unknown(spec.CodeInvalidSpec, "format", request.Format, []string{"xlsx", "csv"}).At("format")
	}
}

func (t *target) writeCSVTemplate(w io.Writer, columns []xlsx.GridColumn) error {
	o, err := parseOptions(t.Options)
	if err != nil {
		return err
	}
	var header []string
	for _, c := range columns {
		header = append(header, c.Header)
	}
	out := newTextWriter(w, o, 0)
	return cmp.Or(out.startSheet("", header, nil), out.close())
}

// templateColumns returns the columns of a shape, with the row key first.
func (t *scopedTarget) templateColumns(s *shape) []xlsx.GridColumn {
	var keys, others []xlsx.GridColumn
	for _, c := range s.columns {
		if t.isFixedByScope(c.Name) && !c.rules.Required {
			continue
		}
		described := xlsx.GridColumn{Header: c.Name, IsText: c.holdsCodes(), Choices: c.offeredValues(), Note: t.describeRules(c)}
		if t.isKey(c.Name) {
			keys = append(keys, described)
		} else {
			others = append(others, described)
		}
	}
	return append(keys, others...)
}

// holdsCodes reports whether a spreadsheet would spoil the column's values by reading them as numbers
// or dates, as it does 007, 1-2 and an id of 16 digits.
func (c *column) holdsCodes() bool {
	calculable := []string{"int2", "int4", "numeric", "float4", "float8", "money", "bool", "date", "time", "timestamp", "timestamptz", "interval"}
	return c.choices() != nil || !slices.Contains(calculable, c.parseType.Name)
}

// offeredValues returns the values for a drop-down list, or nil.
func (c *column) offeredValues() []string {
	switch {
	case c.choices() != nil:
		return c.choices()
	case c.parseType.Name == "bool":
		return []string{"yes", "no"}
	default:
		return c.parseType.EnumLabels
	}
}

// describeRules returns a note on what a column takes, for the person who fills it in.
func (t *scopedTarget) describeRules(c *column) string {
	var notes []string
	switch {
	case t.isRequired(c) && t.isKey(c.Name) && t.Mode != config.Insert:
		notes = append(notes, "Required. It finds the row.")
	case t.isRequired(c), c.NotNull && !t.generatesID(c) && !t.blankTakesDefault(c):
		notes = append(notes, "Required.")
	case t.generatesID(c), t.blankTakesDefault(c):
		notes = append(notes, "May be empty in a new row.")
	default:
		notes = append(notes, "Optional.")
	}
	notes = append(notes, c.describeValues())
	if c.rules.MinLength > 0 {
		notes = append(notes, fmt.Sprintf("At least %d characters.", c.rules.MinLength))
	}
	if c.rules.MaxLength > 0 {
		notes = append(notes, fmt.Sprintf("At most %d characters.", c.rules.MaxLength))
	}
	if c.rules.Pattern != "" {
		notes = append(notes, "Must match the pattern "+c.rules.Pattern)
	}
	return strings.Join(notes, " ")
}

func (c *column) describeValues() string {
	if lookup := c.rules.Lookup; lookup != nil {
		return "The " + lookup.By + " of one of the " + lookup.Dataset + "."
	}
	if values := c.offeredValues(); values != nil {
		return "One of: " + abbreviateList(values) + "."
	}
	// Postgres adds this to the size of a type in its modifier.
	const modifierOffset = 4
	size := c.parseType.Modifier - modifierOffset
	switch name := c.parseType.Name; {
	case name == "int2", name == "int4", name == "int8":
		return "A whole number."
	case name == "numeric" && size >= 0:
		return fmt.Sprintf("A number with at most %d decimal places.", max(int16(size<<5)>>5, 0))
	case name == "numeric", name == "float4", name == "float8", name == "money":
		return "A number."
	case name == "date":
		return "A date, such as 2024-03-25."
	case name == "timestamp", name == "timestamptz":
		return "A date and a time, such as 2024-03-25 14:30."
	case (name == "varchar" || name == "bpchar") && size > 0 && c.rules.MaxLength == 0:
		return fmt.Sprintf("Text of at most %d characters.", size)
	case name == "text", name == "varchar", name == "bpchar":
		return "Text."
	default:
		return "A value of the type " + c.DeclaredType + "."
	}
}
