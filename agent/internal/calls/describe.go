package calls

import (
	"cmp"
	"fmt"

	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// when returns a clause, or nothing if it does not apply.
func when(applies bool, clause string) string {
	if applies {
		return clause
	}
	return ""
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
	source := requester
	if c.Source != c.ID.Owner {
		source = withAlias(c.Source, c.SourceAlias)
	}
	video := source + "'s " + cmp.Or(c.Video, "video")
	if len(c.Via) > 0 {
		video = c.Via[0].Name() + "'s " + cmp.Or(c.Video, "video") + " via " + source
	}
	urgency := when(c.Urgency != signalling.Ordinary, string(urgencies[c.Urgency])+" ")
	switch {
	case c.Kind == signalling.GroupCall:
		return fmt.Sprintf("%s's %scall in group %s", requester, urgency, c.Group.Name())
	case c.Kind == signalling.TwoWay:
		return fmt.Sprintf("%stwo-way call from %s to %s", urgency, requester, destination(c))
	case c.Kind == signalling.Store && c.Source != c.ID.Owner:
		return fmt.Sprintf("%s's %sremote storing of %s at %s", requester, urgency, video, destination(c))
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
func tell(before *signalling.Call, c *Call) string {
	what := describe(&c.Call)
	switch {
	case before.State == c.State && len(c.Confirmed) > len(before.Confirmed):
		return c.Confirmed[len(c.Confirmed)-1].Name() + " has confirmed " + what
	case before.State == c.State:
		return "now " + what
	case c.State == signalling.Incoming:
		return what + " is ringing here" + when(c.Sending, ", and would start this node's camera") + "; accept or reject it"
	case c.State == signalling.Active && c.Sending:
		return what + " is active: this node is sending"
	case c.State == signalling.Active && c.Kind == signalling.RemotePush && !c.Receiving:
		return what + " was accepted" + when(c.Detail != "", ", "+c.Detail)
	case c.State == signalling.Calling:
		return "setting up " + what
	case c.State == signalling.Trying:
		return what + ": " + c.Source.Name() + " is trying"
	case c.State == signalling.Left:
		return what + " goes on without this node: " + c.detail()
	case c.State == signalling.Ended && c.Reason.Failure():
		return what + " failed: " + c.detail()
	case c.State == signalling.Ended:
		return what + " has ended: " + c.detail()
	}
	return what + " is " + string(c.State)
}
