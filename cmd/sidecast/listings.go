package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sidecast/agent/control"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Describe the node; exits 0 once it is ready"}
	wait := cmd.Flags().Duration("wait", 0, "wait this long for the node to be ready")
	return nodeCommand(cmd, func(in invocation) error {
		status, err := in.node.Status(in.ctx)
		for began := time.Now(); !status.Ready && in.ctx.Err() == nil && time.Since(began) < *wait; {
			time.Sleep(20 * time.Millisecond)
			status, err = in.node.Status(in.ctx)
		}
		if err == nil {
			err = printStatus(in, status)
		}
		if err == nil && !status.Ready {
			return errors.New("the node has no link: " + status.Problem)
		}
		return err
	})
}

func printStatus(in invocation, s control.Status) error {
	if in.json {
		return printJSON(in.out, s)
	}
	membership := func(m control.Membership) string {
		if m.Active {
			return m.Name
		}
		return m.Name + " (off)"
	}
	rows := [][]string{
		{"Node", fmt.Sprintf("%s (%s), up %s", s.Name, s.ID, brief(s.Uptime))},
		{"Team", fmt.Sprintf("%s, epoch %d, fingerprint %s", s.Team, s.Epoch, cmp.Or(s.Fingerprint, "unknown"))},
		{"Link", strings.Join(each(s.Links, func(l control.Link) string { return l.Interface + " " + l.Address }), ", ")},
		{"Groups", strings.Join(each(s.Groups, membership), ", ")},
		{"Aliases", strings.Join(each(s.Aliases, membership), ", ")},
		{"Rights", strings.Join(s.Rights, ", ")},
		{"Videos", videos(s.Videos)},
		{"Answer", string(s.Answer)},
		{"Peers", fmt.Sprint(s.Peers)},
		{"Calls", fmt.Sprint(s.Calls)},
	}
	if s.Position != nil {
		rows = append(rows, []string{"Position", describePosition(s.Position)})
	}
	for _, link := range s.Links {
		if air := describeAir(link); air != "" {
			rows = append(rows, []string{"Air", link.Interface + ": " + air})
		}
	}
	for _, text := range describeForwarding(s.Forwarding) {
		rows = append(rows, []string{"Relay", text})
	}
	if s.Muted {
		rows = append(rows, []string{"Sound", "muted"})
	}
	if s.Recorder {
		rows = append(rows, []string{"Recorder", "yes"})
	}
	if s.Ready && s.Problem != "" {
		rows = append(rows, []string{"Problem", s.Problem})
	}
	for _, text := range s.Warnings {
		rows = append(rows, []string{"Warning", text})
	}
	for _, a := range s.Alerts {
		rows = append(rows, []string{"ALERT", describeAlert(a, s.Name)})
	}
	return printTable(in.out, nil, rows)
}

// describeAir says what is known of a link's channel.
func describeAir(link control.Link) string {
	var parts []string
	if link.UnicastCapacity > 0 {
		parts = append(parts, "unicast "+capacity(link.UnicastCapacity))
	}
	if link.MulticastCapacity > 0 {
		parts = append(parts, "multicast "+capacity(link.MulticastCapacity))
	}
	if link.Load > 0 {
		parts = append(parts, fmt.Sprintf("videos take %.0f%%", 100*link.Load))
	}
	if link.Full {
		parts = append(parts, "full")
	}
	return strings.Join(parts, ", ")
}

// describeForwarding gives a line for each member's traffic that the node carries, or else says why there is none.
func describeForwarding(f control.Forwarding) []string {
	switch {
	case !f.On:
		return []string{"off"}
	case len(f.Carried) == 0:
		return []string{"on, carrying nothing"}
	}
	return each(f.Carried, func(c control.Carried) string {
		text := fmt.Sprintf("%s to %s: %s", c.From, cmp.Or(c.To, "a group"), capacity(max(c.Bitrate, 1)))
		if c.Air > 0 {
			text += fmt.Sprintf(", %.0f%% of the air", 100*c.Air)
		}
		if c.Shedding {
			text += ", shedding"
		}
		return text
	})
}

func capacity(bitsPerSecond float64) string {
	switch {
	case bitsPerSecond == 0:
		return ""
	case bitsPerSecond < 1e6:
		return fmt.Sprintf("%.0f kbit/s", bitsPerSecond/1e3)
	}
	return fmt.Sprintf("%.1f Mbit/s", bitsPerSecond/1e6)
}

func videos(list []control.Video) string {
	return strings.Join(each(list, func(v control.Video) string {
		switch {
		case v.Codec == "":
			return v.Name
		case v.Width == 0:
			return fmt.Sprintf("%s (%s)", v.Name, v.Codec)
		}
		return fmt.Sprintf("%s (%s %dx%d)", v.Name, v.Codec, v.Width, v.Height)
	}), ", ")
}

func peersCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "peers", Short: "List the team members in reach, and the path to each"}
	return nodeCommand(cmd, func(in invocation) error {
		peers, err := in.node.Peers(in.ctx)
		if err != nil {
			return err
		}
		none := []string{"No peer is in range."}
		if len(peers) == 0 {
			status, _ := in.node.Status(in.ctx) // The listing stands without the reasons.
			none = append(none, status.Warnings...)
		}
		heading := []string{"NAME", "GROUPS", "ALIASES", "VIDEOS", "ADDRESS", "HEARD", "HOPS", "VIA", "QUALITY", "POSITION"}
		return printList(in, peers, strings.Join(none, "\n"), heading, func(p control.Peer) []string {
			if p.Recorder {
				p.Name += " (recorder)"
			}
			if p.Twin != "" {
				p.Name += " (clash: also at " + p.Twin + ")"
			}
			hops := "no route"
			if p.Hops > 0 || p.Address != "" { // a node of the first release gives no hops
				hops = fmt.Sprint(max(p.Hops, 1))
			}
			return []string{
				p.Name, joined(p.Groups), joined(p.Aliases), videos(p.Videos), p.Address, brief(p.LastHeard) + " ago",
				hops, p.Via, fmt.Sprintf("%.0f%%", 100*p.Quality), describePosition(p.Position),
			}
		})
	})
}

func callsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "calls", Short: "List the calls in progress"}
	all := cmd.Flags().Bool("all", false, "also list the calls that ended lately")
	return nodeCommand(cmd, func(in invocation) error {
		calls, err := in.node.Calls(in.ctx, *all)
		if err != nil {
			return err
		}
		heading := []string{
			"CALL", "KIND", "STATE", "FROM", "TO", "VIDEO", "TIME", "BITRATE", "LOSS", "AFTER REPAIR", "OVERHEAD", "RTT",
			"CAPACITY", "DELIVERY", "YIELDS", "SIZE", "LOWERED",
		}
		return printList(in, calls, "No call is in progress.", heading, callRow)
	})
}

func callRow(c control.Call) []string {
	named := func(name, alias string) string {
		if alias == "" {
			return name
		}
		return name + " (" + alias + ")"
	}
	to := named(c.To, c.ToAlias)
	if c.To == "" {
		to = "group " + c.Group
	}
	from := named(c.From, c.FromAlias)
	if c.From == "" || c.From == c.Requester {
		from = named(c.Requester, c.RequesterAlias)
	}
	row := []string{
		c.ID, named(string(c.Kind), string(c.Urgency)), named(string(c.State), c.Reason),
		from, to, c.Video, brief(c.Duration),
	}
	s := cmp.Or(c.Received, c.Sent)
	if s == nil {
		return append(row, "", "", "", "", "", "", "", "", "", "")
	}
	percent := func(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }
	return append(row, fmt.Sprintf("%.0f kbit/s", s.Bitrate/1e3),
		percent(s.LossBefore), percent(s.LossAfter), percent(s.Overhead),
		time.Duration(s.RoundTrip).Round(100*time.Microsecond).String(),
		capacity(s.Capacity), named(s.Delivery, s.DeliveryReason), cmp.Or(yields(c.Sent), yields(c.Received)),
		pictureSize(s), cmp.Or(lowered(c.Received), lowered(c.Sent)))
}

func pictureSize(s *control.MediaStats) string {
	if s.Width == 0 {
		return ""
	}
	return fmt.Sprintf("%dx%d", s.Width, s.Height)
}

func lowered(s *control.MediaStats) string {
	if s == nil || s.Lowered == "" {
		return ""
	}
	return fmt.Sprintf("to %s (%s)", capacity(s.Target), s.Lowered)
}

func yields(s *control.MediaStats) string {
	switch {
	case s == nil:
		return ""
	case s.YieldsTo == "":
		return s.Yield
	}
	return s.Yield + " (to " + s.YieldsTo + ")"
}

func recordingsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "recordings", Short: "List this node's recordings, and those it may have from recorders"}
	return nodeCommand(cmd, func(in invocation) error {
		recordings, err := in.node.Recordings(in.ctx)
		if err != nil {
			return err
		}
		heading := []string{"URL", "OWNER", "GROUP", "CONVERSATION", "SIZE", "FILE", "TRACK"}
		return printList(in, recordings, "There are no recordings.", heading, func(r control.Recording) []string {
			sized := size(r.Bytes)
			if r.Live {
				sized += ", growing"
			}
			return []string{r.URL, r.Owner, r.Group, r.Conversation, sized, r.File, r.Track}
		})
	})
}

func eventsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "events", Short: "Print the node's recent events, and then new ones as they happen"}
	follow := cmd.Flags().Bool("follow", true, "go on with new events; --follow=false stops after the recent ones")
	since := cmd.Flags().Uint64("since", 0, "start after the event with this `number`")
	return nodeCommand(cmd, func(in invocation) error {
		err := in.node.Events(in.ctx, *since, *follow, func(e control.Event) {
			if in.json {
				_ = json.NewEncoder(in.out).Encode(e)
				return
			}
			if e.Call != nil {
				e.Text = e.Call.ID + ": " + e.Text
			}
			fmt.Fprintf(in.out, "%s  %-14s  %s\n", e.Time.Local().Format("15:04:05.000"), e.Type, e.Text)
		})
		return unlessInterrupted(err)
	})
}

// unlessInterrupted is for commands that are meant to be ended with Ctrl-C.
func unlessInterrupted(err error) error {
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
