package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/outflow/outflow/notify"
)

// archiveIn returns a callback that keeps a copy of a completed export's file. After
// an error it is called again, so the copy is named for the export: a repeat replaces it.
func archiveIn(folder string) notify.Func {
	return func(ctx context.Context, event notify.Event) error {
		if event.Type != notify.Completed {
			return nil
		}
		file, err := event.Open(ctx)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()

		name := filepath.Join(folder, event.Data.ID+filepath.Ext(event.Data.Filename))
		if err := save(name, file); err != nil {
			return err
		}
		slog.InfoContext(ctx, "archived", "rows", event.Data.Rows, "file", name)
		return nil
	}
}

func save(name string, content io.Reader) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o750); err != nil {
		return err
	}
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}
