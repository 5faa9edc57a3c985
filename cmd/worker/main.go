// Command worker runs exports, imports and schedules, and serves the HTTP API and the console.
package main

import (
	"os"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/workercmd"
)

func main() { os.Exit(cli.Main(workercmd.New())) }
