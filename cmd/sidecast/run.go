package main

import (
	"fmt"
	"io"
	"os/signal"
	"slices"
	"syscall"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"sidecast/agent"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --cred FILE",
		Short: "Run a node",
		Long: `Run a node until Ctrl-C or SIGTERM, which release its calls and complete its recordings.

Each flag is also a key of the configuration file and a variable: --wait-link is wait-link and
SIDECAST_WAIT_LINK. A flag overrides a variable, and a variable the file.`,
		Example: "  sidecast run --cred alice.cred --iface wlan0 --source cam=loop:clip.mp4 --record videos",
		Args:    arguments(0, 0),
	}
	load := configFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := load()
		if err != nil {
			return err
		}
		config.Log, err = newLogger(cmd.ErrOrStderr(), config.LogLevel)
		if err != nil {
			return err
		}
		for _, text := range config.warnings {
			config.Log.Warn().Msg(text)
		}
		signal.Ignore(syscall.SIGPIPE) // a node outlives whatever reads its log
		node, err := agent.Start(config.Config)
		if err != nil {
			return err
		}
		<-cmd.Context().Done()
		return node.Close()
	}
	return cmd
}

// newLogger writes lines for a person on a terminal, and JSON elsewhere.
func newLogger(out io.Writer, name string) (zerolog.Logger, error) {
	level, err := zerolog.ParseLevel(name)
	if err != nil || !slices.Contains([]string{"debug", "info", "warn", "error"}, name) {
		return zerolog.Logger{}, fmt.Errorf("there is no log level %.20q; say debug, info, warn or error", name)
	}
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	if isTerminal(out) {
		out = zerolog.ConsoleWriter{Out: out, TimeFormat: "15:04:05.000", FieldsExclude: []string{"event"}}
	}
	return zerolog.New(zerolog.SyncWriter(out)).Level(level).With().Timestamp().Logger(), nil
}
