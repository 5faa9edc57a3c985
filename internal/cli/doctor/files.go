package doctor

import (
	"context"
	"os"
	"path/filepath"
	"strconv"

	"github.com/outflow/outflow/internal/codec/pdf"
	"github.com/outflow/outflow/internal/codec/xlsx"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/storage"
)

func checkDisks(ctx context.Context, cfg *config.Config) []Finding {
	return checkConcurrently(config.Names(cfg.Disks), func(name string) []Finding { return []Finding{checkDisk(ctx, cfg, name)} })
}

func checkDisk(ctx context.Context, cfg *config.Config, name string) Finding {
	about := subject("disk:" + name)
	ctx, cancel := withTimeout(ctx, 2*checkTimeout)
	defer cancel()
	disk, err := storage.Open(ctx, cfg.Disks[name])
	if err != nil {
		return about.failure(cfg.Errorf(config.Path{"disks", name}, "%v", err),
			"give a folder that the worker's user may write to, or a bucket's URL with its credentials in the environment")
	}
	defer func() { _ = disk.Close() }()
	switch err := disk.Check(ctx); {
	case storage.IsPermanent(err):
		return about.failure(err, "check that the folder or bucket exists, and that the worker may write, read, list and delete there")
	case err != nil:
		return about.failure(err, "check its free space, its server and its credentials")
	}
	return about.ok("a file was written, read and removed")
}

func checkTemplates(_ context.Context, cfg *config.Config) []Finding {
	return checkConcurrently(config.Names(cfg.Templates), func(name string) []Finding {
		_, finding := loadTemplate(cfg, name)
		return []Finding{finding}
	})
}

// loadTemplate reads a template workbook. The template is nil if the finding is a failure.
func loadTemplate(cfg *config.Config, name string) (template *xlsx.Template, _ Finding) {
	about := subject("template:" + name)
	file, err := os.Open(cfg.Templates[name])
	if err == nil {
		defer func() { _ = file.Close() }()
		template, err = xlsx.ReadTemplate(file)
	}
	if err != nil {
		return nil, about.failure(cfg.Errorf(config.Path{"templates", name}, "%v", err), "give the path of an .xlsx workbook")
	}
	return template, about.ok("the workbook can be filled")
}

func checkFonts(_ context.Context, cfg *config.Config) (findings []Finding) {
	for i := range cfg.PDF.Fonts {
		findings = append(findings, checkFont(cfg, i))
	}
	return findings
}

func checkFont(cfg *config.Config, index int) Finding {
	path := cfg.PDF.Fonts[index]
	about := subject("font:" + filepath.Base(path))
	if _, err := pdf.ReadFont(path); err != nil {
		return about.failure(cfg.Errorf(config.Path{"pdf", "fonts", strconv.Itoa(index)}, "%v", err), "give the path of a .ttf or .ttc file")
	}
	return about.ok("the font can be embedded in a PDF")
}
