package agent

import (
	"cmp"
	"fmt"
	"strings"

	"sidecast/agent/control"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// maxListed is how many names a message lists.
const maxListed = 12

func either[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

func list(names []string) string {
	if len(names) > maxListed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

// refusal is an error whose message gives cause and remedy, and is fit to tell a peer.
func refusal(reason monp.Reason, format string, args ...any) error {
	return &control.Error{Reason: reason.String(), Message: fmt.Sprintf(format, args...)}
}

const reasonInvalid = "invalid-request"

func invalid(format string, args ...any) error {
	return &control.Error{Reason: reasonInvalid, Message: fmt.Sprintf(format, args...)}
}

func withAlias(id, alias monp.ID) string {
	if alias == "" {
		return id.Name()
	}
	return id.Name() + " (" + alias.Name() + ")"
}

func destination(c *signalling.Call) string {
	if c.Recipient == "" {
		return "group " + c.Group.Name()
	}
	return withAlias(c.Recipient, c.RecipientAlias)
}

// describe says in a few words what a call is.
func describe(c *signalling.Call) string {
	requester := withAlias(c.ID.Owner, c.RequesterAlias)
	source := either(c.Source == c.ID.Owner, requester, withAlias(c.Source, c.SourceAlias))
	video := source + "'s " + cmp.Or(c.Video, "video")
	if len(c.Via) > 0 {
		video = c.Via[0].Name() + "'s " + cmp.Or(c.Video, "video") + " via " + source
	}
	urgency := either(c.Urgency == signalling.Ordinary, "", string(urgencies[c.Urgency])+" ")
	switch {
	case c.Kind == signalling.GroupCall:
		return fmt.Sprintf("%s's %scall in group %s", requester, urgency, c.Group.Name())
	case c.Kind == signalling.TwoWay:
		return fmt.Sprintf("%stwo-way call from %s to %s", urgency, requester, destination(c))
	case c.Kind == signalling.Store:
		return fmt.Sprintf("%sstoring of %s at %s", urgency, video, destination(c))
	case c.Kind == signalling.Pull && c.URL != "":
		return fmt.Sprintf("%s's %spull of a recording from %s", requester, urgency, source)
	case c.Kind == signalling.Pull && c.Recipient != "":
		return fmt.Sprintf("%s's %spull of %s", requester, urgency, video)
	case c.Kind == signalling.Pull:
		return fmt.Sprintf("%s's %spull of %s to %s", requester, urgency, video, destination(c))
	case c.Kind == signalling.RemotePush:
		return fmt.Sprintf("%s's %sremote push of %s to %s", requester, urgency, video, destination(c))
	}
	return fmt.Sprintf("%spush of %s to %s", urgency, video, destination(c))
}

// tell says in one line what has just happened to a call.
func (n *Node) tell(before *signalling.Call, c *call) string {
	what := describe(&c.Call)
	switch {
	case before.State == c.State && len(c.Confirmed) > len(before.Confirmed):
		return c.Confirmed[len(c.Confirmed)-1].Name() + " has confirmed " + what
	case before.State == c.State:
		return "now " + what
	case c.State == signalling.Incoming:
		return what + " is ringing here" + either(c.Sending, ", and would start this node's camera", "") + "; accept or reject it"
	case c.State == signalling.Active && c.Sending:
		return what + " is active: this node is sending"
	case c.State == signalling.Active && c.Kind == signalling.RemotePush && !c.Receiving:
		return what + " was accepted" + either(c.Detail == "", "", ", "+c.Detail)
	case c.State == signalling.Calling:
		return "setting up " + what
	case c.State == signalling.Trying:
		return what + ": " + c.Source.Name() + " is trying"
	case c.State == signalling.Left:
		return what + " goes on without this node: " + n.explain(c)
	case c.State == signalling.Ended:
		return what + either(c.Reason.Failure(), " failed: ", " has ended: ") + n.explain(c)
	}
	return what + " is " + string(c.State)
}

// wording is how to say a reason. In cause, WHO stands for the node that the outcome is by.
type wording struct{ cause, remedy string }

var wordings = map[monp.Reason]wording{
	monp.Released:            {"released by WHO", ""},
	monp.Completed:           {"the video is over", ""},
	monp.TimeLimit:           {"the time limit was reached", ""},
	monp.Cancelled:           {"cancelled by WHO", ""},
	monp.ShutDown:            {"WHO has stopped", ""},
	monp.Deaffiliated:        {"WHO de-affiliated from the group", ""},
	monp.Merged:              {"merged into another call", ""},
	monp.Rejected:            {"WHO rejected the call", "ask again later"},
	monp.NoAnswer:            {"nobody answered at WHO", `call again, and have its user run "sidecast accept"`},
	monp.Busy:                {"WHO is busy", "try again when one of its calls has ended"},
	monp.NotAuthorised:       {"WHO refused for lack of a right", `the team's owner can change rights with "sidecast team set"`},
	monp.UnknownPeer:         {"WHO cannot find the recipient", "bring them in range, or give --address"},
	monp.UnknownCall:         {"WHO has no such call", `see "sidecast calls" there`},
	monp.Unreachable:         {"WHO did not answer", "check that it is running and in range, and that this node has not been revoked"},
	monp.PeerLost:            {"nothing more was heard from WHO", "call again when it is back in range"},
	monp.MediaFailure:        {"the video failed at WHO", "see the log there"},
	monp.Loop:                {"the video would go round in a loop", "choose a target that it has not been through"},
	monp.AlreadyTransmitting: {"WHO is already sending that video", "watch that call instead"},
	monp.LimitReached:        {"the group has no room for another transmission", "wait for one to end, or use a higher --priority"},
	monp.PreEmpted:           {"pre-empted", "send again when that has ended"},
	monp.QuotaExceeded:       {"the recorder WHO has reached its quota", "move recordings away there, or raise --quota"},
	monp.DiskFull:            {"the disk at WHO is full", "make room there"},
	monp.InactiveAlias:       {"the alias is not active at WHO", `name the member, or run "sidecast alias" there`},
	monp.NotInGroup:          {"WHO is not in the group", "choose a group that both are in"},
	monp.Revoked:             {"WHO does not hold the team's new keys", "if it was not revoked, bring it in range to be updated"},
	monp.Unsupported:         {"WHO cannot do that", "change the request"},
}

// explain gives the cause of a call's end, and for a failure the remedy.
func (n *Node) explain(c *call) string {
	if c.Reason == monp.NoReason {
		return c.Detail
	}
	w, known := wordings[c.Reason]
	if !known {
		w = wording{"WHO reports " + c.Reason.String(), "see the log there"}
	}
	text := strings.ReplaceAll(w.cause, "WHO", c.By.Name())
	switch detail := cmp.Or(c.cause, c.Detail); {
	case strings.Contains(detail, "; "): // it has a remedy of its own
		return detail
	case c.Reason == monp.PreEmpted && detail != "":
		text += " " + detail
	case c.Reason == monp.LimitReached && detail != "", c.Reason == monp.DiskFull && detail != "":
		text += " (" + detail + ")"
	case detail != "":
		text = detail
	}
	return text + either(w.remedy == "", "", "; "+w.remedy)
}
