package calls

import (
	"errors"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/fault"
	"sidecast/internal/must"
	"sidecast/internal/remedy"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

const alice, bob monp.ID = "sip:alice@test", "sip:bob@test"

func TestAnEndingHasOneCauseAndOneRemedy(t *testing.T) {
	for _, test := range []struct {
		reason monp.Reason
		detail string
		local  error
		want   string
	}{
		{monp.Released, "", nil, "released by bob"},
		{monp.Busy, "", nil, "bob is busy; try again when one of its calls has ended"},
		{monp.Busy, "bob is stopping", nil, "bob is stopping; try again when one of its calls has ended"},
		{monp.Busy, "it is live; pull it", nil, "it is live; pull it"},
		{monp.PreEmpted, "by carol", nil, "pre-empted by carol; send again when that has ended"},
		{monp.Reason(200), "", nil, "bob reports reason-200; see the log there"},
		{monp.DiskFull, "", errors.New("no space"), "the disk at bob is full (no space); make room there"},
		{monp.MediaFailure, "", remedy.New("it is empty", "get a copy"), "it is empty; get a copy"},
		{monp.MediaFailure, "", errors.New(`cannot read "a; b"`), `cannot read "a; b"; see the log there`},
	} {
		c := Call{Call: signalling.Call{Outcome: signalling.Outcome{Reason: test.reason, Detail: test.detail, By: bob}}}
		if test.local != nil {
			c.LocalFault = fault.From(test.local)
		}
		if got := c.Ending(); got.Error() != test.want || got.Reason != test.reason {
			t.Errorf("got %v: %q, want %q", got.Reason, got, test.want)
		}
	}
}

func TestTheRemedyForARightDoesNotDependOnTheRefusalsWords(t *testing.T) {
	const general = "--add-rights, --add-aliases or --barred"
	for outcome, want := range map[signalling.Outcome]string{
		{Detail: "any words", Lacker: alice, Lacked: team.Push | team.Remote}: `TEAM alice --add-rights push,remote"`,
		{Detail: "alice lacks the push right"}:                                general,
		{Lacker: "sip:$(x)@test", Lacked: team.Push}:                          general,
		{Lacker: alice, Lacked: 1 << 20}:                                      general,
	} {
		outcome.Reason, outcome.By = monp.NotAuthorised, bob
		if got := explain(outcome, nil).Remedy; !strings.Contains(got, want) {
			t.Errorf("%+v has the remedy %q, want %s", outcome, got, want)
		}
	}
}

func push(number uint16, state signalling.State) signalling.Call {
	return signalling.Call{
		ID: signalling.CallID{Owner: alice, Number: number}, Kind: signalling.Push, State: state,
		Source: alice, Recipient: bob,
	}
}

func TestTheListForgetsTheOldestEndedCallAndNoOpenOne(t *testing.T) {
	var told []control.Event
	list := NewList(alice, func() time.Duration { return 1 }, func(e control.Event) { told = append(told, e) })
	list.Update(push(0, signalling.Calling))
	for number := range uint16(keptEnded + 1) {
		list.Update(push(1+number, signalling.Ended))
	}
	if len(told) != keptEnded+2 || told[0].Text != "setting up push of alice's video to bob" || told[0].Peer != "bob" {
		t.Errorf("%d events, of which the first is %+v", len(told), told[0])
	}
	if _, err := list.Named("alice-0001"); !fault.Has(err, monp.UnknownCall) {
		t.Errorf("the oldest ended call gives %v", err)
	}
	if ended := must.Get(list.Named(" Alice-0002"))(t); list.Live(ended.ID) != nil {
		t.Error("an ended call is still live")
	}
	if open := must.Get(list.Pick("", "is open", (*Call).Open))(t); open.ID.Number != 0 {
		t.Errorf("the only open call is %v", open.ID)
	}
	list.Update(push(999, signalling.Calling))
	if _, err := list.Pick("", "is open", (*Call).Open); err == nil {
		t.Error("one of two calls was picked")
	}
}
