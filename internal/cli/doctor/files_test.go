package doctor

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"codeberg.org/go-fonts/dejavu/dejavusansmono"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/testenv"
)

func TestEachFontIsChecked(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "good.ttf"), dejavusansmono.TTF, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "page.ttf"), []byte("<!DOCTYPE html>"), 0o600))
	fonts := fmt.Sprintf(`pdf: {fonts: ["%[1]s/good.ttf", "%[1]s/page.ttf", "%[1]s/gone.ttf"]}`, dir)

	offline, _ := checkWithNoVariables(t, fonts)
	for _, report := range []Report{offline, check(t, testenv.Redis(t).URL, testenv.Postgres(t).URL, fonts)} {
		assert.False(t, report.OK)
		assert.NotEmpty(t, messagesAbout(report.Findings, "font:good.ttf", OK))
		assert.Regexp(t, `pdf\.fonts\[1\].*not a TrueType font`, messagesAbout(report.Findings, "font:page.ttf", Failure))
		assert.Contains(t, messagesAbout(report.Findings, "font:gone.ttf", Failure), "no such file")
	}

	unset, out := checkWithNoVariables(t, `pdf: {fonts: ["${FONT}"]}`)
	assert.True(t, unset.OK, out)
}
