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

func TestACallShowsItsSizeAndWhyItIsLowered(t *testing.T) {
	stats := &control.MediaStats{Width: 640, Height: 360, Target: 300e3, Lowered: "slow-link"}
	for _, call := range []control.Call{{Sent: stats}, {Received: stats}} {
		row := callRow(call)
		if got := strings.Join(row[len(row)-2:], "|"); got != "640x360|to 300 kbit/s (slow-link)" {
			t.Errorf("the row ends with %q", got)
		}
		if bare := callRow(control.Call{}); len(bare) != len(row) {
			t.Errorf("a call with no video has %d columns, and one with video %d", len(bare), len(row))
		}
	}
}
