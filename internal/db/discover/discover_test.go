package discover_test

import (
	"crypto/rand"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/config/yamldoc"
	"github.com/outflow/outflow/internal/db/discover"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/db/sources"
	"github.com/outflow/outflow/internal/export/engine"
	"github.com/outflow/outflow/internal/test/testenv"
)

func discoverConfig(t *testing.T, address string, schemas ...string) (string, error) {
	t.Helper()
	db, err := postgres.Open("default", address, 1)
	require.NoError(t, err)
	defer db.Close()
	text, err := discover.Config(t.Context(), db.Inspector(), schemas)
	return string(text), err
}

// discoverValidConfig returns the discovered config, once an engine has accepted it.
func discoverValidConfig(t *testing.T, address string, schemas ...string) (string, *config.Config) {
	t.Helper()
	text, err := discoverConfig(t, address, schemas...)
	require.NoError(t, err)
	cfg, err := config.Load(config.Options{Data: []byte(text), LookupEnv: func(name string) (string, bool) {
		if name == "DATABASE_URL" {
			return address, true
		}
		return "", false
	}})
	require.NoError(t, err, text)
	databases := sources.New(cfg, 1)
	defer databases.Close()
	_, err = engine.Open(t.Context(), cfg, engine.Options{Sources: databases})
	require.NoError(t, err, text)
	return text, cfg
}

// relations describes each relation of a dataset on a line.
func relations(t *testing.T, text, dataset string) []string {
	t.Helper()
	root, fault := yamldoc.Parse([]byte(text))
	require.Nil(t, fault)
	require.NotNil(t, root.Get("datasets").Get(dataset), dataset)
	found := root.Get("datasets").Get(dataset).Get("relations")
	if found == nil {
		return nil
	}
	var lines []string
	for i, r := range found.Items {
		line := found.Keys[i] + ":"
		for _, part := range r.Items {
			if part.Kind != strict.Object {
				line += " " + part.Text
			}
			for j, own := range part.Keys {
				line += " " + own + "=" + part.Items[j].Text
			}
		}
		lines = append(lines, line)
	}
	return lines
}

func fields(cfg *config.Config, dataset string) []string {
	var names []string
	for _, f := range cfg.Datasets[dataset].Fields {
		names = append(names, f.Name)
	}
	return names
}

func TestTheShopGetsNaturalRelationsBothWays(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	db.LoadShop(t)
	text, cfg := discoverValidConfig(t, db.URL)
	assert.Equal(t, []string{"customers", "employees", "order_items", "order_tags", "orders", "products", "tags"}, cfg.DeclaredOrder("datasets"))
	assert.Contains(t, text, `
    relations:
      customer: {dataset: customers, join: {customer_id: id}, many: false}
      tags: {dataset: tags, through: order_tags, join: {id: order_id}, through_join: {tag_id: id}, many: true}
      items: {dataset: order_items, join: {id: order_id}, many: true}
      order_tags: {dataset: order_tags, join: {id: order_id}, many: true}
`)
	assert.Equal(t, []string{"order_items: order_items id=product_id true"}, relations(t, text, "products"))
	assert.Equal(t, []string{"manager: employees manager_id=id false", "reports: employees id=manager_id true"}, relations(t, text, "employees"))
	assert.NotContains(t, text, "key:")
	assert.NotContains(t, text, "Left out")
}

