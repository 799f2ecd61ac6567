package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"sidecast/cmd/sidecast/internal/doctor"
	"sidecast/internal/statedir"
	"sidecast/internal/udp"
)

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor [the flags of run]",
		Short: "Check the credential, link, buffers and sources, and say how to fix them",
		Args:  arguments(0, 0),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	load := configFlags(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		config, err := load()
		if err != nil {
			return err
		}
		aboutService := config.State == "" && (config.Cred == "" || config.Cred == statedir.PackagedCredential)
		if aboutService && statedir.Find(cmd.Context()) == statedir.Packaged {
			config.State, config.Cred = statedir.Packaged, statedir.PackagedCredential
		}
		config.State = cmp.Or(config.State, statedir.Default())
		var findings []doctor.Finding
		report := func(f doctor.Finding) {
			findings = append(findings, f)
			if !*asJSON {
				fmt.Fprintf(cmd.OutOrStdout(), "%-4s  %-10s  %s\n", f.Verdict, f.Check, oneLine(f.Text))
			}
		}
		for _, text := range config.warnings {
			report(doctor.Finding{Check: "settings", Verdict: doctor.Warn, Text: text})
		}
		examination := doctor.Examination{Config: config.Config, Network: udp.System(), Sysctl: "/proc/sys", Report: report}
		examination.Run(cmd.Context())
		if *asJSON {
			err = printJSON(cmd.OutOrStdout(), findings)
		}
		if slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Verdict == doctor.Fail }) {
			return errors.New("a node would not work like this; fix what is marked fail")
		}
		return err
	}
	return cmd
}
