package promised

import (
	"encoding/json"
	"flag"
	"maps"
	"net/http/httptest"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/exporter/transform"
	"github.com/outflow/outflow/internal/api"
	"github.com/outflow/outflow/internal/auth/links"
	"github.com/outflow/outflow/internal/cli/enqueuecmd"
	"github.com/outflow/outflow/internal/cli/workercmd"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/service"
	"github.com/outflow/outflow/tasks/record"
)

var add = flag.Bool("add", false, "add the new names to names.txt")

func TestEveryPromisedNameIsKept(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile("names.txt")
	require.NoError(t, err)
	promised := slices.DeleteFunc(strings.Split(string(data), "\n"), func(line string) bool { return line == "" })
	current := slices.Concat(
		goNames(t), commands(workercmd.New()), commands(enqueuecmd.New()), routes(t), extensions(),
		keys("config ", reflect.TypeFor[config.Config](), reflect.TypeFor[spec.Spec](), reflect.TypeFor[spec.Filter]()),
		keys("spec ", reflect.TypeFor[spec.Spec]()), keys("import ", reflect.TypeFor[service.Import]()), keys("record ", reflect.TypeFor[record.PendingExport]()),
	)
	assert.Empty(t, without(promised, current), "programs may rely on these")
	if *add {
		all := slices.Compact(slices.Sorted(slices.Values(append(promised, current...))))
		require.NoError(t, os.WriteFile("names.txt", []byte(strings.Join(all, "\n")+"\n"), 0o644))
		return
	}
	assert.Empty(t, without(current, promised), "to promise these for good, run: go test ./internal/test/promised -add")
}

func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}

func commands(command *cobra.Command) []string {
	names := []string{"command " + command.CommandPath()}
	command.LocalFlags().VisitAll(func(f *pflag.Flag) {
		names = append(names, names[0]+" --"+f.Name)
		if f.Shorthand != "" {
			names = append(names, names[0]+" -"+f.Shorthand)
		}
	})
	for _, below := range command.Commands() {
		names = append(names, commands(below)...)
	}
	return names
}

// keys returns the paths of a type's JSON members. It does not go into the types of seen.
func keys(prefix string, of reflect.Type, seen ...reflect.Type) (names []string) {
	switch of.Kind() {
	case reflect.Map:
		return keys(prefix+"*.", of.Elem(), seen...)
	case reflect.Pointer, reflect.Slice:
		return keys(prefix, of.Elem(), seen...)
	}
	if of.Kind() != reflect.Struct || slices.Contains(seen, of) {
		return nil
	}
	for _, field := range reflect.VisibleFields(of) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			below := append(slices.Clip(seen), of)
			if of == reflect.TypeFor[spec.Spec]() && name == "sheets" {
				below = append(below, reflect.TypeFor[spec.Sheet]())
			}
			names = append(append(names, prefix+name), keys(prefix+name+".", field.Type, below...)...)
		}
	}
	return names
}

func extensions() (names []string) {
	for _, f := range format.Builtin() {
		names = append(names, "format "+f.Name)
		for option := range f.Defaults {
			names = append(names, "format "+f.Name+" "+option)
		}
	}
	for _, f := range transform.Builtin() {
		names = append(names, "function "+f.Name)
	}
	return names
}

func routes(t *testing.T) (names []string) {
	server := api.Server{Service: &service.Service{Config: &config.Config{}, Store: &store.Store{}}, Signer: func() links.Signer { return links.Signer{} }}
	answer := httptest.NewRecorder()
	server.Handler().ServeHTTP(answer, httptest.NewRequest("GET", "http://127.0.0.1/openapi.json", nil))
	var document struct {
		Paths map[string]map[string]json.RawMessage
	}
	require.NoError(t, json.Unmarshal(answer.Body.Bytes(), &document))
	require.NotEmpty(t, document.Paths)
	for path, methods := range document.Paths {
		for method := range maps.Keys(methods) {
			names = append(names, "route "+path+" "+strings.ToUpper(method))
		}
	}
	return names
}
