package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"sidecast/internal/team"
	"sidecast/internal/textfile"
)

func teamCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "team", Short: "Make a team and its credentials",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf(`there is no command "team %.20s"; see "%s --help"`, args[0], cmd.CommandPath())
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(teamInitCommand(), teamAddCommand(), teamShowCommand(), teamSetCommand(),
		teamLimitCommand(), teamRevokeCommand(), teamApplyCommand())
	return cmd
}

func teamInitCommand() *cobra.Command {
	var options team.Options
	cmd := &cobra.Command{
		Use: "init TEAM", Short: "Make a team in the folder TEAM", Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := team.Init(args[0], options); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Made a team in %s. Keep that folder safe: "+
				"it can add and revoke members.\n", args[0])
			return nil
		},
	}
	cmd.Flags().IntVar(&options.Transmissions, "transmissions", 4, "how many members may send to one group at once")
	return cmd
}

// grantFlags returns a function that gives the lists whose flags were set.
func grantFlags(cmd *cobra.Command, groupsDefault, rightsDefault string) func() team.Grants {
	cmd.Flags().StringSlice("groups", nil, "the member's groups, as `a,b`"+groupsDefault)
	cmd.Flags().StringSlice("rights", nil,
		"its rights, as `r,s` from push, pull, remote, record and priority; or all, or none"+rightsDefault)
	cmd.Flags().StringSlice("aliases", nil, "the functional aliases that it may use, as `x,y`")
	cmd.Flags().StringSlice("barred", nil,
		"the incoming calls that it may not take, as `push,pull`: videos sent to it, and requests for its own; or none")
	given := func(name string) []string {
		if !cmd.Flags().Changed(name) {
			return nil
		}
		list, _ := cmd.Flags().GetStringSlice(name)
		return append([]string{}, each(list, team.Fold)...)
	}
	return func() team.Grants {
		return team.Grants{
			Groups: given("groups"), Rights: given("rights"), Aliases: given("aliases"), Barred: given("barred"),
		}
	}
}

func teamAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add TEAM NAME", Short: "Add a member, and write its credential to TEAM/NAME.cred", Args: arguments(2, 2),
	}
	grants := grantFlags(cmd, ` (default the one group "all")`, " (default push,pull)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, err := team.Add(args[0], args[1], grants())
		if err != nil {
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout(), path)
		if roster, err := team.ReadRoster(args[0]); err == nil && roster.Epoch > 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "It is of epoch %d, and its node passes %s on to members that lack it.\n",
				roster.Epoch, filepath.Join(args[0], team.UpdateFile))
		}
		return nil
	}
	return cmd
}

// updateCommand completes a command that writes an update.
func updateCommand(cmd *cobra.Command, write func(args []string) (string, error)) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path, err := write(args)
		if err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), path)
			fmt.Fprintln(cmd.ErrOrStderr(),
				`It takes effect once any one running node has been given it with "sidecast team apply".`)
		}
		return err
	}
	return cmd
}

func teamRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "revoke TEAM NAME", Args: arguments(2, 2),
		Short: "Shut a member out, and write new keys for the rest to TEAM/team.update",
	}
	return updateCommand(cmd, func(args []string) (string, error) { return team.Revoke(args[0], args[1]) })
}

func teamSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set TEAM NAME", Args: arguments(2, 2),
		Short: "Change a member's groups, rights, aliases or barred calls, and write TEAM/team.update",
	}
	grants := grantFlags(cmd, "", "")
	return setGrants(cmd, grants)
}

func teamLimitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "limit TEAM GROUP COUNT", Args: arguments(3, 3),
		Short: "Set how many may send to a group at once, and write TEAM/team.update",
	}
	return updateCommand(cmd, func(args []string) (string, error) {
		count, err := strconv.Atoi(args[2])
		if err != nil {
			return "", fmt.Errorf("%.20q is not a count; give a number from 1 to %d", args[2], team.MaxTransmissions)
		}
		return team.Limit(args[0], team.Fold(args[1]), count)
	})
}

func teamApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "apply FILE", Short: "Hand an update to a running node, which spreads it", Args: arguments(1, 1),
	}
	return nodeCommand(cmd, func(in invocation) error {
		update, err := textfile.Read(in.args[0], team.MaxFileBytes)
		if errors.As(err, new(*fs.PathError)) {
			return fmt.Errorf("cannot read the update (%w); name the team.update in the team's folder", err)
		} else if err != nil {
			return err
		}
		status, err := in.node.Apply(in.ctx, update)
		return printChange(in, status, err,
			fmt.Sprintf("%s is at epoch %d, and is passing the update on.", status.Name, status.Epoch))
	})
}

// shownMember is a member as "team show" prints it.
type shownMember struct {
	Name  string `json:"name"`
	ID    string `json:"id"`
	Team  string `json:"team"`
	Epoch uint32 `json:"epoch"`
	team.Grants
	// Fingerprint is the team's. It is missing if the folder's key cannot be read.
	Fingerprint string `json:"fingerprint,omitempty"`
}

func show(m team.Member, rights, barred []string) shownMember {
	groups, aliases := append([]string{}, m.Groups...), append([]string{}, m.Aliases...)
	grants := team.Grants{Groups: groups, Rights: rights, Aliases: aliases, Barred: barred}
	return shownMember{Name: m.Name, ID: m.ID(), Team: m.Team, Epoch: m.Epoch, Grants: grants}
}

func teamShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show TEAM | FILE", Short: "List a team's members, or inspect a credential", Args: arguments(1, 1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in := invocation{json: *asJSON, out: cmd.OutOrStdout(), note: cmd.ErrOrStderr()}
		members, revoked, err := readMembers(args[0])
		fingerprint := readFingerprint(args[0])
		for i := range members {
			members[i].Fingerprint = fingerprint
		}
		if err == nil {
			heading := []string{"NAME", "ID", "EPOCH", "GROUPS", "RIGHTS", "ALIASES", "BARRED"}
			err = printList(in, members, "The team has no members.", heading, func(m shownMember) []string {
				return []string{
					m.Name, m.ID, fmt.Sprint(m.Epoch),
					joined(m.Groups), joined(m.Rights), joined(m.Aliases), joined(m.Barred),
				}
			})
		}
		if err == nil && fingerprint != "" && !in.json {
			_, err = io.WriteString(in.out, "Team fingerprint: "+fingerprint+"\n")
		}
		if err == nil && len(revoked) > 0 && !in.json {
			_, err = io.WriteString(in.out, "Revoked: "+strings.Join(revoked, ", ")+"\n")
		}
		return err
	}
	return cmd
}

func readMembers(path string) (members []shownMember, revoked []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		credential, err := team.Load(path)
		if err != nil {
			return nil, nil, err
		}
		return []shownMember{show(credential.Member, credential.Rights.Names(), credential.Barred.Names())}, nil, nil
	}
	roster, err := team.ReadRoster(path)
	members = []shownMember{}
	for _, e := range roster.Members {
		members = append(members, show(team.Member{
			Team: roster.Team, Epoch: roster.Epoch, Name: e.Name, Groups: e.Groups, Aliases: e.Aliases,
		}, e.Rights, e.Barred))
	}
	return members, roster.Revoked, err
}

// readFingerprint returns that of a team's folder or of a credential, or else nothing.
func readFingerprint(path string) string {
	if authority, err := team.ReadAuthority(path); err == nil {
		return team.Fingerprint(authority)
	}
	if credential, err := team.Load(path); err == nil {
		return team.Fingerprint(credential.Authority)
	}
	return ""
}
