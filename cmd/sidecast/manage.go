package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"sidecast/agent/control"
)

// clientMethod is a method of the control client, as a method expression.
type clientMethod[Request, Reply any] func(*control.Client, context.Context, Request) (Reply, error)

func printCall(in invocation, call control.Call, err error) error {
	switch {
	case err != nil:
		return err
	case in.json:
		return printJSON(in.out, call)
	}
	_, err = fmt.Fprintln(in.out, call.ID)
	return err
}

func callRefCommand(use, short string, do clientMethod[control.CallRef, control.Call]) *cobra.Command {
	cmd := &cobra.Command{Use: use + " [CALL | PEER]", Short: short, Args: arguments(0, 1)}
	return nodeCommand(cmd, func(in invocation) error {
		call, err := do(in.node, in.ctx, control.CallRef{Call: optional(in.args)})
		return printCall(in, call, err)
	})
}

func acceptCommand() *cobra.Command {
	return callRefCommand("accept", "Answer a ringing call, or rejoin a group's", (*control.Client).Accept)
}

func rejectCommand() *cobra.Command {
	return callRefCommand("reject", "Decline a ringing call", (*control.Client).Reject)
}

func downgradeCommand() *cobra.Command {
	return callRefCommand("downgrade", "End the emergency or imminent peril of a call in a group",
		(*control.Client).Downgrade)
}

func releaseCommand() *cobra.Command {
	var r control.ReleaseRequest
	cmd := &cobra.Command{
		Use:   "release [CALL | PEER]",
		Short: "End, cancel or leave a call",
		Long: `End, cancel or leave a call.

A member that only watches a group's video leaves, and can rejoin with accept. The member that
sends it, or that asked for it, ends it for everyone. With --leave, one that asked for it only leaves.`,
		Args: arguments(0, 1),
	}
	flags := cmd.Flags()
	flags.BoolVar(&r.Leave, "leave", false, "only leave a group's video or call, which goes on for the others")
	flags.BoolVar(&r.Everyone, "everyone", false, "end a group's call for all its members, instead of leaving it")
	flags.StringVar(&r.From, "from", "", "instead of CALL: the `PEER` that this node asked to push")
	flags.StringVar(&r.To, "to", "", "with --from: the `PEER` that it pushes to")
	flags.StringVar(&r.Group, "group", "", "with --from: the `GROUP` that it pushes to")
	return nodeCommand(cmd, func(in invocation) error {
		r.Call = optional(in.args)
		call, err := in.node.Release(in.ctx, r)
		return printCall(in, call, err)
	})
}

// printChange prints the node's status as JSON, or else what was done.
func printChange(in invocation, status control.Status, err error, done string) error {
	switch {
	case err != nil:
		return err
	case in.json:
		return printJSON(in.out, status)
	}
	_, err = fmt.Fprintln(in.out, done)
	return err
}

func switchCommand(use, short, offUsage string, do clientMethod[control.SwitchRequest, control.Status]) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: arguments(1, 1)}
	off := cmd.Flags().Bool("off", false, offUsage)
	return nodeCommand(cmd, func(in invocation) error {
		status, err := do(in.node, in.ctx, control.SwitchRequest{Name: in.args[0], Active: !*off})
		if *off {
			return printChange(in, status, err, in.args[0]+" is off.")
		}
		return printChange(in, status, err, in.args[0]+" is on.")
	})
}

func aliasCommand() *cobra.Command {
	return switchCommand("alias ALIAS", "Activate or deactivate a functional alias", "deactivate it",
		(*control.Client).Alias)
}

func affiliateCommand() *cobra.Command {
	return switchCommand("affiliate GROUP", "Take up or give up one of the node's groups",
		"de-affiliate, which leaves the group's calls", (*control.Client).Affiliate)
}

func muteCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "mute", Short: "Send silence in place of the sound of this node's own videos"}
	off := cmd.Flags().Bool("off", false, "send the sound again")
	return nodeCommand(cmd, func(in invocation) error {
		status, err := in.node.Mute(in.ctx, control.MuteRequest{Muted: !*off})
		if *off {
			return printChange(in, status, err, "The sound is on.")
		}
		return printChange(in, status, err, `The node is muted until "sidecast mute --off" or a restart.`)
	})
}
