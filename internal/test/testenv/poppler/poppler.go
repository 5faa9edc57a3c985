// Package poppler reads PDF files in tests, with the programs pdftotext and pdftoppm.
package poppler

import (
	"bytes"
	"encoding/xml"
	"image"
	"image/png"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Page is the size of a page and its words. Lengths are in points from the top left corner.
type Page struct {
	Width  float64 `xml:"width,attr"`
	Height float64 `xml:"height,attr"`
	Words  []Word  `xml:"word"`
}

// Word is a word with its box.
type Word struct {
	Text   string  `xml:",chardata"`
	Left   float64 `xml:"xMin,attr"`
	Right  float64 `xml:"xMax,attr"`
	Top    float64 `xml:"yMin,attr"`
	Bottom float64 `xml:"yMax,attr"`
}

// Text returns the text of each page. The mode is an option of pdftotext: -layout keeps the table's
// shape, and -raw the order in which the text was drawn.
func Text(t *testing.T, file, mode string) []string {
	t.Helper()
	pages := strings.Split(string(run(t, file, "pdftotext", mode, "-", "-")), "\f")
	return pages[:len(pages)-1]
}

// Pages returns every page with its words.
func Pages(t *testing.T, file string) []Page {
	t.Helper()
	var document struct {
		Pages []Page `xml:"body>doc>page"`
	}
	require.NoError(t, xml.Unmarshal(run(t, file, "pdftotext", "-bbox", "-", "-"), &document))
	return document.Pages
}

// FirstPageImage renders the first page, with one pixel for each point.
func FirstPageImage(t *testing.T, file string) image.Image {
	t.Helper()
	picture, err := png.Decode(bytes.NewReader(run(t, file, "pdftoppm", "-png", "-r", "72", "-singlefile", "-")))
	require.NoError(t, err)
	return picture
}

// run fails the test on any complaint, since Poppler repairs a damaged file and still succeeds.
func run(t *testing.T, file, program string, args ...string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	command := exec.CommandContext(t.Context(), program, args...)
	command.Stdin = strings.NewReader(file)
	command.Stderr = &complaints
	output, err := command.Output()
	require.NoError(t, err, "%s; to install it, run scripts/install.sh pdftotext", &complaints)
	require.Empty(t, complaints.String())
	return output
}
