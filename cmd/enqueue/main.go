// Command enqueue submits, follows and downloads exports, or runs one itself.
package main

import (
	"os"

	"github.com/outflow/outflow/internal/cli"
	"github.com/outflow/outflow/internal/cli/enqueuecmd"
)

func main() { os.Exit(cli.Main(enqueuecmd.New())) }
