package engine

import (
	"os"
	"slices"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/xlsx"
	"github.com/outflow/outflow/internal/config"
)

// loadTemplates reads the config's template workbooks, once, into the built-in XLSX format.
func (e *Engine) loadTemplates() error {
	templates := map[string]*xlsx.Template{}
	for _, name := range e.cfg.DeclaredOrder("templates") {
		template, err := readTemplate(e.cfg.Templates[name])
		if err != nil {
			return e.cfg.Errorf(config.Path{"templates", name}, "cannot use the workbook: %v", err)
		}
		templates[name] = template
	}
	builtin := slices.IndexFunc(e.formats, func(f exporter.Format) bool { return f.Name == xlsx.Name })
	e.formats[builtin] = xlsx.Format(templates)
	return nil
}

func readTemplate(path string) (*xlsx.Template, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return xlsx.ReadTemplate(file)
}
