package engine

import (
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// CheckTimestamp refuses a field of an export's dataset that cannot say when a row
// changed.
func CheckTimestamp(x *Export, field string) error {
	builder, err := x.sheets[0].builder()
	if err != nil {
		return err
	}
	shown, err := builder.Show(spec.Column{Field: field}, "incremental.field")
	if kind := shown.Type.Kind; err == nil && kind != exporter.Timestamp && kind != exporter.TimestampTZ {
		return spec.Errorf(spec.CodeInvalidSpec, "%q is %s, not a timestamp", field, kind).At("incremental.field")
	}
	return err
}
