package engine

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// CheckTimestamp refuses a field that an incremental schedule cannot use to tell when a row changed. A
// timestamp without a zone is usable only if the zone of its values is known.
func CheckTimestamp(x *Export, field string, zoneKnown bool) error {
	builder, err := x.sheets[0].builder()
	if err != nil {
		return err
	}
	shown, err := builder.AddColumn(spec.Column{Field: field}, "incremental.field")
	if kind := shown.Type.Kind; err == nil && kind != exporter.Timestamp && kind != exporter.TimestampTZ {
		return spec.Errorf(spec.CodeInvalidSpec, "%q is %s, not a timestamp", field, kind).At("incremental.field")
	}
	if shown.Type.Kind == exporter.Timestamp && !zoneKnown {
		return spec.Errorf(spec.CodeInvalidSpec, "%q has no time zone, and reading it in the wrong one would lose rows", field).
			At("incremental.field").WithHint("set the spec's own timezone to the one that its values are in, usually UTC")
	}
	return err
}
