package importer

import (
	"context"
	"slices"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/value/zone"
)

// inputFile is the uploaded file, with the options that it is read by.
type inputFile struct {
	*tabular.File
	// options has the zone of the file's cells, which a workbook may record itself.
	options   options
	maxSheets int
}

// openFile opens the job's file, which the caller must close.
func openFile(ctx context.Context, job Job, opts options, limits config.Limits, targets []*scopedTarget) (*inputFile, error) {
	file, err := tabular.Open(ctx, job.File, job.File.Size(), tabular.Options{
		Charset:           opts.Charset,
		Delimiter:         opts.delimiter,
		KeepFormulaEscape: opts.EscapeFormulas != nil && !*opts.EscapeFormulas,
		NoEnclosure:       opts.Enclosure == "none",
		IsKnownHeader: func(header string) bool {
			return slices.ContainsFunc(targets, func(t *scopedTarget) bool { return t.knowsHeader(header) || t.isMapped(header) })
		},
		MaxUnpackedBytes: limits.UnpackedBytes,
		MaxRowBytes:      limits.RowBytes,
		MaxColumns:       limits.Columns,
	})
	if err != nil {
		return nil, err
	}
	// The zone that a workbook records applies unless the request named one.
	recorded := file.Dialect().Timezone
	requestNamesZone := job.Timezone != "" && job.DefaultTimezone == ""
	if recorded != "" && !requestNamesZone {
		location, zoneErr := zone.Load(recorded)
		if zoneErr != nil {
			_ = file.Close() // The file was only read.
			return nil, spec.Errorf(spec.CodeUnreadable, "the workbook records an %s", zoneErr.Message).WithHint("set timezone to the zone of its times")
		}
		opts.zone = location
	}
	return &inputFile{File: file, options: opts, maxSheets: limits.Sheets}, nil
}

func (f *inputFile) readHeader(ctx context.Context, s *sheet) ([]string, error) {
	rows, err := f.Rows(ctx, s.index)
	if err != nil {
		return nil, err
	}
	header := slices.Clone(rows.Header())
	return header, rows.Close()
}

// eachRow calls visit for every row of a sheet.
func (f *inputFile) eachRow(ctx context.Context, s *sheet, visit func(*tabular.Rows) error) error {
	rows, err := f.Rows(ctx, s.index)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
