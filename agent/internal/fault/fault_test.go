package fault

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"

	"sidecast/agent/internal/library"
	"sidecast/internal/remedy"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

func TestPeersAreToldTheWordsOfARefusalAlone(t *testing.T) {
	busy := Refuse(monp.Busy, "%s is busy", "bob").WithRemedy("wait %d s", 5)
	for err, want := range map[error]signalling.Outcome{
		busy:                            {Reason: monp.Busy, Detail: "bob is busy; wait 5 s"},
		fmt.Errorf("call 7: %w", busy):  {Reason: monp.Busy, Detail: "bob is busy; wait 5 s"},
		Refuse(monp.Loop, "it circles"): {Reason: monp.Loop, Detail: "it circles"},
		library.ErrQuota:                {Reason: monp.QuotaExceeded},
		Invalid("/secret is no URL"):    {Reason: monp.MediaFailure},
		From(errors.New("/secret")):     {Reason: monp.MediaFailure},
		&fs.PathError{Op: "open", Path: "/secret", Err: fs.ErrNotExist}: {Reason: monp.MediaFailure},
	} {
		if got := Outcome(err); got != want {
			t.Errorf("%q is told as %+v", err, got)
		}
	}
}

func TestARefusalSurvivesTheWire(t *testing.T) {
	for _, sent := range []*Error{
		Refuse(monp.UnknownVideo, "bob has no video").WithRemedy("choose one; or start one"),
		Refuse(monp.Busy, "bob is stopping"),
	} {
		outcome := Outcome(sent)
		if got := Decode(outcome.Reason, outcome.Detail); *got != *sent {
			t.Errorf("%+v arrives as %+v", *sent, *got)
		}
	}
}

func TestAnotherPackagesErrorKeepsItsRemedyApart(t *testing.T) {
	got := From(fmt.Errorf("cannot play a; b: %w", remedy.New("it is empty", "get a copy")))
	want := Error{Kind: Failure, Reason: monp.OtherFailure, Cause: "cannot play a; b: it is empty", Remedy: "get a copy"}
	if *got != want || IsRefusal(got) || Has(got, monp.OtherFailure) || IsRefusal(nil) {
		t.Errorf("got %+v", *got)
	}
}

func TestALongListIsCut(t *testing.T) {
	names := []string{"a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n"}
	for count, want := range map[int]string{0: "none", 2: "a, b", 14: "a, b, c, d, e, f, g, h, i, j, k, l and 2 more"} {
		if got := List(names[:count]); got != want {
			t.Errorf("%d names are listed as %q", count, got)
		}
	}
}
