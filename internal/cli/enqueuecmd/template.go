package enqueuecmd

import (
	"cmp"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// workerFlags say how to reach a worker's HTTP API.
type workerFlags struct{ url, token string }

func (f *workerFlags) addTo(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.url, "url", "", "the worker's `URL` (default: OUTFLOW_URL, else http://127.0.0.1:8080)")
	flags.StringVar(&f.token, "token", "", "an API key's `TOKEN` (default: OUTFLOW_TOKEN, which other users of the machine cannot see)")
}

func (f *workerFlags) client() (apiClient, error) {
	return newAPIClient(cmp.Or(f.url, os.Getenv("OUTFLOW_URL"), "http://127.0.0.1:8080"), cmp.Or(f.token, os.Getenv("OUTFLOW_TOKEN")))
}

// download saves the response to a GET as a file, or for "-" writes it to standard output.
func (c apiClient) download(command *cobra.Command, path, output string) error {
	return writeOutput(output, command.OutOrStdout(), func(w io.Writer) error {
		return c.call(command.Context(), apiRequest{path: path}, func(body io.Reader) error {
			_, err := io.Copy(w, body)
			return err
		})
	})
}

func templateCommand() *cobra.Command {
	var worker workerFlags
	var shape string
	command := &cobra.Command{
		Use:   "template TARGET FILE",
		Short: "Save an empty CSV or XLSX file to fill in and import into a target",
		Long: "Save an empty CSV or XLSX file to fill in and import into a target.\n\n" +
			"FILE ends in .xlsx or .csv. With -, CSV goes to standard output.",
		Example: "  enqueue template people people.xlsx",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, err := worker.client()
			if err := cmp.Or(err, checkOutput(args[1])); err != nil {
				return err
			}
			format := cmp.Or(strings.ToLower(strings.TrimPrefix(filepath.Ext(args[1]), ".")), "csv")
			query := url.Values{"format": {format}, "shape": {shape}}
			return client.download(cmd, "/v1/targets/"+url.PathEscape(args[0])+"/template?"+query.Encode(), args[1])
		},
	}
	worker.addTo(command)
	command.Flags().StringVar(&shape, "shape", "", "the `NAME` of one of the target's shapes (default: its first)")
	return command
}
