package discover

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

const preamble = `# Written by "worker init". Read it before you use it: an export can show every field
# below, and secrets were told from other columns only by their names.
#
# The worker finds Postgres by DATABASE_URL and Redis by REDIS_URL.

disks:
  local: ./exports  # or an s3:// or gs:// URL

http:
  listen: 127.0.0.1:8080  # any address but loopback needs keys

# A spec may show, filter and sort on a dataset's fields, and reach other datasets through
# its relations. A new column stays out of exports until it is listed here.
# A join reads {own column: their column}. With "through", it leads to the link table, and
# through_join leads on from there.
datasets:
`

// width is where lists wrap.
const width = 100

func render(datasets []*dataset) []byte {
	out := bytes.NewBufferString(preamble)
	for i, d := range datasets {
		if i > 0 {
			out.WriteString("\n")
		}
		if d.leftOut == "" {
			d.render(out)
			continue
		}
		fmt.Fprintf(out, "  # %s is left out: %s.\n", printable(d.reference), printable(d.leftOut))
		d.renderOmissions(out, "  ")
	}
	return out.Bytes()
}

func (d *dataset) render(out *bytes.Buffer) {
	fmt.Fprintf(out, "  %s:\n    table: %s\n", yamlKey(d.name), yamlValue(d.reference))
	if d.key != nil {
		fmt.Fprintf(out, "    key: [%s]  # %s\n", strings.Join(each(d.key, yamlValue), ", "), d.keyNote)
	}
	for _, table := range d.secured {
		effect := "which this role bypasses: exports get every row"
		if table.Applies {
			effect = "so exports get only the rows that its policies allow"
		}
		fmt.Fprintf(out, "    # %s has row-level security, %s.\n", printable(table.Name), effect)
	}
	d.renderOmissions(out, "    ")
	fmt.Fprintf(out, "%s]\n", wrap("    fields: [", "             ", each(d.fields, field.yaml)))
	if len(d.relations) > 0 {
		out.WriteString("    relations:\n")
	}
	for _, r := range d.relations {
		way := "join: " + r.join.yaml()
		if r.through != nil {
			way = fmt.Sprintf("through: %s, %s, through_join: %s", yamlValue(r.through.name), way, r.throughJoin.yaml())
		}
		fmt.Fprintf(out, "      %s: {dataset: %s, %s, many: %t}\n", yamlKey(r.name), yamlValue(r.target.name), way, r.many)
	}
}

func (d *dataset) renderOmissions(out *bytes.Buffer, indent string) {
	list := func(why string, columns []string) {
		if len(columns) > 0 {
			fmt.Fprintln(out, wrap(indent+"# "+why+": ", indent+"#   ", each(columns, yamlKey)))
		}
	}
	list("Left out as likely secrets", d.secret)
	list("Left out as this role may not read them", d.denied)
}

func (f field) yaml() string {
	if f.name == f.column {
		return yamlValue(f.name)
	}
	return fmt.Sprintf("{name: %s, column: %s}", yamlValue(f.name), yamlValue(f.column))
}

func (j join) yaml() string {
	pairs := make([]string, len(j.own))
	for i := range pairs {
		pairs[i] = yamlKey(j.own[i]) + ": " + yamlValue(j.theirs[i])
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

func each[T any](items []T, text func(T) string) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	return texts
}

// wrap joins items with commas, after first and then on lines that start with next.
func wrap(first, next string, items []string) string {
	var done strings.Builder
	line := first + items[0]
	for _, item := range items[1:] {
		if len(line)+len(", ")+len(item) < width {
			line += ", " + item
			continue
		}
		done.WriteString(line + ",\n")
		line = next + item
	}
	return done.String() + line
}

var (
	plainScalar = regexp.MustCompile(`^[\pL_][\pL\pN_.]*$`)
	yamlWord    = regexp.MustCompile(`^(?i:null|true|false|yes|no|on|off|y|n|_[0-9_].*)$`)
	// variable is what the config expands in values, though not in keys.
	variable = regexp.MustCompile(`\$\{[A-Za-z_][A-Za-z0-9_]*(:-[^}]*)?\}`)
)

// yamlKey quotes a name that YAML would read as anything else.
func yamlKey(name string) string {
	switch {
	case plainScalar.MatchString(name) && !yamlWord.MatchString(name):
		return name
	case printable(name) == name:
		return "'" + strings.ReplaceAll(name, "'", "''") + "'"
	}
	// Go's escapes are all YAML's too.
	return strconv.Quote(name)
}

func yamlValue(name string) string { return yamlKey(variable.ReplaceAllString(name, "$$$0")) }

// printable keeps a name from ending the comment that it stands in.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}
