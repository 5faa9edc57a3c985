package importer

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const headerSchema = `
CREATE TABLE people (id int PRIMARY KEY, full_name text, mail text, phone text, discount int, "discount %" int);
CREATE TABLE twins (id int PRIMARY KEY, a_b text, ab text)`

const headerTargets = `
  people: {source: primary, table: people, mode: upsert}
  twins: {source: primary, table: twins, mode: upsert}
  known: {source: primary, table: people, mode: update}
  mails: {source: primary, table: people, mode: upsert, columns: {mail: {required: true, aliases: [Contact]}}}
  shaped:
    source: primary
    table: people
    mode: update
    shapes:
      long: {columns: {full_name: {}, mail: {}}}
      short: {columns: {full_name: {}}}
      calls: {columns: {phone: {}}}`

func TestAHeaderIsMatchedWithColumns(t *testing.T) {
	t.Parallel()
	im := openImporter(t, headerSchema, headerTargets)
	for _, test := range []struct {
		name, target, header string
		// cells has the index in the header of each matched column.
		cells map[string]int
		shape string
	}{
		{"any order", "people", "mail,id", map[string]int{"id": 1, "mail": 0}, ""},
		{"case, spacing and marks", "people", " ID ,Full-Name*", map[string]int{"id": 0, "full_name": 1}, ""},
		{"full-width letters", "people", "ｉｄ,mail", map[string]int{"id": 0, "mail": 1}, ""},
		{"other signs count", "people", "id,Discount %,Discount", map[string]int{"id": 0, "discount": 2, "discount %": 1}, ""},
		{"unknown and blank headers", "people", "id,note,,mail,", map[string]int{"id": 0, "mail": 3}, ""},
		{"an alias", "mails", "id,contact", map[string]int{"id": 0, "mail": 1}, ""},
		{"similar names match only exactly", "twins", "id,ab,a_b,A B", map[string]int{"id": 0, "ab": 1, "a_b": 2}, ""},
		{"the smallest shape", "shaped", "id,full_name", map[string]int{"id": 0, "full_name": 1}, "short"},
		{"a column of a larger shape", "shaped", "id,mail", map[string]int{"id": 0, "mail": 1}, "long"},
	} {
		t.Run(test.name, func(t *testing.T) {
			p, err := planFor(t, im, test.target, test.header)
			require.NoError(t, err)
			cells := map[string]int{}
			for i, c := range p.columns {
				cells[c.Name] = p.sheets[0].cellIndexes[i]
			}
			assert.Equal(t, test.cells, cells)
			assert.Equal(t, test.shape, p.shape.name)
		})
	}
}

func TestAHeaderThatDoesNotMatchNamesTheCause(t *testing.T) {
	t.Parallel()
	im := openImporter(t, headerSchema, headerTargets)
	for _, test := range []struct{ target, header, want string }{
		{"people", "mail", "the file lacks the column id; its header is: mail"},
		{"mails", "phone", "the file lacks the columns mail, id"},
		{"mails", "id,mail,Contact", `the headers "mail" and "Contact" both stand for the column mail`},
		{"known", "id,note", "the file has no column to write"},
		{"shaped", "id,mail,phone", "the header mixes the columns of several shapes of shaped"},
	} {
		_, err := planFor(t, im, test.target, test.header)
		assert.ErrorContains(t, err, test.want)
	}
}
