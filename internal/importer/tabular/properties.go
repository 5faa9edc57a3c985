package tabular

import (
	"bytes"
	"context"

	"github.com/outflow/outflow/internal/codec/xlsx"
)

// readTimezone returns the zone that an export recorded in a workbook's custom properties,
// or "" if there is none. root holds the relations of the package.
func readTimezone(ctx context.Context, a archive, root []relation) (string, error) {
	// Strict OOXML has another name for the relation.
	part := relationTarget(root, "custom-properties")
	if part == "" {
		part = relationTarget(root, "customProperties")
	}
	if a.parts[part] == nil {
		return "", nil
	}
	var name []byte
	err := a.visitSmallPart(ctx, part, func(x *xmlReader) (err error) {
		if x.attr("name") == xlsx.TimezoneProperty {
			name, err = x.appendText(nil)
		}
		return err
	})
	if isContentError(err) && name == nil {
		// Another program's damaged properties must not keep the cells from being read.
		return "", nil
	}
	return string(bytes.TrimSpace(name)), err
}
