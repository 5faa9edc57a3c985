package api

import (
	"bytes"
	"net/http"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
)

func (s *Server) listTargets(c *call) (err error) {
	var export *store.Record
	if c.URL.Query().Has("export") {
		export, err = s.Get(c.Context(), c.Principal, service.JobRef{Kind: store.KindExport, ID: c.URL.Query().Get("export")})
		if err != nil {
			return err
		}
	}
	list := List[ImportTarget]{Data: []ImportTarget{}}
	contexts := contextIndex{cfg: s.Config}
	for _, name := range config.Names(s.Config.Imports) {
		if c.Principal.CheckImportTarget(name) != nil || export != nil && !s.Importer.TakesExport(name, export) {
			continue
		}
		target, err := s.Importer.Describe(name)
		if err != nil {
			return err
		}
		list.Data = append(list.Data, ImportTarget{target, contexts.ofTarget(c.Principal, name)})
	}
	return reply(c, http.StatusOK, list)
}

func (s *Server) downloadTemplate(c *call) error {
	name := c.PathValue("name")
	if err := c.Principal.CheckImportTarget(name); err != nil {
		return err
	}
	query := c.URL.Query()
	template, err := s.Importer.Template(importer.TemplateRequest{
		Target: name, Shape: query.Get("shape"), Format: query.Get("format"), Context: c.Principal.ContextWith(nil),
	})
	if err != nil {
		return err
	}
	var file bytes.Buffer
	if err := template.Write(&file); err != nil {
		return err
	}
	setFileHeaders(c.w.Header(), template.ContentType, template.Filename)
	_, _ = file.WriteTo(c.w) // A write fails only if the client has disconnected.
	return nil
}
