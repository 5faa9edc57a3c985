package importer

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/charset"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/config/setting"
	"github.com/outflow/outflow/internal/db/query"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/value/zone"
)

// TargetsOf returns the names of the targets that a request writes to, its own first.
func TargetsOf(request store.ImportRequest) []string {
	names := slices.Compact(slices.Sorted(maps.Values(request.Sheets)))
	if request.Target == "" {
		return names
	}
	return slices.Insert(slices.DeleteFunc(names, func(name string) bool { return name == request.Target }), 0, request.Target)
}

// Check tests all of a request that does not depend on its file, and returns the job
// with the defaults of its first target. export is the record that it names, or nil.
func (im *Importer) Check(request store.ImportRequest, context map[string]string, export *store.Record) (job store.ImportState, err error) {
	names := TargetsOf(request)
	switch {
	case names == nil, request.Sheet != nil && request.Target == "":
		return job, spec.Errorf(spec.CodeInvalidSpec, "the import names no target").WithHint("add target=NAME")
	case len(request.Sheet)+len(request.Sheets) > im.cfg.Limits.Sheets:
		return job, spec.Errorf(spec.CodeLimitExceeded, "the import names more sheets than the limit of %d (limits.sheets)", im.cfg.Limits.Sheets)
	}
	var targets []*target
	for _, name := range names {
		t, err := im.known(name)
		if err != nil {
			return job, err
		}
		targets = append(targets, t)
		if t.Source != targets[0].Source {
			return job, spec.Errorf(spec.CodeInvalidSpec, "the targets %s and %s are in different sources, and an import is one transaction", names[0], name)
		}
		if _, err := query.NewScope(t.dataset, context, im.env(time.Now())); err != nil {
			return job, err
		}
	}
	if _, fault := zone.Load(request.DefaultTimezone); fault != nil {
		return job, fault.At("default_timezone")
	}
	if request.Timezone == "" {
		request.DefaultTimezone = cmp.Or(targets[0].Options.Timezone, request.DefaultTimezone)
		request.Timezone = request.DefaultTimezone
	} else {
		request.DefaultTimezone = ""
	}
	request.ImportOptions = withDefaults(request.ImportOptions, targets[0].Options)
	if _, err := readOptions(request.ImportOptions); err != nil {
		return job, err
	}
	if export != nil {
		err = checkExport(export, targets)
	}
	return store.ImportState{ImportRequest: request, Source: targets[0].Source}, err
}

// takes reports whether the rows of a tracked export are the target's.
func (t *target) takes(export *store.Record) bool {
	return t.Mode != config.Insert && (export.Tracked.Table == t.table.SQL || slices.Contains(t.Datasets, export.Dataset))
}

func checkExport(export *store.Record, targets []*target) error {
	if err := export.Err(); err != nil && export.ImportState == nil {
		if export.Error != nil {
			return spec.Errorf(spec.CodeConflict, "export %s failed, and so held no rows", export.ID)
		}
		return err
	}
	if export.Tracked == nil {
		return spec.Errorf(spec.CodeInvalidSpec, "%s %s did not remember its rows", export.Kind(), export.ID).At("export").WithHint("export with track: true")
	}
	if !slices.ContainsFunc(targets, func(t *target) bool { return t.takes(export) }) {
		return spec.Errorf(spec.CodeInvalidSpec, "the rows of export %s cannot be written back to %s", export.ID, targets[0].name).At("export").
			WithHint("a target takes them in the mode update or upsert, if their dataset has its table or is in its `datasets`")
	}
	for _, t := range targets {
		for _, name := range export.Tracked.KeyColumns {
			if t.takes(export) && t.table.Column(name) == nil {
				return spec.Errorf(spec.CodeInvalidSpec, "export %s knows its rows by %s, which the table of %s lacks", export.ID, name, t.name).At("export")
			}
		}
	}
	return nil
}

func withDefaults(o, defaults setting.ImportOptions) setting.ImportOptions {
	return setting.ImportOptions{
		OnError: cmp.Or(o.OnError, defaults.OnError), Charset: cmp.Or(o.Charset, defaults.Charset), Delimiter: cmp.Or(o.Delimiter, defaults.Delimiter),
		DecimalSeparator: cmp.Or(o.DecimalSeparator, defaults.DecimalSeparator), DateOrder: cmp.Or(o.DateOrder, defaults.DateOrder),
		DateEpoch: cmp.Or(o.DateEpoch, defaults.DateEpoch), Timezone: cmp.Or(o.Timezone, defaults.Timezone), NullText: cmp.Or(o.NullText, defaults.NullText),
		EscapeFormulas: cmp.Or(o.EscapeFormulas, defaults.EscapeFormulas), Enclosure: cmp.Or(o.Enclosure, defaults.Enclosure),
	}
}

// options are checked ones, ready for use.
type options struct {
	setting.ImportOptions
	skip      bool
	delimiter rune
	zone      *time.Location
}

func readOptions(asked setting.ImportOptions) (options, error) {
	o := options{ImportOptions: asked, skip: asked.OnError == "skip"}
	o.DateOrder = strings.ToLower(o.DateOrder)
	oneOf := func(name, value string, valid ...string) error {
		if value == "" || slices.Contains(valid, value) {
			return nil
		}
		return spec.Errorf(spec.CodeInvalidSpec, "is %q, and must be one of %q", strict.Truncate(value), valid).At(name)
	}
	err := cmp.Or(
		oneOf("on_error", o.OnError, "fail", "skip"), oneOf("decimal_separator", o.DecimalSeparator, ".", ","),
		oneOf("date_order", o.DateOrder, "dmy", "mdy", "ymd"), oneOf("date_epoch", o.DateEpoch, "1900", "1904"),
		oneOf("enclosure", o.Enclosure, `"`, "none"),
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
			return o, spec.Errorf(spec.CodeInvalidSpec, "%q cannot part fields", strict.Truncate(delimiter)).At("delimiter").
				WithHint("give one sign, or comma, semicolon, tab or pipe")
		}
	}
	var fault *spec.Error
	o.zone, fault = zone.Load(o.Timezone)
	if fault != nil {
		return o, fault.At("timezone")
	}
	return o, nil
}
