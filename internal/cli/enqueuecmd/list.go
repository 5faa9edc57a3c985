package enqueuecmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks"
	"github.com/outflow/outflow/tasks/record"
)

func (g *globalFlags) listCommand() *cobra.Command {
	filter := &tasks.ListFilter{Metadata: map[string]string{}, Context: map[string]string{}}
	options := tasks.ListOptions{Filter: filter}
	var statuses []string
	command := &cobra.Command{
		Use:   "list",
		Short: "List exports or imports, newest first",
		Args:  cobra.NoArgs,
		RunE: g.withSession(func(s invocation, _ []string) error {
			for _, status := range statuses {
				filter.Statuses = append(filter.Statuses, record.Status(status))
			}
			page, err := s.client.List(s.Context(), options)
			if err != nil {
				return err
			}
			filters := []string{"imports", "status", "dataset", "schedule", "key", "issuer", "tenant", "user", "since", "until", "metadata", "context", "search", "delivery"}
			return s.printPage(page, slices.ContainsFunc(filters, s.Flags().Changed))
		}),
	}
	flags := command.Flags()
	flags.IntVar(&options.Limit, "limit", 50, "list at most `N` jobs")
	flags.StringVar(&options.Cursor, "cursor", "", "go on from the `CURSOR` of an earlier page")
	flags.BoolVar(&options.Imports, "imports", false, "list imports instead of exports")
	flags.StringSliceVar(&statuses, "status", nil, "only jobs with one of these `STATUSES`, separated by commas")
	flags.StringVar(&filter.Dataset, "dataset", "", "only jobs of the dataset or import target with this `NAME`")
	flags.StringVar(&filter.Schedule, "schedule", "", "only the runs of the schedule with this `NAME`")
	flags.StringVar(&filter.Key, "key", "", "only jobs submitted by the API key with this `NAME`")
	flags.StringVar(&filter.Issuer, "issuer", "", "only jobs of the users of the issuer with this `NAME`")
	flags.StringVar(&filter.Tenant, "tenant", "", "only jobs of the users of this `TENANT`")
	flags.StringVar(&filter.User, "user", "", "only jobs of the user whose token has this `SUB`")
	flags.StringVar(&filter.Search, "search", "", "only jobs with all these `WORDS` in their names, owner, metadata or errors")
	flags.StringVar((*string)(&filter.Delivery), "delivery", "", "only jobs with a delivery of this `STATUS`, such as failed")
	flags.Func("since", "only jobs created at or after this RFC 3339 `TIME`, or date in UTC", setTime("since", &filter.Since))
	flags.Func("until", "only jobs created before this RFC 3339 `TIME`, or date in UTC", setTime("until", &filter.Until))
	flags.Func("metadata", "only jobs with this metadata, as `NAME=VALUE`; may be repeated", addPair(filter.Metadata))
	flags.Func("context", "only jobs with this context value, as `NAME=VALUE`; may be repeated", addPair(filter.Context))
	return command
}

func setTime(flag string, target *time.Time) func(string) error {
	return func(text string) (err error) {
		*target, err = store.ParseFilterTime(flag, text)
		return err
	}
}

func addPair(pairs map[string]string) func(string) error {
	return func(pair string) error {
		name, value, found := strings.Cut(pair, "=")
		if !found || name == "" {
			return errors.New("write NAME=VALUE")
		}
		if _, repeated := pairs[name]; repeated {
			return fmt.Errorf("%q is given twice, and a job has only one value for it", name)
		}
		pairs[name] = value
		return nil
	}
}
