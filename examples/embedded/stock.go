package main

import (
	"context"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
)

// stock lets specs say {"dataset": "stock"}. Its rows come from another system, a
// page at a time, so memory does not grow with their number.
func stock() exporter.Dataset {
	return exporter.Dataset{Name: "stock", Open: func(spec.Spec) (exporter.Source, error) { return warehouse{}, nil }}
}

type warehouse struct{}

func (warehouse) Columns() []exporter.Column {
	return []exporter.Column{
		{Name: "sku", Type: exporter.Type{Kind: exporter.Text}},
		{Name: "name", Type: exporter.Type{Kind: exporter.Text}},
		{Name: "quantity", Type: exporter.Type{Kind: exporter.Int}},
	}
}

func (warehouse) Read(ctx context.Context, out *exporter.RowWriter) error {
	for page := 0; ; page++ {
		items, err := fetchPage(ctx, page)
		if err != nil || len(items) == 0 {
			return err // After an error the export is tried again, from the first page.
		}
		for _, item := range items {
			out.Add(exporter.TextValue(item.sku))
			out.Add(exporter.TextValue(item.name))
			out.Add(exporter.IntValue(item.quantity))
			if err := out.EndRow(); err != nil {
				return err
			}
		}
	}
}

type item struct {
	sku, name string
	quantity  int64
}

// fetchPage stands in for a call to the warehouse's API.
func fetchPage(ctx context.Context, page int) ([]item, error) {
	pages := [][]item{
		{{"K-100", "Kettle", 12}, {"L-210", "Lamp | brass", 0}},
		{{"T-305", "Trowel", 140}},
	}
	if page >= len(pages) {
		return nil, nil
	}
	return pages[page], ctx.Err()
}
