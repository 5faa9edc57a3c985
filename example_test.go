package outflow_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"

	"github.com/outflow/outflow"
	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/sqlfilter"
	"github.com/outflow/outflow/exporter/transform"
)

func ExampleWrite() {
	type customer struct {
		Name string  `json:"name"`
		City *string `json:"city"`
	}
	source, err := exporter.Slice([]customer{{"Ann", new("Oslo")}, {"Bo", nil}})
	if err != nil {
		log.Fatal(err)
	}
	_, err = outflow.Write(context.Background(), os.Stdout, source, spec.Spec{
		Options: spec.Options{"include_bom": spec.Bool(false)},
		Columns: []spec.Column{
			{Field: "name", Label: "Customer", Transform: []spec.Transform{{Fn: "upper"}}},
			{Field: "city", Default: spec.Text("unknown")},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// Customer,city
	// ANN,Oslo
	// BO,unknown
}

// serve runs a worker on outflow.yaml until it is interrupted.
func serve(options outflow.Options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	worker, err := outflow.NewWorker(ctx, options)
	if err != nil {
		return err
	}
	return worker.Run(ctx)
}

// Specs can then say {"field": "mentions", "value": "gate -code"}.
func ExampleOptions_filter() {
	mentions := sqlfilter.Filter{
		Dataset: "orders", Name: "mentions",
		SQL: func(c sqlfilter.Condition) (string, error) {
			return "to_tsvector(" + c.Column("note") + ") @@ websearch_to_tsquery(" + c.Bind(c.Values[0]) + ")", nil
		},
	}
	if err := serve(outflow.Options{Filters: []sqlfilter.Filter{mentions}}); err != nil {
		log.Fatal(err)
	}
}

// Specs can then say {"field": "email", "transform": ["domain"]}.
func ExampleOptions_function() {
	domain := transform.Function{
		Name: "domain", Summary: "The part of an address after the @.",
		New: func(call transform.Call) (transform.Step, error) {
			if call.Input.Kind != exporter.Text {
				return transform.Step{}, errors.New("it takes text")
			}
			return transform.Step{Output: call.Input, Apply: func(v exporter.Value) (exporter.Value, error) {
				_, after, _ := bytes.Cut(v.Bytes(), []byte("@"))
				return exporter.BytesValue(exporter.Text, after), nil
			}}, nil
		},
	}
	if err := serve(outflow.Options{Functions: []transform.Function{domain}}); err != nil {
		log.Fatal(err)
	}
}

// Specs can then say {"dataset": "seats"}. No scope of the config applies to it, so it
// reads the context itself.
func ExampleOptions_dataset() {
	type seat struct {
		User string `json:"user"`
	}
	byTenant := map[string][]seat{"42": {{"ann"}, {"bo"}}}
	seats := exporter.Dataset{Name: "seats", Open: func(s spec.Spec) (exporter.Source, error) {
		if s.Context["tenant"] == "" {
			return nil, errors.New("the context has no tenant")
		}
		return exporter.Slice(byTenant[s.Context["tenant"]])
	}}
	if err := serve(outflow.Options{Datasets: []exporter.Dataset{seats}}); err != nil {
		log.Fatal(err)
	}
}

// cards is an Encoder that gives each value a line of its own.
type cards struct {
	w       io.Writer
	columns []exporter.Column
}

func (c cards) Encode(batch *exporter.Batch) error {
	var text []byte
	for row := range batch.Len() {
		for i, column := range c.columns {
			text = fmt.Appendf(text, "%s = %q\n", column.Name, batch.Value(row, i))
		}
		text = append(text, '\n')
	}
	_, err := c.w.Write(text)
	return err
}

func (cards) Close() error { return nil }

// Specs can then say {"format": "cards"}.
func ExampleOptions_format() {
	format := exporter.Format{
		Name: "cards", Extension: "txt", ContentType: "text/plain; charset=utf-8",
		New: func(w io.Writer, table exporter.Table) (exporter.Encoder, error) { return cards{w, table.Columns}, nil },
	}
	if err := serve(outflow.Options{Formats: []exporter.Format{format}}); err != nil {
		log.Fatal(err)
	}
}
