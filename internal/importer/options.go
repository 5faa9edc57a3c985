package importer

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/charset"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config/setting"
	"github.com/outflow/outflow/internal/value/zone"
)

func withDefaults(o, defaults setting.ImportOptions) setting.ImportOptions {
	return setting.ImportOptions{
		OnError:          cmp.Or(o.OnError, defaults.OnError),
		Charset:          cmp.Or(o.Charset, defaults.Charset),
		Delimiter:        cmp.Or(o.Delimiter, defaults.Delimiter),
		Enclosure:        cmp.Or(o.Enclosure, defaults.Enclosure),
		DecimalSeparator: cmp.Or(o.DecimalSeparator, defaults.DecimalSeparator),
		DateOrder:        cmp.Or(o.DateOrder, defaults.DateOrder),
		DateEpoch:        cmp.Or(o.DateEpoch, defaults.DateEpoch),
		Timezone:         cmp.Or(o.Timezone, defaults.Timezone),
		NullText:         cmp.Or(o.NullText, defaults.NullText),
		EscapeFormulas:   cmp.Or(o.EscapeFormulas, defaults.EscapeFormulas),
	}
}

// options are an import's options, validated and parsed.
type options struct {
	setting.ImportOptions
	skipBadRows bool
	delimiter   rune
	zone        *time.Location
}

// checkChoice refuses an option that is neither empty nor one of the valid values.
func checkChoice(name, value string, valid ...string) error {
	if value == "" || slices.Contains(valid, value) {
		return nil
	}
	return spec.Errorf(spec.CodeInvalidSpec, "is %q, and must be one of %q", strict.Truncate(value), valid).At(name)
}

func parseOptions(requested setting.ImportOptions) (options, error) {
	o := options{ImportOptions: requested, skipBadRows: requested.OnError == "skip"}
	o.DateOrder = strings.ToLower(o.DateOrder)
	err := cmp.Or(
		checkChoice("on_error", o.OnError, "fail", "skip"),
		checkChoice("decimal_separator", o.DecimalSeparator, ".", ","),
		checkChoice("date_order", o.DateOrder, "dmy", "mdy", "ymd"),
		checkChoice("date_epoch", o.DateEpoch, "1900", "1904"),
		checkChoice("enclosure", o.Enclosure, `"`, "none"),
	)
	if err != nil {
		return o, err
	}
	if _, ok := charset.Find(o.Charset); !ok && o.Charset != "" {
		return o, spec.Unknown(spec.CodeInvalidSpec, "charset", o.Charset, charset.Names())
	}
	// A semicolon and a tab are awkward in a URL, so they have names too.
	named := map[string]string{"comma": ",", "semicolon": ";", "tab": "\t", `\t`: "\t", "pipe": "|"}
	if delimiter := cmp.Or(named[o.Delimiter], o.Delimiter); delimiter != "" {
		var size int
		o.delimiter, size = utf8.DecodeRuneInString(delimiter)
		if size != len(delimiter) || strings.ContainsRune("\"\r\n\ufffd", o.delimiter) || unicode.In(o.delimiter, unicode.Letter, unicode.Digit) {
			return o, spec.Errorf(spec.CodeInvalidSpec, "%q cannot separate fields", strict.Truncate(delimiter)).At("delimiter").
				WithHint("give one sign, or comma, semicolon, tab or pipe")
		}
	}
	var zoneErr *spec.Error
	o.zone, zoneErr = zone.Load(o.Timezone)
	if zoneErr != nil {
		return o, zoneErr.At("timezone")
	}
	return o, nil
}
