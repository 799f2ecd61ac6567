package calls

import (
	"cmp"
	"strings"

	"sidecast/agent/internal/fault"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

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
	monp.UnknownPeer:         {"WHO cannot find the recipient", "bring them in range, or give --address"},
	monp.UnknownCall:         {"WHO has no such call", `see "sidecast calls" there`},
	monp.PeerLost:            {"nothing more was heard from WHO", "call again when it is back in range"},
	monp.MediaFailure:        {"the video failed at WHO", "see the log there"},
	monp.Loop:                {"the video would go round in a loop", "choose a target that it has not been through"},
	monp.AlreadyTransmitting: {"WHO is already sending that video", "watch that call instead"},
	monp.PreEmpted:           {"pre-empted", "send again when that has ended"},
	monp.QuotaExceeded:       {"the recorder WHO has reached its quota", "move recordings away there, or raise --quota"},
	monp.DiskFull:            {"the disk at WHO is full", "make room there"},
	monp.InactiveAlias:       {"the alias is not active at WHO", `name the member, or run "sidecast alias" there`},
	monp.NotInGroup:          {"WHO is not in the group", "choose a group that both are in"},
	monp.Unsupported:         {"WHO cannot do that", "change the request"},
	monp.NotAuthorised: {
		"WHO refused for lack of a right",
		`the team's owner can allow it with "sidecast team set" and --add-rights, --add-aliases or --barred`,
	},
	monp.Unreachable: {
		"WHO did not answer", "check that it is running and in range, and that this node has not been revoked",
	},
	monp.LimitReached: {
		"the group has no room for another transmission", "wait for one to end, or use a higher --priority",
	},
	monp.Revoked: {
		"WHO does not hold the team's new keys", "if it was not revoked, bring it in range to be updated",
	},
}

// Refusal turns call control's answer to a request into an error, or nil if it did not refuse.
func Refusal(outcome signalling.Outcome) error {
	if outcome.Reason == monp.NoReason {
		return nil
	}
	return explain(outcome, nil)
}

// Ending says why a call ended or was left.
func (c *Call) Ending() *fault.Error { return explain(c.Outcome, c.LocalFault) }

// detail is Ending as text. A call that goes on may have a remark from its peer instead.
func (c *Call) detail() string {
	if c.Reason == monp.NoReason {
		return c.Detail
	}
	return c.Ending().Error()
}

// explain gives an outcome's cause, and for a failure the remedy. The words of this node's own error go
// before those of the outcome's detail, and the reason's usual wording supplies what they lack.
func explain(outcome signalling.Outcome, own *fault.Error) *fault.Error {
	said := cmp.Or(own, fault.Decode(outcome.Reason, outcome.Detail))
	if said.Remedy != "" {
		return &fault.Error{Reason: outcome.Reason, Cause: said.Cause, Remedy: said.Remedy}
	}
	usual, known := wordings[outcome.Reason]
	if !known {
		usual = wording{"WHO reports " + outcome.Reason.String(), "see the log there"}
	}
	cause := strings.ReplaceAll(usual.cause, "WHO", outcome.By.Name())
	switch {
	case said.Cause == "":
	case outcome.Reason == monp.PreEmpted:
		cause += " " + said.Cause
	case outcome.Reason == monp.LimitReached, outcome.Reason == monp.DiskFull:
		cause += " (" + said.Cause + ")"
	default:
		cause = said.Cause
	}
	// The name is a peer's word, and goes into a command.
	lacker, lacked := outcome.Lacker.Name(), outcome.Lacked.Names()
	if outcome.Reason == monp.NotAuthorised && len(lacked) > 0 && team.CheckName("member", lacker) == nil {
		usual.remedy = team.HowToAdd(lacker, "rights", strings.Join(lacked, ","))
	}
	return &fault.Error{Reason: outcome.Reason, Cause: cause, Remedy: usual.remedy}
}
