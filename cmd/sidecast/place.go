package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sidecast/agent/control"
)

// releaseTimeout bounds the release that follows Ctrl-C.
const releaseTimeout = 3 * time.Second

// placeCommand completes a command that starts a call, with the flags that all such share.
func placeCommand(
	cmd *cobra.Command, options *control.CallOptions, place func(invocation) (control.Call, error),
) *cobra.Command {
	flags := cmd.Flags()
	flags.StringVar(&options.Video, "video", "", "the video's `NAME` at the node that sends it (default its first)")
	flags.DurationVar((*time.Duration)(&options.For), "for", 0, "end the call after this long")
	wait := flags.Bool("wait", false, "return when the call has ended; Ctrl-C then releases it")
	flags.BoolVar(&options.Detach, "detach", false, "return at once, without waiting for an answer")
	flags.StringVar(&options.As, "as", "", "call under this functional `ALIAS`")
	flags.StringVar((*string)(&options.Answer), "answer", "", "ask the called node to ring (manual) or not to (auto)")
	flags.BoolVar(&options.Confirm, "confirm", false, "ask the group's members to confirm that they take part")
	flags.Uint8Var(&options.Priority, "priority", 0, "0 to 255; a higher one pre-empts a lower (needs the priority right)")
	emergency := flags.Bool("emergency", false, "make it an emergency call (needs the priority right)")
	peril := flags.Bool("imminent-peril", false, "make it an imminent peril call (needs the priority right)")
	return nodeCommand(cmd, func(in invocation) error {
		switch {
		case *emergency && *peril:
			return errors.New("a call has one urgency; give either --emergency or --imminent-peril")
		case options.For < 0:
			return errors.New("--for is negative; give a duration such as 30s")
		case *emergency:
			options.Urgency = control.Emergency
		case *peril:
			options.Urgency = control.ImminentPeril
		}
		call, err := place(in)
		if err != nil {
			return err
		}
		if !in.json {
			fmt.Fprintln(in.out, call.ID)
			if call.Kind == control.KindStore && call.URL != "" {
				fmt.Fprintln(in.note, "Stored as", call.URL)
			} else if call.Receiving && isTerminal(in.note) {
				fmt.Fprintf(in.note, "To see it: sidecast watch %s | ffplay -\n", call.ID)
			}
		}
		if *wait {
			call, err = waitFor(in, call.ID)
			if err != nil {
				return err
			}
		}
		if in.json {
			err = printJSON(in.out, call)
		}
		if call.Failed {
			return errors.New(call.Detail)
		}
		return err
	})
}

func waitFor(in invocation, id string) (control.Call, error) {
	call, err := in.node.Wait(in.ctx, id)
	if in.ctx.Err() != nil {
		ctx, cancel := context.WithTimeout(context.Background(), releaseTimeout)
		defer cancel()
		call, err = in.node.Release(ctx, control.ReleaseRequest{Call: id})
	}
	if err == nil && !call.Failed && !in.json {
		fmt.Fprintf(in.note, "Ended after %s: %s\n", brief(call.Duration), call.Detail)
		if call.File != "" {
			fmt.Fprintln(in.note, "Recorded in", call.File)
		}
	}
	return call, err
}

func pushCommand() *cobra.Command {
	var r control.PushRequest
	cmd := &cobra.Command{
		Use:   "push --to PEER | --group GROUP",
		Short: "Send a video to a peer or a group, or have a peer send one",
		Example: `  sidecast push --to bob
  sidecast push --group rescue --video thermal --for 2m
  sidecast push --call drone-3f2c --to base       # pass on a video that is being received
  sidecast push --from drone --to bob             # have the drone send to bob
  sidecast push --to base --store --group rescue  # have a recorder keep it for a group`,
	}
	flags := cmd.Flags()
	flags.StringVar(&r.To, "to", "", "the `PEER` to send to: a name, MCVideo ID or alias")
	flags.StringVar(&r.Group, "group", "", "the `GROUP` to send to; with --store, the group that may see the recording")
	flags.StringVar(&r.From, "from", "", "ask this `PEER` to send (needs the remote right)")
	flags.StringVar(&r.Address, "address", "", "tell the --from peer that the recipient is at this `ADDR`")
	flags.StringVar(&r.Call, "call", "", "pass on the video of this `CALL`")
	flags.BoolVar(&r.Store, "store", false, "ask the recipient, a recorder, to keep the video (needs the record right)")
	flags.StringVar(&r.Conversation, "conversation", "", "the conversation `ID` that a stored video belongs to")
	return placeCommand(cmd, &r.CallOptions, func(in invocation) (control.Call, error) { return in.node.Push(in.ctx, r) })
}

func pullCommand() *cobra.Command {
	var r control.PullRequest
	cmd := &cobra.Command{
		Use:   "pull PEER [--group GROUP] | URL",
		Short: "Ask for a peer's video, or for a recording",
		Args:  arguments(0, 1),
	}
	cmd.Flags().StringVar(&r.From, "from", "", "the `PEER` to ask: a name, MCVideo ID or alias")
	cmd.Flags().StringVar(&r.Group, "group", "", "have it sent to this whole `GROUP`")
	return placeCommand(cmd, &r.CallOptions, func(in invocation) (control.Call, error) {
		switch arg := optional(in.args); {
		case arg == "" || strings.Contains(arg, "/"):
			r.URL = arg
		case r.From != "":
			return control.Call{}, errors.New("a pull has one source; give either PEER or --from")
		default:
			r.From = arg
		}
		return in.node.Pull(in.ctx, r)
	})
}

func callCommand() *cobra.Command {
	var r control.CallRequest
	cmd := &cobra.Command{
		Use: "call --to PEER | --group GROUP", Short: "Make a two-way call, or start or join a group's call",
	}
	cmd.Flags().StringVar(&r.To, "to", "", "the `PEER` to call: a name, MCVideo ID or alias")
	cmd.Flags().StringVar(&r.Group, "group", "", "the `GROUP` whose call to start or join")
	cmd.Flags().BoolVar(&r.Listen, "listen", false, "take part without sending")
	return placeCommand(cmd, &r.CallOptions, func(in invocation) (control.Call, error) { return in.node.Call(in.ctx, r) })
}
