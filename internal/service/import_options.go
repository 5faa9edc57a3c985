package service

import (
	"encoding/json"
	"strings"
)

// SetMapping gives a header its column. With the column "", the header is ignored.
func (i *Import) SetMapping(header, column string) {
	if i.Map == nil {
		i.Map = map[string]string{}
	}
	i.Map[header] = column
}

// ClearOption removes an option that says how the file is read, by its parameter's name. It leaves
// alone those that limit what the import may change, and ignores an unknown name.
func (i *Import) ClearOption(name string) {
	if name == "target" || name == "export" || name == "dry_run" {
		return
	}
	if sheet, ok := strings.CutPrefix(name, "sheets["); ok {
		delete(i.Sheets, strings.TrimSuffix(sheet, "]"))
		return
	}
	// The parameters are named like the members of the request's JSON, which always encodes and decodes.
	var members map[string]json.RawMessage
	data, _ := json.Marshal(i.ImportRequest)
	_ = json.Unmarshal(data, &members)
	delete(members, name)
	data, _ = json.Marshal(members)
	var cleared Import
	_ = json.Unmarshal(data, &cleared.ImportRequest)
	i.ImportRequest = cleared.ImportRequest
}
