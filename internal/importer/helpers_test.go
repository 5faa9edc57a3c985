package importer

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/testenv"
)

// openImporter creates a database with this schema, and opens the targets that the YAML lists.
// Their source is named primary.
func openImporter(t *testing.T, schema, targets string) *Importer {
	t.Helper()
	db := testenv.Postgres(t)
	db.Exec(t, schema)
	yaml := fmt.Sprintf("sources: {primary: {url: %q, writable: true}}\ndisks: {local: %q}\nimports:%s", db.URL, t.TempDir(), targets)
	cfg, err := config.Load(config.Options{Data: []byte(yaml), LookupEnv: func(string) (string, bool) { return "", false }})
	require.NoError(t, err)
	set := sources.New(cfg, 2)
	t.Cleanup(set.Close)
	im, err := Open(t.Context(), cfg, set)
	require.NoError(t, err)
	return im
}

// planFor plans the import of a file with this comma-separated header, as tenant 7.
func planFor(t *testing.T, im *Importer, target, header string) (*plan, error) {
	t.Helper()
	request := store.ImportRequest{Target: target}
	job := Job{ImportState: store.ImportState{ImportRequest: request, Source: "primary"}, Context: map[string]string{"tenant": "7"}, Owner: auth.System()}
	targets, err := im.scopeTargets(t.Context(), job, time.UTC)
	require.NoError(t, err)
	p := &plan{scopedTarget: targets[0]}
	return p, p.addSheet(&sheet{header: strings.Split(header, ",")})
}
