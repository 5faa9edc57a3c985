package query

import (
	"slices"
	"strings"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/db/catalog"
)

// Fingerprint returns SQL for a 32-bit hash of a value, which tells whether the value has changed. An
// export stores such hashes and a later import compares them, so this SQL must never change.
func Fingerprint(value string, typ *catalog.Type) string {
	if typ.ExportType.Kind == exporter.TimestampTZ || typ.ExportType.Elem == exporter.TimestampTZ || strings.Contains(typ.BaseName, "tstz") {
		// The text of these types depends on the session's zone.
		return "hash_array(ARRAY[" + value + "::" + typ.Name + "])"
	}
	return "coalesce(hashtext(" + value + `::text COLLATE "C"), 0)`
}

// SelectFingerprints is SelectKeys with one more column: an array with the Fingerprint of each of these
// columns of the dataset's table.
func (p *Plan) SelectFingerprints(columns []catalog.Column) Statement {
	hashes := make([]string, len(columns))
	for i, column := range columns {
		hashes[i] = Fingerprint(p.alias+"."+catalog.Quote(column.Name), column.Type)
	}
	withHashes := *p
	withHashes.key = append(slices.Clone(p.key), "ARRAY["+strings.Join(hashes, ", ")+"]")
	return withHashes.SelectKeys()
}
