package tasks_test

import (
	"context"
	"log"
	"os"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/tasks"
)

// This needs a worker with the dataset orders, on the Redis that REDIS_URL names.
func ExampleClient() {
	ctx := context.Background()
	client, err := tasks.NewClient(tasks.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	export, err := client.Enqueue(ctx, spec.Spec{Dataset: "orders", Columns: spec.Fields("id", "total"), Limit: new(int64(3))})
	if err != nil {
		log.Fatal(err)
	}
	if export, err = client.Wait(ctx, export.ID); err != nil {
		log.Fatal(err)
	}
	// For an export that failed, Download returns the cause.
	if err := client.Download(ctx, export.ID, os.Stdout); err != nil {
		log.Fatal(err)
	}
}
