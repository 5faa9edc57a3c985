package api

import (
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// describeParameter describes a query parameter of the route with this pattern.
func describeParameter(pattern string, p parameter) *huma.Param {
	described := &huma.Param{Name: p.name, In: "query", Description: p.description, Schema: parameterSchema(pattern, p.name)}
	switch {
	case described.Schema.Type == huma.TypeArray:
		// A sheet's name may hold a comma, so that parameter is repeated. Other lists have commas.
		described.Explode = new(p.name == "sheet")
	case described.Schema.Type == huma.TypeObject, described.Schema.Ref == schemaPrefix+"QueryFilter":
		described.Style = "deepObject"
		described.Explode = new(true)
	}
	return described
}

// parameterSchema returns the type of a query parameter. A name has the same type on nearly every
// route, and a name that is not listed is text.
func parameterSchema(pattern, name string) *huma.Schema {
	text := &huma.Schema{Type: huma.TypeString}
	switch name {
	case "filter", "having":
		return refTo("QueryFilter")
	case "context", "metadata", "options", "params":
		return mapOf(refTo("Scalar"))
	case "map", "sheets":
		return mapOf(text)
	case "by", "clear", "fields", "measures", "notify", "preset", "sheet", "sort", "sums":
		return listOf(text)
	case "status":
		return listOf(refTo("Status"))
	case "limit":
		return &huma.Schema{Type: huma.TypeInteger}
	case "count":
		if strings.HasSuffix(pattern, "/rows") {
			return &huma.Schema{Type: huma.TypeBoolean}
		}
		return &huma.Schema{Type: huma.TypeInteger}
	case "current_dates", "dry_run", "escape_formulas", "fill", "if_unused", "skip_notify", "undelivered":
		return &huma.Schema{Type: huma.TypeBoolean}
	case "compression":
		return enumOf("gzip", "zstd")
	case "date_epoch":
		return enumOf("1900", "1904")
	case "date_order":
		return enumOf("dmy", "mdy", "ymd")
	case "on_conflict":
		return enumOf("overwrite", "reject")
	case "on_error":
		return enumOf("fail", "skip")
	case "delivery":
		return deliveryStatusSchema()
	case "totals":
		return enumOf("grand", "all")
	case "week_start":
		return enumOf("monday", "sunday")
	}
	return text
}
