// Sidecast shares live video between nodes that have no server.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"sidecast/internal/plain"
	"sidecast/internal/version"
)

func main() {
	ctx, stop := untilSignalled(context.Background())
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	root := rootCommand()
	root.SetArgs(splitPasted(os.Args[1:]))
	err := root.ExecuteContext(ctx)
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "sidecast:", oneLine(err.Error()))
		os.Exit(1)
	}
}

// untilSignalled ends at Ctrl-C, SIGTERM or the closing of the terminal.
func untilSignalled(parent context.Context) (context.Context, context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	return signal.NotifyContext(parent, signals...)
}

func oneLine(text string) string { return strings.Join(strings.Fields(plain.Line(text)), " ") }

func rootCommand() *cobra.Command {
	cobra.EnableCommandSorting, cobra.EnableCaseInsensitive = false, true
	root := &cobra.Command{
		Use:           "sidecast",
		Short:         "Share live video between nodes that have no server",
		Version:       version.String(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentPreRun = expandTildes
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf(`%w; see "%s --help"`, err, cmd.CommandPath())
	})
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	group("Getting started:", demoCommand(), teamCommand(), runCommand(), camerasCommand(), probeCommand(),
		doctorCommand(), labCommand())
	group("Looking at a node:", statusCommand(), peersCommand(), rollCallCommand(),
		callsCommand(), recordingsCommand(),
		eventsCommand(), consoleCommand())
	group("Calls:", pushCommand(), pullCommand(), callCommand(), acceptCommand(), rejectCommand(), releaseCommand(),
		muteCommand(), watchCommand(), fetchCommand())
	group("Roles and emergencies:", aliasCommand(), affiliateCommand(), alertCommand(), downgradeCommand())
	root.AddCommand(&cobra.Command{
		Use: "version", Short: "Print the version", Args: arguments(0, 0),
		Run: func(cmd *cobra.Command, _ []string) { fmt.Fprintln(cmd.OutOrStdout(), "sidecast", version.String()) },
	})
	root.SetGlobalNormalizationFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(strings.ToLower(name))
	})
	return root
}

// arguments accepts a number of arguments, and otherwise says how the command is used.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		problem := ""
		if len(args) < least {
			problem = "an argument is missing"
		} else if len(args) > most {
			problem = fmt.Sprintf("%.40q is one argument too many", args[most])
		}
		if problem == "" {
			return nil
		}
		return fmt.Errorf(`%s; the form is "%s"`, problem, cmd.UseLine())
	}
}

func optional(args []string) string { return cmp.Or(args...) }
