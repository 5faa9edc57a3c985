package catalog

import (
	"context"

	"github.com/outflow/outflow/internal/config"
)

// LoadTarget describes the table of an import target as a dataset, so that its row key and its scope work
// as a dataset's do. The datasets that it relates to are loaded from the same database. A mismatch is a
// *config.Error.
func LoadTarget(ctx context.Context, cfg *config.Config, name string, db Inspector) (*Dataset, error) {
	declared := cfg.Imports[name]
	target := &Dataset{Name: name, Config: config.Dataset{
		Source: declared.Source, Table: declared.Table, Key: declared.Key, Scope: declared.Scope, Relations: declared.Relations,
	}}
	related := Catalog{}
	loaders := []loader{{cfg: cfg, db: db, at: config.Path{"imports", name}, Dataset: target}}
	for i := 0; i < len(loaders); i++ {
		if err := loaders[i].load(ctx); err != nil {
			return nil, err
		}
		for _, relation := range loaders[i].Config.Relations {
			for _, name := range []string{relation.Dataset, relation.Through} {
				if name != "" && related[name] == nil {
					related[name] = &Dataset{Name: name, Config: cfg.Datasets[name]}
					loaders = append(loaders, loader{cfg: cfg, db: db, at: config.Path{"datasets", name}, Dataset: related[name]})
				}
			}
		}
	}
	for _, l := range loaders {
		if err := l.loadRelations(ctx, related); err != nil {
			return nil, err
		}
	}
	return target, nil
}
