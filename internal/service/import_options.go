package service

import (
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
)

// SetMapping gives a header its column. With the column "", the header is ignored.
func (i *Import) SetMapping(header, column string) {
	if i.Map == nil {
		i.Map = map[string]string{}
	}
	i.Map[header] = column
}

// ClearOption removes an option that says how the file is read or written, by its parameter's name. Those
// that limit which rows the import may change cannot be cleared.
func (i *Import) ClearOption(name string) error {
	texts := map[string]*string{
		"on_error": &i.OnError, "on_conflict": &i.OnConflict, "charset": &i.Charset, "delimiter": &i.Delimiter, "enclosure": &i.Enclosure,
		"decimal_separator": &i.DecimalSeparator, "date_order": &i.DateOrder, "date_epoch": &i.DateEpoch,
		"timezone": &i.Timezone, "default_timezone": &i.DefaultTimezone, "null_text": &i.NullText,
	}
	switch name {
	case "sheet":
		i.Sheet = nil
	case "sheets":
		i.Sheets = nil
	case "map":
		i.Map = nil
	case "escape_formulas":
		i.EscapeFormulas = nil
	default:
		if texts[name] == nil {
			valid := append(config.Names(texts), "sheet", "sheets", "map", "escape_formulas")
			return spec.Unknown(spec.CodeInvalidSpec, "option to clear", name, valid).At("clear")
		}
		*texts[name] = ""
	}
	return nil
}
