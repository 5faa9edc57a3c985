package enqueuecmd

import (
	"encoding/json"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config/yamldoc"
)

// specFlags build a spec. Each flag that is given replaces its part of the --spec
// file, except --filter, which is added to the file's filter.
type specFlags struct {
	file  string
	edits []func(*spec.Spec) error
}

// specEditFlag is a pflag.Value that records a change, to be applied after the --spec file is read.
type specEditFlag struct {
	flags *specFlags
	apply func(s *spec.Spec, value string) error
	name  string
}

func (specEditFlag) String() string { return "" }
func (specEditFlag) Type() string   { return "string" }

func (e specEditFlag) Set(value string) error {
	e.flags.edits = append(e.flags.edits, func(s *spec.Spec) error {
		if err := e.apply(s, value); err != nil {
			return cli.UsageError("--%s: %v", e.name, err)
		}
		return nil
	})
	return nil
}

func (f *specFlags) add(cmd *cobra.Command, name, usage string, apply func(s *spec.Spec, value string) error) {
	cmd.Flags().Var(specEditFlag{flags: f, apply: apply, name: name}, name, usage)
}

// addKey adds a flag that sets the spec's key of the same name.
func (f *specFlags) addKey(cmd *cobra.Command, name, usage string) {
	f.add(cmd, name, usage, func(s *spec.Spec, value string) error { return setKey(s, name, untypedNode(value)) })
}

// boolSpecFlag makes the help show a flag as one that takes no value.
type boolSpecFlag struct{ specEditFlag }

func (boolSpecFlag) Type() string { return "bool" }

// takeNoValue makes the flag of a key that is true or false mean true when it stands alone.
func takeNoValue(cmd *cobra.Command, name string) {
	flag := cmd.Flags().Lookup(name)
	flag.Value = boolSpecFlag{flag.Value.(specEditFlag)}
	flag.NoOptDefVal = "true"
}

// addList adds a flag for a list in the spec. It takes commas, and may be repeated.
func addList[T any](f *specFlags, cmd *cobra.Command, name, usage string, target func(*spec.Spec) *[]T, parse func(string) T) {
	var list []T
	f.add(cmd, name, usage, func(s *spec.Spec, value string) error {
		for item := range strings.SplitSeq(value, ",") {
			list = append(list, parse(strings.TrimSpace(item)))
		}
		*target(s) = list
		return nil
	})
}

// addPairs adds a flag that sets one member of an object in the spec, each time
// that it is given as NAME=VALUE.
func (f *specFlags) addPairs(cmd *cobra.Command, name, key, usage string, read func(string) *strict.Node) {
	f.add(cmd, name, usage, func(s *spec.Spec, pair string) error {
		member, value, ok := strings.Cut(pair, "=")
		if !ok {
			return cli.UsageError("%q is not NAME=VALUE", pair)
		}
		return setKey(s, key, strict.ObjectOf(member, read(value)))
	})
}

func setKey[T spec.Spec | spec.Summary](s *T, flag string, value *strict.Node) error {
	if err := strict.Decode(strict.ObjectOf(strings.ReplaceAll(flag, "-", "_"), value), s); err != nil {
		return cli.UsageError("%s", err.Message)
	}
	return nil
}

func textNode(value string) *strict.Node { return &strict.Node{Kind: strict.String, Text: value} }

// untypedNode returns text that is read as whatever type its key has.
func untypedNode(value string) *strict.Node {
	return &strict.Node{Kind: strict.String, Text: value, Untyped: true}
}

// jsonOrTextNode reads JSON as JSON and anything else as text, in which \t, \r and \n
// stand for the characters that a shell makes hard to type.
func jsonOrTextNode(value string) *strict.Node {
	if node, err := strict.ParseJSON([]byte(value)); err == nil && json.Valid([]byte(value)) {
		return node
	}
	return textNode(strings.NewReplacer(`\t`, "\t", `\r`, "\r", `\n`, "\n").Replace(value))
}

// addContentFlags adds the flags that decide the file's content.
func (f *specFlags) addContentFlags(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	cmd.Flags().StringVar(&f.file, "spec", "", "start from the spec in `FILE`, in JSON or YAML; - is standard input")
	f.addKey(cmd, "format", "the file's `FORMAT` (default: by the extension of --output, else csv)")
	f.addKey(cmd, "compression", "compress a text format with this `METHOD`: gzip or zstd (default: by the extension of --output)")
	addList(f, cmd, "columns", "the `FIELDS` to show, with commas, such as id,customer.name,count(items) (default: all)",
		func(s *spec.Spec) *[]spec.Column { return &s.Columns }, spec.ParseColumn)
	f.add(cmd, "filter", "keep the rows where a `CONDITION` such as 'total>=10' holds; may be repeated", func(s *spec.Spec, text string) error {
		filter, err := spec.ParseFilter(text)
		s.Filter = spec.All(s.Filter, filter)
		return err
	})
	f.addKey(cmd, "search", "keep the rows that have all these `WORDS` in their search fields")
	addList(f, cmd, "preset", "apply the dataset's presets with these `NAMES`", func(s *spec.Spec) *[]string { return &s.Presets }, strings.Clone)
	f.addKey(cmd, "expand", "give one row for each child in this `RELATION`")
	f.addSummaryFlags(cmd)
	addList(f, cmd, "sort", "the `FIELDS` to sort by, with commas; -name is descending", func(s *spec.Spec) *[]spec.Sort { return &s.Sort }, spec.ParseSort)
	f.addKey(cmd, "limit", "export at most `N` rows")
	f.addKey(cmd, "timezone", "the IANA `ZONE` of times (default: UTC)")
	f.addKey(cmd, "locale", "the `LOCALE` of labels, value maps and formatted numbers")
	f.addPairs(cmd, "param", "params", "the value of a parameter, as `NAME=VALUE`; may be repeated", jsonOrTextNode)
	f.addPairs(cmd, "option", "options", "an option of the format, as `NAME=VALUE`; may be repeated", jsonOrTextNode)
	f.addPairs(cmd, "context", "context", "a value for scopes, as `NAME=VALUE`; may be repeated", textNode)
	f.addKey(cmd, "consistency", "the `MODE`: snapshot, or resumable for short transactions and checkpoints")
	f.addKey(cmd, "chunk-size", "read `N` rows a query (default: it adapts)")
}

