package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"sidecast/agent/control"
	"sidecast/internal/statedir"
)

const stateUsage = "the node's own folder `DIR`, which holds its control socket (default ~/.local/state/sidecast)"

// invocation is one run of a command that talks to a node.
type invocation struct {
	ctx       context.Context
	node      *control.Client
	args      []string
	json      bool
	out, note io.Writer
}

// nodeCommand completes a command that talks to a running node.
func nodeCommand(cmd *cobra.Command, run func(invocation) error) *cobra.Command {
	state := cmd.Flags().String("state", "", stateUsage)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.Flags().SortFlags = false
	if cmd.Args == nil {
		cmd.Args = arguments(0, 0)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		dir := typedPaths(cmd).file(cmp.Or(*state, os.Getenv("SIDECAST_STATE")))
		if dir == "" {
			dir = statedir.Find(cmd.Context())
		}
		node := control.NewClient(dir)
		return run(invocation{
			ctx: cmd.Context(), node: node, args: args, json: *asJSON, out: cmd.OutOrStdout(), note: cmd.ErrOrStderr(),
		})
	}
	return cmd
}

// typedPaths resolves a command's paths, and warns on its standard error.
func typedPaths(cmd *cobra.Command) paths {
	return paths{warn: func(text string) { fmt.Fprintln(cmd.ErrOrStderr(), "sidecast:", oneLine(text)) }}
}

func printJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// printTable prints rows under a heading, with a dash for each empty cell.
func printTable(out io.Writer, heading []string, rows [][]string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if heading != nil {
		fmt.Fprintln(table, strings.Join(heading, "\t"))
	}
	for _, row := range rows {
		for i := range row {
			row[i] = cmp.Or(row[i], "-")
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

// printList prints a listing as JSON or as a table.
func printList[T any](in invocation, items []T, none string, heading []string, row func(T) []string) error {
	if in.json {
		return printJSON(in.out, items)
	}
	if len(items) == 0 {
		fmt.Fprintln(in.note, none)
		return nil
	}
	return printTable(in.out, heading, each(items, row))
}

func each[T, R any](items []T, convert func(T) R) []R {
	var converted []R
	for _, item := range items {
		converted = append(converted, convert(item))
	}
	return converted
}

func joined(names []string) string { return strings.Join(names, ",") }

func brief(d control.Duration) string { return time.Duration(d).Round(100 * time.Millisecond).String() }

func size(bytes int64) string {
	if bytes < 1e6 {
		return fmt.Sprintf("%.0f kB", float64(bytes)/1e3)
	}
	return fmt.Sprintf("%.1f MB", float64(bytes)/1e6)
}
