package tabular

import (
	"context"
	"regexp"
	"strconv"
	"strings"

	"github.com/outflow/outflow/exporter/spec"
)

// cellStyle is a cell's number format, and whether that shows a date or a time.
type cellStyle struct {
	format string
	isTime bool
}

// Each of these limits is several times what Excel holds.
const (
	maxStyles      = 1 << 18
	maxFormats     = 1 << 13
	maxFormatBytes = 1 << 10
)

// readStyles returns the styles by the index that cells use.
func readStyles(ctx context.Context, a archive, part string) ([]cellStyle, error) {
	var ids []int
	formats := map[int]cellStyle{}
	formatID := func(x *xmlReader) int {
		id, _ := strconv.Atoi(x.attr("numFmtId")) // None means General, which is 0.
		return id
	}
	err := a.visitPart(ctx, part, func(x *xmlReader) error {
		if !x.is("numFmts") && !x.is("cellXfs") {
			return nil
		}
		return x.eachChild(func() error {
			code := x.attr("formatCode")
			if len(ids) == maxStyles || len(formats) == maxFormats || len(code) > maxFormatBytes {
				return tooManyStyles()
			}
			if x.is("numFmt") {
				formats[formatID(x)] = styleOf(code)
			} else {
				ids = append(ids, formatID(x))
			}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return resolveStyles(ids, formats), nil
}

func tooManyStyles() error {
	return spec.Errorf(spec.CodeTooLarge, "the workbook has more styles than Excel holds").WithHint("copy the values to a new workbook")
}

// resolveStyles returns the style for each id of a number format. formats holds those that the workbook
// defines, and gains the built-in ones.
func resolveStyles(ids []int, formats map[int]cellStyle) []cellStyle {
	styles := make([]cellStyle, len(ids))
	for i, id := range ids {
		var ok bool
		styles[i], ok = formats[id]
		if !ok {
			styles[i] = styleOf(builtinFormat(id))
			formats[id] = styles[i]
		}
	}
	return styles
}

// decoration matches the parts of a format that say nothing about the value's kind: quoted text, escapes,
// padding, colours, conditions and locales, and the fraction of a second.
var decoration = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|general|[.,]0+`)

var timeBracket = regexp.MustCompile(`^\[(h+|m+|s+|\$-f[48]00|\$-x-sys(date|time))\]$`)

func styleOf(format string) cellStyle {
	if strings.EqualFold(format, "general") {
		return cellStyle{}
	}
	bare := decoration.ReplaceAllStringFunc(strings.ToLower(format), func(piece string) string {
		if timeBracket.MatchString(piece) {
			return "h"
		}
		return ""
	})
	for section := range strings.SplitSeq(bare, ";") {
		// Beside a digit placeholder, letters are a unit that was not quoted, as in 0.00 USD.
		if strings.ContainsAny(section, "ymdhs") && !strings.ContainsAny(section, "0#?") {
			return cellStyle{format, true}
		}
	}
	return cellStyle{format: format}
}

// builtinFormat returns a format that a file refers to only by its id. Those for East Asia and Thailand
// differ by locale, and get a neutral format of their kind.
func builtinFormat(id int) string {
	formats := []string{
		1: "0", "0.00", "#,##0", "#,##0.00", "#,##0", "#,##0", "#,##0.00", "#,##0.00", "0%", "0.00%", "0.00E+00", "# ?/?", "# ??/??",
		14: "mm-dd-yy", "d-mmm-yy", "d-mmm", "mmm-yy", "h:mm AM/PM", "h:mm:ss AM/PM", "h:mm", "h:mm:ss", "m/d/yy h:mm",
		32: "h:mm", "h:mm:ss",
		37: "#,##0 ;(#,##0)", "#,##0 ;[Red](#,##0)", "#,##0.00;(#,##0.00)", "#,##0.00;[Red](#,##0.00)", "#,##0", "#,##0", "#,##0.00", "#,##0.00",
		45: "mm:ss", "[h]:mm:ss", "mmss.0", "##0.0E+0", "@",
		59: "0", "0.00", "#,##0", "#,##0.00",
		67: "0%", "0.00%", "# ?/?", "# ??/??",
		75: "h:mm", "h:mm:ss", "d/m/yyyy h:mm", "mm:ss", "[h]:mm:ss", "mm:ss.0",
	}
	switch {
	case id >= 0 && id < len(formats) && formats[id] != "":
		return formats[id]
	case id >= 27 && id <= 36, id >= 50 && id <= 58, id >= 71 && id <= 81:
		return "yyyy-mm-dd"
	}
	return ""
}
