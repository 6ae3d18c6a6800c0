// Command hubd is a hub, device emulator and simulator for the MEL Comm485 fieldbus.
package main

import (
	"os"

	"github.com/comm485/comm485/internal/cli"
)

func main() { os.Exit(cli.Main()) }
