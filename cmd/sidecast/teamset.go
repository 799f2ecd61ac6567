package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"sidecast/internal/team"
)

// amendFlags adds the flags that add to a member's lists or drop from them, as verb says.
func amendFlags(cmd *cobra.Command, verb string) func() team.Grants {
	list := func(kind string) *[]string {
		return cmd.Flags().StringSlice(verb+"-"+kind, nil, verb+" these "+kind+", as `a,b`, and keep the others")
	}
	groups, rights, aliases := list("groups"), list("rights"), list("aliases")
	return func() team.Grants {
		return team.Grants{
			Groups: each(*groups, team.Fold), Rights: each(*rights, team.Fold), Aliases: each(*aliases, team.Fold),
		}
	}
}

// setGrants completes "team set", whose flags that replace a list are already there.
func setGrants(cmd *cobra.Command, set func() team.Grants) *cobra.Command {
	add, drop := amendFlags(cmd, "add"), amendFlags(cmd, "drop")
	return updateCommand(cmd, func(args []string) (string, error) {
		before, after, path, err := team.Amend(args[0], args[1], team.Amendment{Set: set(), Add: add(), Drop: drop()})
		if err == nil {
			printAmendment(cmd, before, after)
		}
		return path, err
	})
}

// printAmendment writes to standard error, since scripts read the update's path from standard output.
func printAmendment(cmd *cobra.Command, before, after team.Grants) {
	out, changed := cmd.ErrOrStderr(), false
	for _, list := range []struct {
		kind          string
		before, after []string
	}{
		{"groups", before.Groups, after.Groups},
		{"rights", before.Rights, after.Rights},
		{"aliases", before.Aliases, after.Aliases},
		{"barred", before.Barred, after.Barred},
	} {
		if slices.Equal(list.before, list.after) {
			continue
		}
		changed = true
		fmt.Fprintf(out, "%s: %s -> %s\n", list.kind,
			cmp.Or(joined(list.before), "none"), cmp.Or(joined(list.after), "none"))
		lost := team.Without(list.before, list.after)
		if len(lost) > 0 && cmd.Flags().Changed(list.kind) && cmd.Flags().Lookup("add-"+list.kind) != nil {
			fmt.Fprintf(out, "--%s replaces the list, and took away %s. To give that back: --add-%[1]s %[2]s\n",
				list.kind, joined(lost))
		}
	}
	if !changed {
		_, _ = io.WriteString(out, "The member's grants are as they were.\n")
	}
}