func TestAnAwkwardSchemaGivesAWorkingConfig(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	sql, err := os.ReadFile("testdata/awkward.sql")
	require.NoError(t, err)
	db.Exec(t, string(sql))
	text, cfg := discoverValidConfig(t, db.URL)

	t.Run("names are legal and distinct", func(t *testing.T) {
		assert.ElementsMatch(t, []string{
			"archive_users", "archive_users_2", "public_users", "user_profiles", "messages", "follows", "invoices", "invoice_lines",
			"countries", "loose", "names", "sessions", "locks", "it_s_home_1", "say_hi", "table", "true",
		}, cfg.DeclaredOrder("datasets"))
		assert.Equal(t, "public.archive_users", cfg.Datasets["archive_users"].Table)
		assert.Equal(t,
			[]string{"${HOME}", "$${HOME:-x}", "null", "007", "a_b_2", "a_b", "x, [y]", "two\nlines\t\x01\u2028\"\\", " größe ", "<<"},
			fields(cfg, "it_s_home_1"))
	})
	t.Run("secrets are left out and named", func(t *testing.T) {
		assert.Equal(t, []string{"id", "manager_id", "name", "secretary", "password_changed_at", "token_count", "reports"}, fields(cfg, "public_users"))
		assert.Contains(t, text, "# Left out as likely secrets: password_digest, APIKey, resettoken, card_number\n")
		assert.Equal(t, []string{"name"}, fields(cfg, "names"))
		assert.Contains(t, text, "# public.vault is left out: no column is left to export.\n  # Left out as likely secrets: secret, \"salt\\nx: y\"\n")
		assert.Contains(t, text, "is left out: it has no columns")
	})
	t.Run("a key is unique, never NULL and no secret", func(t *testing.T) {
		assert.Equal(t, []string{"code"}, cfg.Datasets["countries"].Key)
		assert.Equal(t, []string{}, cfg.Datasets["sessions"].Key)
		assert.Nil(t, cfg.Datasets["loose"].Key)
		assert.Nil(t, cfg.Datasets["invoices"].Key)
	})
	t.Run("relations collide with nothing", func(t *testing.T) {
		for dataset, want := range map[string][]string{
			"messages": {
				"sender_user: public_users sender_id=id false", "recipient: public_users recipient_id=id false",
				"approved_by_user: public_users approved_by=id false",
			},
			"public_users": {
				"manager: public_users manager_id=id false", "users_by_manager: public_users id=manager_id true",
				"followees: public_users follows id=follower_id followee_id=id true",
				"followers: public_users follows id=followee_id follower_id=id true",
				"follows_by_follower: follows id=follower_id true", "follows_by_followee: follows id=followee_id true",
				"messages_by_sender: messages id=sender_id true", "messages_by_recipient: messages id=recipient_id true",
				"messages_by_approved: messages id=approved_by true", "profile: user_profiles id=id false",
				"users: archive_users_2 id=user_id true", "it_s_home_1: it_s_home_1 id=<< true",
			},
			"invoice_lines": {"invoice: invoices tenant=tenant InvoiceNumber=number false"},
			"invoices":      {"lines: invoice_lines tenant=tenant number=InvoiceNumber true"},
			"sessions":      {"country_record: countries country=code false"},
			"it_s_home_1":   {"user: public_users <<=id false", "say_hi: say_hi ${HOME}=$${USER} true"},
			"locks":         nil,
		} {
			assert.ElementsMatch(t, want, relations(t, text, dataset), dataset)
		}
	})
	t.Run("one schema keeps plain names and no relations out of it", func(t *testing.T) {
		text, cfg := discoverValidConfig(t, db.URL, "archive")
		assert.Equal(t, []string{"users"}, cfg.DeclaredOrder("datasets"))
		assert.Empty(t, relations(t, text, "users"))
	})
}

func TestWhatTheRoleMayNotReadIsLeftOut(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	role := "reader_" + strings.ToLower(rand.Text())
	db.Exec(t, "CREATE ROLE "+role)
	t.Cleanup(func() { db.Exec(t, "DROP OWNED BY "+role+"; DROP ROLE "+role) })
	address, err := url.Parse(db.URL)
	require.NoError(t, err)
	query := address.Query()
	query.Set("role", role)
	address.RawQuery = query.Encode()

	db.Exec(t, `CREATE TABLE teams (id int PRIMARY KEY); CREATE TABLE hidden (id int);
		CREATE TABLE staff (id int PRIMARY KEY, email text NOT NULL UNIQUE, team_id int REFERENCES teams)`)
	_, err = discoverConfig(t, address.String())
	require.ErrorContains(t, err, "found no table or view")

	db.Exec(t, fmt.Sprintf("GRANT SELECT ON teams TO %s; GRANT SELECT (email) ON staff TO %[1]s", role))
	text, cfg := discoverValidConfig(t, address.String())
	assert.Equal(t, []string{"staff", "teams"}, cfg.DeclaredOrder("datasets"))
	assert.Equal(t, []string{"email"}, fields(cfg, "staff"))
	assert.Equal(t, []string{"email"}, cfg.Datasets["staff"].Key)
	assert.Contains(t, text, "# Left out as this role may not read them: id, team_id\n")
	assert.Empty(t, relations(t, text, "teams"))
}

func TestRowLevelSecurityIsMentioned(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	role, asRole := db.Role(t)
	db.Exec(t, "CREATE TABLE guarded (id int PRIMARY KEY); ALTER TABLE guarded ENABLE ROW LEVEL SECURITY; GRANT SELECT ON guarded TO "+role)
	text, _ := discoverValidConfig(t, asRole)
	assert.Contains(t, text, "# guarded has row-level security, so exports get only the rows that its policies allow.")
	text, _ = discoverValidConfig(t, db.URL)
	assert.Contains(t, text, "# guarded has row-level security, which this role bypasses")
}
