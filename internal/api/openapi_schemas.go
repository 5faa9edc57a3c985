package api

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/tasks/record"
)

const schemaPrefix = "#/components/schemas/"

// Huma describes a type that has UnmarshalText as a string, and bytes as base64. These types have the
// same fields as the originals, and no methods.
type (
	specColumn    spec.Column
	specGroup     spec.Group
	specSort      spec.Sort
	specTransform spec.Transform
)

func newSchemas() huma.Registry {
	schemas := huma.NewMapRegistry(schemaPrefix, huma.DefaultSchemaNamer)
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Column](), reflect.TypeFor[specColumn]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Group](), reflect.TypeFor[specGroup]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Sort](), reflect.TypeFor[specSort]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Transform](), reflect.TypeFor[specTransform]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Duration](), reflect.TypeFor[string]())
	schemas.RegisterTypeAlias(reflect.TypeFor[spec.Value](), reflect.TypeFor[any]())
	return schemas
}

// refineSchemas adds what reflection cannot see. The types of the JavaScript client are generated
// from the result.
func refineSchemas(schemas map[string]*huma.Schema) {
	for name, schema := range schemas {
		// A response may gain members.
		if !strings.HasPrefix(name, "Spec") {
			schema.AdditionalProperties = nil
		}
		// An empty list is [] or is left out.
		for _, property := range schema.Properties {
			if property.Type == huma.TypeArray {
				property.Nullable = false
			}
		}
	}
	for member, schema := range memberSchemas() {
		name, property, _ := strings.Cut(member, ".")
		// A renamed type must not stop a worker. It shows as a change in the client's generated types.
		if parent := schemas[name]; parent != nil && parent.Properties[property] != nil {
			parent.Properties[property] = schema
		}
	}
	// These may be plain text.
	for _, name := range []string{"SpecColumn", "SpecGroup", "SpecSort", "SpecTransform"} {
		schemas[name] = &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString}, schemas[name]}}
	}
	maps.Copy(schemas, namedSchemas())
	separateImports(schemas)
}

func jobStatuses() []record.Status {
	return []record.Status{record.Pending, record.Running, record.Completed, record.Failed, record.Canceled, record.Expired}
}

func deliveryStatusSchema() *huma.Schema {
	return enumOf(record.DeliveryPending, record.Delivered, record.DeliveryFailed, record.DeliverySkipped)
}

// namedSchemas returns the schemas that several members or parameters share, and that are no Go struct.
func namedSchemas() map[string]*huma.Schema {
	scalars := []*huma.Schema{{Type: huma.TypeString}, {Type: huma.TypeNumber}, {Type: huma.TypeBoolean}}
	return map[string]*huma.Schema{
		"Status":    enumOf(jobStatuses()...),
		"Operator":  enumOf(spec.Ops()...),
		"Aggregate": enumOf("count", "sum", "avg", "min", "max", "first", "last", "list", "concat"),
		"Scalar":    {OneOf: scalars},
		"QueryFilter": {
			Type:        huma.TypeObject,
			Description: "Conditions by field, then by aggregate or operator. The keys and, or, not and has hold more conditions.",
			AdditionalProperties: &huma.Schema{
				OneOf: []*huma.Schema{refTo("Scalar"), listOf(refTo("Scalar")), refTo("QueryFilter")},
			},
		},
	}
}

// memberSchemas returns the members whose Go type says too little, by SCHEMA.MEMBER.
func memberSchemas() map[string]*huma.Schema {
	rows := listOf(mapOf(&huma.Schema{}))
	overflow := enumOf("truncate", "reject", "ignore")
	members := map[string]*huma.Schema{
		"PendingExport.status":     refTo("Status"),
		"PendingExport.error":      orNull(refTo("Error")),
		"Delivery.status":          deliveryStatusSchema(),
		"Load.mode":                enumOf(config.Insert, config.Upsert, config.Update),
		"RunView.status":           enumOf(append(jobStatuses(), "skipped", "missed", "refused", "deleted")...),
		"Event.principal":          orNull(refTo("Principal")),
		"Event.fields":             orNull(listOf(&huma.Schema{Type: huma.TypeString})),
		"FieldInfo.operators":      listOf(refTo("Operator")),
		"Rows.data":                rows,
		"Sample.data":              rows,
		"Filter.op":                refTo("Operator"),
		"Filter.aggregate":         refTo("Aggregate"),
		"SpecColumn.aggregate":     refTo("Aggregate"),
		"SpecColumn.overflow":      overflow,
		"SpecSort.aggregate":       refTo("Aggregate"),
		"SpecSort.nulls":           enumOf("first", "last"),
		"SpecGroup.bucket":         enumOf("hour", "day", "week", "month", "quarter", "year"),
		"SpecGroup.overflow":       overflow,
		"Measure.aggregate":        enumOf("count", "count_distinct", "sum", "avg", "min", "max", "median"),
		"Measure.overflow":         overflow,
		"Summary.totals":           enumOf("grand", "all"),
		"Summary.week_start":       enumOf("monday", "sunday"),
		"OnBehalfOf.claims":        mapOf(&huma.Schema{}),
		"ImportOptions.on_error":   enumOf("fail", "skip"),
		"ImportOptions.date_order": enumOf("dmy", "mdy", "ymd"),
	}
	for _, name := range []string{"Spec", "Sheet"} {
		members[name+".compression"] = enumOf("gzip", "zstd")
		members[name+".consistency"] = enumOf(spec.Snapshot, spec.Resumable)
		members[name+".context"] = mapOf(refTo("Scalar"))
		members[name+".metadata"] = mapOf(refTo("Scalar"))
	}
	for _, name := range []string{"Schedule", "View"} {
		members[name+".missed"] = enumOf("latest", "all", "none")
		members[name+".overlap"] = enumOf("wait", "skip", "allow")
	}
	return members
}

// separateImports gives imports schemas of their own. Both kinds of job share a Go type, but only an
// import always has the members of record.Import.
func separateImports(schemas map[string]*huma.Schema) {
	export := schemas["PendingExport"]
	schemas["PendingImport"] = &huma.Schema{Type: huma.TypeObject, Properties: export.Properties, Required: slices.Clone(export.Required)}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[record.Import]()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		export.Required = slices.DeleteFunc(export.Required, func(required string) bool { return required == name })
	}
	page := schemas["Page"]
	members := maps.Clone(page.Properties)
	members["data"] = listOf(refTo("PendingImport"))
	schemas["ImportPage"] = &huma.Schema{Type: huma.TypeObject, Properties: members, Required: page.Required}
}

// forImports returns the schema that takes the place of a response's schema on the routes of imports.
func forImports(schema *huma.Schema) *huma.Schema {
	switch schema.Ref {
	case schemaPrefix + "PendingExport":
		return refTo("PendingImport")
	case schemaPrefix + "Page":
		return refTo("ImportPage")
	}
	return schema
}

func refTo(name string) *huma.Schema { return &huma.Schema{Ref: schemaPrefix + name} }

func listOf(item *huma.Schema) *huma.Schema { return &huma.Schema{Type: huma.TypeArray, Items: item} }

func mapOf(value *huma.Schema) *huma.Schema {
	return &huma.Schema{Type: huma.TypeObject, AdditionalProperties: value}
}

func orNull(schema *huma.Schema) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{schema, {Type: "null"}}}
}

func enumOf[T ~string](values ...T) *huma.Schema {
	schema := &huma.Schema{Type: huma.TypeString}
	for _, value := range values {
		schema.Enum = append(schema.Enum, string(value))
	}
	return schema
}
