package calls

import (
	"slices"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/internal/airtime"
	"sidecast/signalling"
)

func TestALastingLowerBitrateIsToldOnceWithItsCause(t *testing.T) {
	now, told := time.Minute, []string(nil)
	list := NewList("sip:base@test", func() time.Duration { return now }, func(e control.Event) {
		told = append(told, string(e.Type)+": "+e.Text)
	})
	call := &Call{Call: signalling.Call{
		ID: signalling.CallID{Owner: "sip:drone@test"}, Kind: signalling.Push,
		Source: "sip:drone@test", Recipient: "sip:base@test", Video: "cam",
	}}
	for _, air := range []airtime.State{
		{Lowered: airtime.SlowLink, Target: 300e3}, {Lowered: airtime.SlowLink, Target: 500e3},
		{Lowered: airtime.HigherRank, Target: 200e3}, {},
	} {
		figures := &callmedia.Figures{Size: callmedia.Size{Width: 640, Height: 360}}
		figures.Air = air
		for range 3 {
			list.noteAir(call, &call.receivedAir, figures, "received")
			now += time.Second
		}
	}
	const lowered = "lowered: push of drone's cam to base is lowered to "
	want := []string{
		lowered + "300 kbit/s and 640x360: the link carries no more",
		lowered + "200 kbit/s and 640x360: the channel is full, and another video has a higher rank",
		"lowered-end: push of drone's cam to base is no longer lowered",
	}
	if !slices.Equal(told, want) {
		t.Errorf("the user was told %q", told)
	}
}
