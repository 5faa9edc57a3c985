package doctor

import (
	"context"
	"fmt"
	"strings"

	"github.com/outflow/outflow/internal/catalog"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/importer"
	"github.com/outflow/outflow/internal/postgres"
)

// checkTarget has the server plan the statements of an import, which tests the role's
// grants, and runs none of them.
func checkTarget(ctx context.Context, cfg *config.Config, name string, db *postgres.DB) Finding {
	about, target := subject("import:"+name), cfg.Imports[name]
	table, written, err := importer.CheckTarget(ctx, cfg, name, db)
	if err != nil {
		return about.broken(err, "make the config and the database agree")
	}
	sql := "BEGIN READ WRITE; CREATE TEMPORARY TABLE outflow_check ();"
	for _, column := range written {
		column = catalog.Quote(column)
		if target.Mode != config.Insert {
			sql += fmt.Sprintf("EXPLAIN UPDATE %s SET %s = DEFAULT WHERE %[2]s IS NULL;", table, column)
		}
		if target.Mode != config.Update {
			sql += fmt.Sprintf("EXPLAIN INSERT INTO %s (%s) VALUES (DEFAULT);", table, column)
		}
	}
	grants := []string{"SELECT"}
	if target.Mode != config.Update {
		grants = append(grants, "INSERT")
	}
	if target.Mode != config.Insert {
		grants = append(grants, "UPDATE")
	}
	switch _, err := ask(ctx, cfg.Sources[target.Source].URL, sql+"ROLLBACK"); {
	case refusedWith(err, noPrivilege):
		return about.broken(err, fmt.Sprintf("grant the source's role TEMPORARY on the database, and %s on %s", strings.Join(grants, ", "), table))
	case err != nil:
		return about.broken(err, "its source must be a primary, and its table one that can be written to")
	}
	return about.ok("it matches the database, and can be written to")
}
