package main

import (
	"github.com/spf13/cobra"

	"sidecast/cmd/sidecast/internal/demo"
)

func demoCommand() *cobra.Command {
	var options demo.Options
	cmd := &cobra.Command{
		Use: "demo", Short: "Run three nodes on loopback, and show a push and a pull to a group", Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return demo.Run(cmd.Context(), cmd.OutOrStdout(), options) },
	}
	cmd.Flags().StringVar(&options.Dir, "out", "",
		"keep the team and the recordings in a new folder inside `DIR` (default the temporary folder)")
	cmd.Flags().BoolVar(&options.Console, "console", false,
		"keep the nodes running, and print the address of each one's console")
	return cmd
}
