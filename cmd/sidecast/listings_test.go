package main

import (
	"strings"
	"testing"

	"sidecast/agent/control"
)

func TestStatusSaysWhatTheNodeCarries(t *testing.T) {
	carried := []control.Carried{
		{From: "drone", Bitrate: 2.1e6, Air: 0.12, Shedding: true}, {From: "base", To: "drone", Bitrate: 9e3},
	}
	for want, forwarding := range map[string]control.Forwarding{
		"off":                  {},
		"on, carrying nothing": {On: true},
		"drone to a group: 2.1 Mbit/s, 12% of the air, shedding|base to drone: 9 kbit/s": {On: true, Carried: carried},
	} {
		if got := strings.Join(describeForwarding(forwarding), "|"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
