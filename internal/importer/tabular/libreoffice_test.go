//go:build !quick

package tabular_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/importer/tabular"
)

func TestAWorkbookSavedByLibreOfficeHasItsValues(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const typed = "People\n\nid,name,paid,born,lost\n4711,\"Zoë\n& <Bo>\",=0.1+0.2,2024-01-02,=1/0\n"
	require.NoError(t, os.WriteFile(filepath.Join(dir, "people.csv"), []byte(typed), 0o600))
	convert := exec.CommandContext(t.Context(), "soffice", "--headless", "-env:UserInstallation=file://"+filepath.Join(dir, "profile"),
		"--infilter=CSV:44,34,76", "--convert-to", "xlsx", "--outdir", dir, filepath.Join(dir, "people.csv"))
	convert.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	output, err := convert.CombinedOutput()
	require.NoError(t, err, "%s", output)
	data, err := os.ReadFile(filepath.Join(dir, "people.xlsx"))
	require.NoError(t, err, "%s", output)
	requireLines(t, string(data), tabular.Options{}, "id|name|paid|born|lost",
		"4:number 4711|Zoë\n& <Bo>|number 0.3|time 45293 as yyyy\\-mm\\-dd|broken it holds the error #DIV/0!")
}
