package engine

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/query"
)

// source is a database with the catalog of its datasets, which follows the schema
// through migrations without a restart.
type source struct {
	name   string
	engine *Engine
	db     *postgres.DB
	loaded atomic.Pointer[loadedCatalog]
}

type loadedCatalog struct {
	catalog catalog.Catalog
	// tables are those behind the catalog, and fingerprint is theirs from before it
	// was loaded; "" has it loaded again.
	tables      []string
	fingerprint string
}

func (s *source) catalog() catalog.Catalog { return s.loaded.Load().catalog }

// refresh loads the catalog again if the schema has changed. Paging relies on
// unique indexes and decoding on types, so neither may be out of date.
func (s *source) refresh(ctx context.Context) error {
	for {
		old := s.loaded.Load()
		if old == nil {
			old = &loadedCatalog{}
		}
		fingerprint, err := s.db.Fingerprint(ctx, old.tables)
		if err != nil || fingerprint == old.fingerprint {
			return err
		}
		fresh := &loadedCatalog{fingerprint: fingerprint}
		if fresh.catalog, err = catalog.Load(ctx, s.engine.cfg, s.name, s.db.Inspector()); err != nil {
			return err
		}
		s.engine.checkQueries(fresh.catalog)
		broken := false
		for _, dataset := range fresh.catalog {
			if dataset.Err != nil {
				broken = true
			} else if dataset.Config.Table != "" {
				fresh.tables = append(fresh.tables, dataset.Table.SQL)
			}
		}
		s.loaded.Store(fresh)
		if broken {
			s.invalidate()
			return nil
		}
	}
}

// invalidate has the next refresh load the catalog, for a change that the
// fingerprint cannot see, such as one under a dataset's own SQL.
func (s *source) invalidate() {
	stale := *s.loaded.Load()
	stale.fingerprint = ""
	s.loaded.Store(&stale)
}

// checkQueries marks the datasets whose scope, search, presets or sort cannot be
// built. Scopes come first, so that a faulty one is blamed on its own dataset and
// not on those that relate to it.
func (e *Engine) checkQueries(datasets catalog.Catalog) {
	faults := map[*catalog.Dataset]error{}
	for _, scopesOnly := range []bool{true, false} {
		for name, dataset := range datasets {
			if dataset.Err != nil {
				continue
			}
			place, err := query.Check(dataset, e.env(time.Now()))
			// A relation to a dataset that has an error of its own is that one's fault.
			if err != nil && Coded(err).Code != spec.CodeSchemaChanged && (!scopesOnly || place[0] == "scope") {
				faults[dataset] = e.cfg.Errorf(slices.Concat(config.Place{"datasets", name}, place), "%v", err)
			}
		}
		for dataset, fault := range faults {
			dataset.Err = fault
		}
	}
}
