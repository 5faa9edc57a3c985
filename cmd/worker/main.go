// Command worker runs exports from the queue and serves the HTTP API.
package main

import (
	"os"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/workercmd"
)

func main() { os.Exit(cli.Main(workercmd.New())) }
