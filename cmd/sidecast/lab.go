package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os/signal"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"sidecast/internal/yamlfile"
	"sidecast/scenarios"
)

const (
	maxLabJobs  = 64
	maxLabSlack = 100
	binaryUsage = "static Linux build of sidecast for the containers (default: this program)"
)

func labCommand() *cobra.Command {
	lab := &cobra.Command{
		Use:   "lab",
		Short: "Play field situations with real nodes on a modelled radio",
		Long:  "A SCENARIO is a YAML file, or the name of a built-in one from \"sidecast lab list\".",
		Args:  arguments(0, 0),
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	lab.AddCommand(labRunCommand(), labListCommand(), labShowCommand(), labComposeCommand(), &cobra.Command{
		Use:    "node",
		Hidden: true,
		Args:   arguments(0, 0),
		RunE:   func(*cobra.Command, []string) error { return scenarios.ServeContainer() },
	})
	return lab
}

func completeScenario(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return scenarios.Names(), cobra.ShellCompDirectiveDefault
}

func loadScenarios(names []string) (loaded []*scenarios.Scenario, err error) {
	for _, name := range names {
		s, err := scenarios.Load(name)
		if err != nil {
			return nil, err
		}
		loaded = append(loaded, s)
	}
	return loaded, nil
}

func labRunCommand() *cobra.Command {
	var options scenarios.Options
	var backend string
	var all bool
	cmd := &cobra.Command{
		Use:               "run SCENARIO...",
		Short:             "Play scenarios, and fail if an expectation does",
		Example:           "  sidecast lab run pull-to-group --out results\n  sidecast lab run mine.yaml --backend docker",
		ValidArgsFunction: completeScenario,
		RunE: func(cmd *cobra.Command, names []string) error {
			if all {
				names = append(scenarios.Names(), names...)
			}
			switch {
			case len(names) == 0:
				return errors.New(`name a scenario: a YAML file, or one from "sidecast lab list"`)
			case backend != "local" && backend != "docker":
				return errors.New(yamlfile.Unknown("back end", backend, []string{"local", "docker"}))
			case options.Jobs < 1 || options.Jobs > maxLabJobs:
				return fmt.Errorf("--jobs must be from 1 to %d", maxLabJobs)
			case !(options.Slack >= 1 && options.Slack <= maxLabSlack):
				return fmt.Errorf("--slack must be from 1 to %d", maxLabSlack)
			}
			loaded, err := loadScenarios(names)
			if err != nil {
				return err
			}
			// Containers must be removed even after a second signal, or if whatever reads the progress exits.
			ctx, stop := untilSignalled(cmd.Context())
			defer stop()
			signal.Ignore(syscall.SIGPIPE)
			options.Docker, options.Progress = backend == "docker", cmd.OutOrStdout()
			return scenarios.Run(ctx, options, loaded...)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&backend, "backend", "local", "local (all nodes in this process) or docker (a container each)")
	flags.StringVar(&options.Out, "out", "", "folder for the report, logs, recordings and capture")
	flags.BoolVar(&all, "all", false, "play every built-in scenario")
	flags.IntVar(&options.Jobs, "jobs", 1, "scenarios to play side by side")
	flags.Float64Var(&options.Slack, "slack", 1, "multiply every limit on time, for a slow or busy machine")
	flags.BoolVar(&options.VirtualTime, "virtual-time", false, "stop the clock while nodes compute, and skip idle time")
	flags.StringVar(&options.Binary, "binary", "", binaryUsage)
	return cmd
}

func labListCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the built-in scenarios",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			loaded, err := loadScenarios(scenarios.Names())
			if err != nil {
				return err
			}
			type entry struct {
				Name  string `json:"name"`
				About string `json:"about"`
			}
			var entries []entry
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, s := range loaded {
				entries = append(entries, entry{s.Name(), s.About()})
				if !asJSON {
					fmt.Fprintf(table, "%s\t%s\n", s.Name(), s.About())
				}
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(entries)
			}
			return table.Flush()
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func labShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "show SCENARIO",
		Short:             "Check a scenario and print it, as a start for your own",
		Example:           "  sidecast lab show late-join > mine.yaml",
		Args:              arguments(1, 1),
		ValidArgsFunction: completeScenario,
		RunE: func(cmd *cobra.Command, names []string) error {
			s, err := scenarios.Load(names[0])
			if err == nil {
				_, err = fmt.Fprint(cmd.OutOrStdout(), s.Text())
			}
			return err
		},
	}
}

func labComposeCommand() *cobra.Command {
	var out, binary string
	cmd := &cobra.Command{
		Use:               "compose SCENARIO",
		Short:             "Write a Docker Compose project of a scenario's nodes, to drive by hand",
		Args:              arguments(1, 1),
		ValidArgsFunction: completeScenario,
		RunE: func(cmd *cobra.Command, names []string) error {
			s, err := scenarios.Load(names[0])
			if err != nil {
				return err
			}
			if out == "" {
				out = s.Name() + "-compose"
			}
			if err := s.Compose(out, binary); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), `Wrote %s. In that folder, with "docker compose" or "docker-compose":

  docker compose up --build -d
  docker compose exec NODE sidecast peers
  docker compose down --rmi local
`, out)
			return nil
		},
	}
	cmd.Flags().StringVar(&out, "out", "", "new folder for the project (default: the scenario's name and \"-compose\")")
	cmd.Flags().StringVar(&binary, "binary", "", binaryUsage)
	return cmd
}
