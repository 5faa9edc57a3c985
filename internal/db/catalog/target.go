package catalog

import (
	"cmp"
	"context"

	"github.com/outflow/outflow/internal/config"
)

// LoadTarget describes the table of an import target as a dataset, so that its row key and its scope work
// as a dataset's do. The datasets that it relates to are loaded from the same database. Their own relations
// are loaded only as far as explore follows them, and no others can be followed afterwards. The result is
// safe for concurrent use. A mismatch is a *config.Error.
func LoadTarget(ctx context.Context, cfg *config.Config, name string, db Inspector, explore func(*Dataset)) (*Dataset, error) {
	declared := cfg.Imports[name]
	graph := newLoadingGraph(ctx, cfg, db)
	target := graph.adopt(Dataset{Name: name, at: config.Path{"imports", name}, Config: config.Dataset{
		Source: declared.Source, Table: declared.Table, Key: declared.Key, Scope: declared.Scope, Relations: declared.Relations,
	}})
	if err := (loader{cfg: cfg, db: db, Dataset: target}).load(ctx); err != nil {
		return nil, err
	}
	if err := target.followAll(); err != nil {
		return nil, err
	}
	explore(target)
	return target, cmp.Or(graph.detachAll(), target.detach())
}

// LoadAlone is like LoadTarget for one of the config's datasets, but loads only the relations that explore follows.
func LoadAlone(ctx context.Context, cfg *config.Config, name string, db Inspector, explore func(*Dataset)) (*Dataset, error) {
	graph := newLoadingGraph(ctx, cfg, db)
	dataset := graph.Dataset(name)
	if dataset.Err != nil {
		return nil, dataset.Err
	}
	explore(dataset)
	return dataset, graph.detachAll()
}

// newLoadingGraph returns a graph that loads each dataset from the database when it is first reached.
func newLoadingGraph(ctx context.Context, cfg *config.Config, db Inspector) *Graph {
	return &Graph{
		Config:    cfg,
		Lookup:    func(name string) *Dataset { return LoadDataset(ctx, cfg, name, db) },
		CheckJoin: func(join JoinCheck) error { return db.CheckJoin(ctx, join) },
	}
}

func (g *Graph) detachAll() error {
	for _, name := range config.Names(g.datasets) {
		if err := g.datasets[name].detach(); err != nil {
			return err
		}
	}
	return nil
}

// detach takes a dataset out of its graph, and keeps only the relations that were followed. It returns the
// first error of the dataset or of those relations.
func (d *Dataset) detach() error {
	err := d.Err
	d.graph = nil
	d.Relations = nil
	for _, name := range config.Names(d.followed) {
		d.Relations = append(d.Relations, d.followed[name])
		err = cmp.Or(err, d.followed[name].err)
	}
	return err
}
