package service

import (
	"cmp"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/auth"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
)

// jsonKeys returns the JSON names of a struct's own fields.
func jsonKeys[T any](prefix string) (keys []string) {
	for field := range reflect.TypeFor[T]().Fields() {
		if field.IsExported() && !field.Anonymous {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			keys = append(keys, prefix+cmp.Or(name, field.Name))
		}
	}
	return keys
}

func TestEverySpecKeyDeclaresItsRight(t *testing.T) {
	t.Parallel()
	var declared []string
	for _, right := range new(Service).specRights() {
		declared = append(declared, strings.Fields(right.keys)...)
		assert.Equal(t, right.stage == unrestricted, right.enforce == nil, right.keys)
	}
	keys := slices.Concat(jsonKeys[spec.Spec](""), jsonKeys[spec.Column]("columns."), jsonKeys[spec.Sheet]("sheets."))
	assert.ElementsMatch(t, keys, declared, "decide who may use a new key, and add it to specRights")
}

func TestASpecIsRestrictedToTheCallersRights(t *testing.T) {
	t.Parallel()
	s := &Service{Config: &config.Config{DefaultDisk: "local"}}
	member := &auth.Principal{
		ID: "ann", Datasets: []string{"orders"}, Disks: []string{"local"}, Channels: []string{"ops"},
		Context: map[string]string{"tenant": "7"}, SettableContext: []string{"region"},
	}
	archiver := &auth.Principal{ID: "bob", Datasets: []string{"orders"}, Disks: []string{"archive"}}
	diskless := &auth.Principal{ID: "cy", Datasets: []string{"orders"}}
	admin := &auth.Principal{ID: "root", Admin: true, Disks: []string{"archive"}}
	const everything = `{"dataset": "pay", "disk": "other", "path": "a.xlsx", "notify": ["hr"], "context": {"tenant": "8"}, "columns": [{"formula": "=1"}]}`

	for name, test := range map[string]struct {
		caller    *auth.Principal
		requested string
		// want is the restricted spec, and wantErr part of the error that takes its place.
		want, wantErr string
	}{
		"an admin may do everything":      {caller: admin, requested: everything, want: everything},
		"an admin keeps the default disk": {caller: admin, requested: `{"dataset": "pay"}`, want: `{"dataset": "pay"}`},
		"a dataset that is not granted":   {caller: member, requested: `{"dataset": "pay"}`, wantErr: `has no dataset "pay"`},
		"no dataset":                      {caller: member, requested: `{}`, wantErr: "names no dataset"},
		"own rows need no dataset":        {caller: archiver, requested: `{"rows": []}`, want: `{"rows": [], "disk": "archive"}`},
		"own rows beside a dataset":       {caller: member, requested: `{"rows": [], "dataset": "pay"}`, wantErr: `has no dataset "pay"`},
		"a sheet's dataset":               {caller: member, requested: `{"sheets": [{"dataset": "orders"}, {"dataset": "pay"}]}`, wantErr: `has no dataset "pay"`},
		"a formula":                       {caller: member, requested: `{"dataset": "orders", "columns": [{"formula": "=1"}]}`, wantErr: "declare a formula"},
		"a sheet's formula":               {caller: member, requested: `{"sheets": [{"dataset": "orders", "columns": [{"formula": "=1"}]}]}`, wantErr: "declare a formula"},
		"a path":                          {caller: member, requested: `{"dataset": "orders", "path": "a.csv"}`, wantErr: "only an admin may set a path"},
		"a disk that is not granted":      {caller: member, requested: `{"dataset": "orders", "disk": "archive"}`, wantErr: `has no disk "archive"`},
		"no disk at all":                  {caller: diskless, requested: `{"dataset": "orders"}`, wantErr: "has no disk"},
		"a channel that is not granted":   {caller: member, requested: `{"dataset": "orders", "notify": ["ops", "hr"]}`, wantErr: `has no channel "hr"`},
		"addresses are left to the allowlist": {
			caller:    archiver,
			requested: `{"dataset": "orders", "notify": ["a@example.com", "https://example.com/hook"]}`,
			want:      `{"dataset": "orders", "notify": ["a@example.com", "https://example.com/hook"], "disk": "archive"}`,
		},
		"only settable context is taken": {
			caller:    member,
			requested: `{"dataset": "orders", "context": {"tenant": "8", "region": "eu"}}`,
			want:      `{"dataset": "orders", "context": {"tenant": "7", "region": "eu"}}`,
		},
		"a sheet inherits the context": {
			caller:    member,
			requested: `{"context": {"region": "eu"}, "sheets": [{"dataset": "orders", "context": {"tenant": "8"}}]}`,
			want:      `{"context": {"tenant": "7", "region": "eu"}, "sheets": [{"dataset": "orders", "context": {"tenant": "7", "region": "eu"}}]}`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requested, err := spec.Parse([]byte(test.requested))
			require.NoError(t, err)
			restricted, err := s.restrict(test.caller, requested, beforeLayout, reading, delivering)
			if test.wantErr != "" {
				require.ErrorContains(t, err, test.wantErr)
				return
			}
			require.NoError(t, err)
			got, err := json.Marshal(restricted)
			require.NoError(t, err)
			assert.JSONEq(t, test.want, string(got))
		})
	}
}

func TestReadingRowsNeedsNoRightToADisk(t *testing.T) {
	t.Parallel()
	_, err := new(Service).restrict(&auth.Principal{ID: "cy", Datasets: []string{"orders"}}, spec.Spec{Dataset: "orders"}, reading)
	assert.NoError(t, err)
}

func TestWhoOwnsARetry(t *testing.T) {
	t.Parallel()
	s := &Service{Config: &config.Config{Keys: []config.APIKey{{Name: "ann"}}}}
	admin := &auth.Principal{ID: "root", Admin: true}
	for owner, want := range map[string]string{"ann": "ann", "removed": "root", "": "root"} {
		assert.Equal(t, want, s.retryOwner(admin, &store.Record{Origin: store.Origin{Owner: owner}}).ID, "the job of %q", owner)
	}
}
