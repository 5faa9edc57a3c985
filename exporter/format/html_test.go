package format_test

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/html"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
)

// htmlElements parses a page as a browser would, and returns its elements by name.
func htmlElements(t *testing.T, file string) map[string][]*html.Node {
	t.Helper()
	root, err := html.Parse(strings.NewReader(file))
	require.NoError(t, err)
	elements := map[string][]*html.Node{}
	for node := range root.Descendants() {
		if node.Type == html.ElementNode {
			require.Contains(t, strings.Fields("html head meta title style body h1 table thead tbody tr th td footer"), node.Data)
			elements[node.Data] = append(elements[node.Data], node)
		}
	}
	return elements
}

func htmlText(node *html.Node) (text string) {
	for child := range node.ChildNodes() {
		text += child.Data
	}
	return text
}

func htmlAttribute(node *html.Node, name string) string {
	for _, attribute := range node.Attr {
		if attribute.Key == name {
			return attribute.Val
		}
	}
	return ""
}

func readHTML(t *testing.T, file string) (s sheet) {
	t.Helper()
	elements := htmlElements(t, file)
	for _, th := range elements["th"] {
		s.labels = append(s.labels, htmlText(th))
	}
	for _, tr := range elements["tr"][1:] {
		var cells []cell
		for td := range tr.ChildNodes() {
			cells = append(cells, cell{null: htmlAttribute(td, "class") == "null", text: htmlText(td)})
		}
		s.rows = append(s.rows, cells)
	}
	return s
}

func TestHTMLShowsMarkupAsText(t *testing.T) {
	t.Parallel()
	const markup = `</title></td><script>alert('&lt;')</script><!--`
	file, _ := export(t, format.HTML(), `"title": "`+markup+`"`, newTable([]string{markup},
		row{text(markup)}, row{jsonValue(`"` + markup + `"`)}, row{array(`["` + markup + `"]`)}))
	elements := htmlElements(t, file)
	for _, node := range slices.Concat(elements["title"], elements["h1"], elements["th"], elements["td"]) {
		assert.Contains(t, htmlText(node), markup)
	}
	assert.Len(t, elements["td"], 3)
	assert.ErrorContains(t, check(newJob(t, format.HTML(), `"title": "\u0000"`, oneColumn())), "options.title")
}

func TestHTMLAllowsOnlyItsOwnStyle(t *testing.T) {
	t.Parallel()
	for _, source := range []table{oneColumn(), orders()} {
		file, _ := export(t, format.HTML(), "", source)
		elements := htmlElements(t, file)
		digest := sha256.Sum256([]byte(htmlText(elements["style"][0])))
		assert.Equal(t, "default-src 'none'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(digest[:])+
			"'; base-uri 'none'; form-action 'none'", htmlAttribute(elements["meta"][1], "content"))
	}
}

func TestHTMLMarksNumbersAndCountsRows(t *testing.T) {
	t.Parallel()
	file, _ := export(t, format.HTML(), "", numbered(exporter.Text, text("7")))
	elements := htmlElements(t, file)
	var classes []string
	for _, node := range slices.Concat(elements["th"], elements["td"]) {
		classes = append(classes, htmlAttribute(node, "class"))
	}
	assert.Equal(t, []string{"n", "", "n", ""}, classes)
	assert.Equal(t, "orders", htmlText(elements["h1"][0]))
	assert.Equal(t, "1 row · 2025-02-01 03:00 +0700", htmlText(elements["footer"][0]))
}