// addSummaryFlags adds the flags that group the rows.
func (f *specFlags) addSummaryFlags(cmd *cobra.Command) {
	addList(f, cmd, "by", "make a summary, grouped by these `FIELDS`, such as month(created_at),customer.country",
		func(s *spec.Spec) *[]spec.Group { return &ensureSummary(s).By }, spec.ParseGroup)
	addList(f, cmd, "measures", "the `MEASURES` of a summary, such as count,sum(total),sum(total)/count",
		func(s *spec.Spec) *[]spec.Measure { return &ensureSummary(s).Measures }, spec.ParseMeasure)
	f.add(cmd, "pivot", "give a summary a column for each value of this `FIELD`", func(s *spec.Spec, text string) error {
		ensureSummary(s).Pivot = new(spec.ParseGroup(text))
		return nil
	})
	f.add(cmd, "having", "keep the groups where a `CONDITION` such as 'count>=10' holds; may be repeated", func(s *spec.Spec, text string) error {
		filter, err := spec.ParseFilter(text)
		ensureSummary(s).Having = spec.All(ensureSummary(s).Having, filter)
		return err
	})
	f.addSummaryKey(cmd, "totals", "add totals of this `KIND`: grand, or all for subtotals too")
	f.addSummaryKey(cmd, "fill", "add the date buckets that have no rows")
	takeNoValue(cmd, "fill")
	f.addSummaryKey(cmd, "week-start", "the first `DAY` of a week bucket: monday (the default) or sunday")
}

// addSummaryKey is addKey for a key of the spec's summary.
func (f *specFlags) addSummaryKey(cmd *cobra.Command, name, usage string) {
	f.add(cmd, name, usage, func(s *spec.Spec, value string) error { return setKey(ensureSummary(s), name, untypedNode(value)) })
}

// ensureSummary returns the spec's summary, which it adds if there is none.
func ensureSummary(s *spec.Spec) *spec.Summary {
	if s.Summary == nil {
		s.Summary = new(spec.Summary)
	}
	return s.Summary
}

// addQueueFlags adds the flags that only a queued export has.
func (f *specFlags) addQueueFlags(cmd *cobra.Command) {
	f.addKey(cmd, "layout", "start from the saved layout with this `NAME`")
	f.addKey(cmd, "reuse", "answer with an equal export that is no older than this `DURATION`")
	f.addKey(cmd, "shards", "split it by key range over `N` workers, and make it a zip of parts")
	f.addKey(cmd, "max-rows-per-file", "make it a zip of parts with at most `N` rows each")
	f.addKey(cmd, "track", "remember its rows, so that an import can write back to them")
	takeNoValue(cmd, "track")
	f.addKey(cmd, "priority", "the `PRIORITY`: high, normal or low")
	f.addKey(cmd, "timeout", "fail it this `DURATION` after its first start")
	f.addKey(cmd, "run-at", "start it no earlier than this `TIME`, such as 2030-01-31T06:00:00Z")
	f.addKey(cmd, "disk", "keep the file on the disk with this `NAME`")
	f.addKey(cmd, "path", "also put a copy at this `PATH` on the disk")
	f.addKey(cmd, "filename", "the `NAME` that a download gets")
	f.addPairs(cmd, "metadata", "metadata", "a note for the record, as `NAME=VALUE`; may be repeated", textNode)
	addList(f, cmd, "notify", "tell these `CHANNELS` when it ends, with commas", func(s *spec.Spec) *[]string { return &s.Notify }, strings.Clone)
	f.addKey(cmd, "idempotency-key", "answer a repeat of this `KEY` with the first export")
}

// spec returns what the file, the dataset argument and the flags ask for.
func (f *specFlags) spec(cmd *cobra.Command, args []string, output string) (s spec.Spec, err error) {
	if f.file == "" && len(args) == 0 && !cmd.Flags().Changed("layout") {
		return s, cli.UsageError("name a dataset, or give --spec FILE").WithHint("see " + cmd.CommandPath() + " --help")
	}
	if f.file != "" {
		if s, err = readSpec(f.file, cmd.InOrStdin()); err != nil {
			return s, err
		}
	}
	if len(args) > 0 {
		s.Dataset = args[0]
	}
	for _, edit := range f.edits {
		if err := edit(&s); err != nil {
			return s, err
		}
	}
	inferFormatFromName(&s, output, cmd.ErrOrStderr())
	return s, nil
}

func readSpec(path string, stdin io.Reader) (s spec.Spec, err error) {
	var data []byte
	if path == "-" {
		data, err = io.ReadAll(stdin)
	} else {
		data, err = os.ReadFile(path)
	}
	if err != nil {
		return s, cli.UsageError("cannot read the spec: %v", err)
	}
	if json.Valid(data) {
		return spec.Parse(data)
	}
	node, decodeErr := yamldoc.Parse(data)
	if decodeErr == nil {
		decodeErr = strict.Decode(node, &s)
	}
	if decodeErr != nil {
		return s, cli.UsageError("%s:%d: %v", path, decodeErr.Line, decodeErr)
	}
	return s, nil
}
