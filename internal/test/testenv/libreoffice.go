package testenv

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// libreOfficeFilters holds the name of LibreOffice's filter for each format.
var libreOfficeFilters = map[string]string{
	"xlsx": "Calc MS Excel 2007 XML",
	"xls":  "MS Excel 97",
	"ods":  "calc8",
	"csv":  "Text - txt - csv (StarCalc)",
}

// libreOfficeMacro takes the URL of a workbook, and the calls of Save.
const libreOfficeMacro = `<script:module xmlns:script="http://openoffice.org/2000/script" script:name="Convert" script:language="StarBasic"><![CDATA[
Sub Main
	Dim options(0) As New com.sun.star.beans.PropertyValue
	options(0).Name = "Hidden"
	options(0).Value = True
	book = StarDesktop.loadComponentFromURL("%s", "_blank", 0, options())
	%s
	book.close(True)
End Sub

Sub Save(book, url, filter)
	Dim options(1) As New com.sun.star.beans.PropertyValue
	options(0).Name = "FilterName"
	options(0).Value = filter
	' CSV has commas and double quotes, and is in UTF-8.
	options(1).Name = "FilterOptions"
	options(1).Value = "44,34,76"
	book.storeToURL(url, options())
End Sub
]]></script:module>`

// SavedByLibreOffice opens an XLSX workbook in LibreOffice, and returns what that saves in each of the
// formats xlsx, xls, ods and csv that are asked for. It runs a macro, since --convert-to takes one format
// and each start of the program takes seconds.
func SavedByLibreOffice(t testing.TB, book string, formats ...string) map[string]string {
	t.Helper()
	dir := t.TempDir()
	fileURL := func(name string) string { return (&url.URL{Scheme: "file", Path: filepath.Join(dir, name)}).String() }
	var calls string
	for _, format := range formats {
		calls += fmt.Sprintf("Save(book, %q, %q)\n", fileURL("saved."+format), libreOfficeFilters[format])
	}
	const library = `xmlns:library="http://openoffice.org/2000/library"`
	for name, content := range map[string]string{
		"book.xlsx": book,
		// Without this setting, LibreOffice replaces the macros of a new profile with its own.
		"user/registrymodifications.xcu": `<oor:items xmlns:oor="http://openoffice.org/2001/registry"><item oor:path="/org.openoffice.Setup/Office">` +
			`<prop oor:name="ooSetupInstCompleted"><value>true</value></prop></item></oor:items>`,
		"user/basic/script.xlc":           `<library:libraries ` + library + `><library:library library:name="Standard"/></library:libraries>`,
		"user/basic/Standard/script.xlb":  `<library:library ` + library + ` library:name="Standard"><library:element library:name="Convert"/></library:library>`,
		"user/basic/Standard/Convert.xba": fmt.Sprintf(libreOfficeMacro, fileURL("book.xlsx"), calls),
	} {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}

	office := exec.CommandContext(t.Context(), "soffice", "--headless", "-env:UserInstallation="+fileURL(""), "macro:///Standard.Convert.Main")
	office.Env = append(os.Environ(), "LC_ALL=C.UTF-8")
	output, err := office.CombinedOutput()
	require.NoError(t, err, "%s", output)
	saved := map[string]string{}
	for _, format := range formats {
		data, err := os.ReadFile(filepath.Join(dir, "saved."+format))
		require.NoError(t, err, "%s", output)
		saved[format] = string(data)
	}
	return saved
}
