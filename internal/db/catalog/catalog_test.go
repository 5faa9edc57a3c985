package catalog_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/db/catalog"
	"github.com/outflow/outflow/internal/db/postgres"
	"github.com/outflow/outflow/internal/test/testenv"
)

const schemaSQL = `
CREATE TABLE people (id int PRIMARY KEY, name text, email text UNIQUE, code int NOT NULL UNIQUE, extra json, boss_id int REFERENCES people);
CREATE TABLE passports (person_id int PRIMARY KEY REFERENCES people);
CREATE TABLE pets (id int PRIMARY KEY, owner_id int REFERENCES people, vet_id int REFERENCES people);
CREATE INDEX ON pets (owner_id);
CREATE TABLE clubs (id int PRIMARY KEY);
CREATE TABLE members (person_id int REFERENCES people, club_id int REFERENCES clubs, PRIMARY KEY (person_id, club_id))`

// newLoader returns a function that loads the dataset `subject`, next to one for each table.
func newLoader(t *testing.T) func(subject string) *catalog.Dataset {
	server := testenv.Postgres(t)
	server.Exec(t, schemaSQL)
	db, err := postgres.Open("default", server.URL, 1)
	require.NoError(t, err)
	t.Cleanup(db.Close)
	return func(subject string) *catalog.Dataset {
		cfg, err := config.Load(config.Options{Data: fmt.Appendf(nil, `
sources: {default: %q}
datasets:
  subject: %s
  people: {table: people}
  passports: {table: passports}
  pets: {table: pets}
  clubs: {table: clubs}
  members: {table: members}`, server.URL, subject)})
		require.NoError(t, err)
		datasets, err := catalog.Load(t.Context(), cfg, "default", db.Inspector())
		require.NoError(t, err)
		require.NoError(t, datasets["people"].Err, "one dataset's mistake must not spread")
		return datasets["subject"]
	}
}

func TestRelationsAreFoundByTheirForeignKeys(t *testing.T) {
	t.Parallel()
	load := newLoader(t)
	for subject, want := range map[string]string{
		"{table: pets, relations: {owner: {dataset: people}}}":                      "one [owner_id]=[id] indexed",
		"{table: people, relations: {passport: {dataset: passports}}}":              "one [id]=[person_id] indexed",
		"{table: people, relations: {boss: {dataset: people}}}":                     "one [boss_id]=[id] indexed",
		"{table: people, relations: {staff: {dataset: people, many: true}}}":        "many [id]=[boss_id]",
		"{table: people, relations: {pets: {dataset: pets, join: {id: owner_id}}}}": "many [id]=[owner_id] indexed",
		"{table: people, relations: {clubs: {dataset: clubs, through: members}}}":   "many [id]=[person_id] indexed [club_id]=[id] indexed",
	} {
		dataset := load(subject)
		require.NoError(t, dataset.Err, subject)
		relation := dataset.Relations[0]
		got := "one"
		if relation.Many {
			got = "many"
		}
		for _, hop := range relation.Hops {
			got += fmt.Sprintf(" %v=%v", hop.FromColumns, hop.ToColumns)
			if hop.Indexed() {
				got += " indexed"
			}
		}
		assert.Equal(t, want, got, subject)
	}
}

func TestADatasetThatDoesNotMatchItsTableNamesTheCause(t *testing.T) {
	t.Parallel()
	load := newLoader(t)
	for subject, cause := range map[string]string{
		"{table: persons}":                                                   "persons",
		"{table: people, fields: [nam]}":                                     `"name"`,
		"{table: people, key: [extra]}":                                      "cannot sort json",
		"{table: people, key: [id, id]}":                                     "listed twice",
		"{table: people, computed: {n: 'count(*)'}}":                         "aggregate",
		"{sql: 'SELECT 1 AS a, 2 AS a'}":                                     "two columns are named",
		"{table: people, relations: {pets: {dataset: pets}}}":                "several foreign keys",
		"{table: pets, relations: {clubs: {dataset: clubs}}}":                "no foreign key",
		"{table: pets, relations: {a: {dataset: people, join: {id: name}}}}": "operator does not exist",
	} {
		var mismatch *config.Error
		require.ErrorAs(t, load(subject).Err, &mismatch, subject)
		assert.ErrorContains(t, mismatch, cause, subject)
	}
}

func TestOnlyAUniqueIndexOverNotNullColumnsRulesOutTies(t *testing.T) {
	t.Parallel()
	table := newLoader(t)("{table: people}").Table
	for column, want := range map[string][2]bool{"id": {true, true}, "code": {true, true}, "email": {true, false}, "name": {false, false}} {
		assert.Equal(t, want, [2]bool{table.IsUnique([]string{column}), table.IsUniqueNotNull([]string{column})}, column)
	}
}
