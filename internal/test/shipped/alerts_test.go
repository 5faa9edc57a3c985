package shipped

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAlertsUseOnlySeriesThatANewWorkerServes(t *testing.T) {
	t.Parallel()
	var file struct {
		Groups []struct {
			Name  string
			Rules []struct {
				Alert, Expr, For    string
				Labels, Annotations map[string]string
			}
		}
	}
	require.NoError(t, yaml.UnmarshalWithOptions([]byte(readRepoFile(t, "deploy/prometheus/alerts.yml")), &file, yaml.Strict()))
	d := systemdUnit(t)
	d.fillInSecrets(t, twoOrders(t))
	// Prometheus itself adds the last.
	served := append(strings.Split(get(t, d.run(t).localURL+"/metrics").Text(), "\n"), `up{job="outflow"} 1`)

	var (
		grouping = regexp.MustCompile(`by \(([^)]*)\)`)
		// A word is a metric's name unless it is a function's, or an operator.
		others   = regexp.MustCompile(`by \([^)]*\)|\[\w+\]|\w+ *\(|\b(sum|and|or|unless)\b`)
		selector = regexp.MustCompile(`\b([a-z_]\w*)(?:\{([^}]*)\})?`)
	)
	require.NotEmpty(t, file.Groups[0].Rules)
	for _, rule := range file.Groups[0].Rules {
		assert.Contains(t, readRepoFile(t, "docs/deployment.md"), "`"+rule.Alert+"`")
		selectors := selector.FindAllStringSubmatch(others.ReplaceAllString(rule.Expr, " "), -1)
		require.NotEmpty(t, selectors, rule.Alert)
		for _, s := range selectors {
			labels := strings.FieldsFunc(s[2], func(r rune) bool { return r == ',' || r == ' ' })
			for _, by := range grouping.FindAllStringSubmatch(rule.Expr, -1) {
				for name := range strings.SplitSeq(by[1], ", ") {
					labels = append(labels, name+`="`)
				}
			}
			assert.True(t, slices.ContainsFunc(served, func(series string) bool {
				return (strings.HasPrefix(series, s[1]+" ") || strings.HasPrefix(series, s[1]+"{")) &&
					!slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(series, label) })
			}), "%s: no worker serves %s with %v", rule.Alert, s[1], labels)
		}
	}
}
