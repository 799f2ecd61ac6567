package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"sidecast/agent/control"
)

func alertCommand() *cobra.Command {
	var r control.AlertRequest
	cmd := &cobra.Command{
		Use:   "alert",
		Short: "Raise or cancel an emergency alert, or acknowledge or dismiss a member's",
		Long: `Raise or cancel an emergency alert, or acknowledge or dismiss a member's.

An alert stays in "sidecast status" until its sender cancels it or you dismiss it, even if the sender
is lost or a node restarts.`,
	}
	flags := cmd.Flags()
	flags.StringVar(&r.Group, "group", "", "only in this `GROUP` (default all of the node's)")
	flags.StringVar(&r.Location, "location", "", "where help is needed, as `TEXT`")
	flags.BoolVar(&r.Cancel, "cancel", false, "cancel this node's alert")
	flags.StringVar(&r.Acknowledge, "acknowledge", "", "tell `PEER` and its group that you have seen its alert")
	flags.StringVar(&r.Dismiss, "dismiss", "", "take the alert of `PEER` off this node; the others keep it")
	return nodeCommand(cmd, func(in invocation) error {
		// An unset variable in a script must not turn an acknowledgement into a mayday.
		if flags.Changed("acknowledge") && r.Acknowledge == "" || flags.Changed("dismiss") && r.Dismiss == "" {
			return fmt.Errorf(`the name of the peer is empty; see "%s status"`, cmd.Root().Name())
		}
		status, err := in.node.Alert(in.ctx, r)
		done := `The alert repeats until it is cancelled. "sidecast status" shows who has heard it.`
		switch {
		case r.Cancel:
			done = "The alert is cancelled."
		case r.Acknowledge != "":
			done = "The alert is acknowledged."
		case r.Dismiss != "":
			done = "The alert is dismissed here."
		}
		return printChange(in, status, err, done)
	})
}

// describeAlert is an alert's line in the status of a node.
func describeAlert(a control.Alert, self string) string {
	text := fmt.Sprintf("from %s in %s", a.From, a.Group)
	if a.Location != "" {
		text += ", at " + a.Location
	}
	if !a.Time.IsZero() { // a node of the first release gives none
		text += fmt.Sprintf(", raised %s (%s)", a.Time.Local().Format(time.TimeOnly), ago(a.Age, a.AtLeast))
	}
	if a.Position != nil {
		text += ", position " + lastPlace(a.Position, a.AtLeast && a.Silent)
	}
	switch {
	case a.Silent && a.From == self:
		text += ", NOT SENT while the node is out of the group"
	case a.Silent:
		text += ", LAST HEARD " + ago(a.LastHeard, a.AtLeast)
	}
	if a.ReportedBy != "" {
		text += ", as reported by " + a.ReportedBy
	}
	if len(a.Acknowledged) > 0 {
		text += ", heard by " + joined(a.Acknowledged)
	}
	if len(a.Responders) > 0 {
		text += ", acknowledged by " + joined(a.Responders)
	}
	return text
}

func ago(age control.Duration, atLeast bool) string {
	text := time.Duration(age).Truncate(time.Second).String() + " ago"
	if atLeast {
		return "at least " + text
	}
	return text
}

func lastPlace(p *control.Position, atLeast bool) string {
	switch {
	case p == nil:
		return ""
	case p.Stale:
		return fmt.Sprintf("%.5f,%.5f (%s)", p.Lat, p.Lon, ago(p.Age, atLeast))
	}
	return fmt.Sprintf("%.5f,%.5f", p.Lat, p.Lon)
}

func rollCallCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "roll-call", Short: "List every member heard so far: in range, relayed, or last heard"}
	forget := cmd.Flags().String("forget", "", "first take `PEER` off the list, until it is heard again")
	return nodeCommand(cmd, func(in invocation) (err error) {
		var members []control.Member
		if cmd.Flags().Changed("forget") {
			members, err = in.node.Forget(in.ctx, control.ForgetRequest{Name: *forget})
		} else {
			members, err = in.node.RollCall(in.ctx)
		}
		if err != nil {
			return err
		}
		heading := []string{"NAME", "GROUPS", "PRESENCE", "VIA", "HEARD", "POSITION"}
		return printList(in, members, "No member has been heard.", heading, func(m control.Member) []string {
			return []string{
				m.Name, joined(m.Groups), string(m.Presence), m.Via, ago(m.LastHeard, m.AtLeast),
				lastPlace(m.Position, m.AtLeast),
			}
		})
	})
}
