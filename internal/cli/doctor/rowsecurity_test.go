package doctor

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/test/testenv"
)

func TestPoliciesAndTheRightToMoveASequenceAreChecked(t *testing.T) {
	t.Parallel()
	db := testenv.PostgresWith(t, "ENCODING 'SQL_ASCII' LOCALE 'C'")
	role, url := db.Role(t)
	db.Exec(t, `CREATE TABLE guarded (id serial PRIMARY KEY); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
		CREATE TABLE plain (id serial PRIMARY KEY, name text); INSERT INTO plain VALUES (1, E'Ren\xe9e');
		GRANT ALL ON guarded, plain, guarded_id_seq TO `+role)
	findings := Check(t.Context(), config.Options{Data: fmt.Appendf(nil, `
redis: %q
sources: {default: {url: %q, writable: true}}
disks: {local: %q}
datasets: {guarded: {table: guarded}, queried: {sql: TABLE guarded}, plain: {table: plain}}
imports:
  guarded: {table: guarded, mode: upsert, advance_sequence: true}
  plain: {table: plain, mode: upsert, advance_sequence: true}`, testenv.Redis(t).URL, url, t.TempDir())}).Findings

	for _, about := range []string{"dataset:guarded", "dataset:queried", "import:guarded"} {
		assert.Contains(t, messagesAbout(findings, about, Warning), "row-level security applies to guarded", about)
		assert.Empty(t, messagesAbout(findings, about, Failure), about)
	}
	assert.Empty(t, messagesAbout(findings, "dataset:plain", Warning)+messagesAbout(findings, "dataset:plain", Failure))
	assert.Contains(t, messagesAbout(findings, "import:plain", Failure), "UPDATE ON SEQUENCE plain_id_seq")
}
