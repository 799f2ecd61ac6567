package scenarios

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
)

func TestAFullChannelIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	const push = `
videos: {hd: {bitrate: 4 Mbit/s, length: 4s}}
nodes: {alice: {source: hd, delivery: multicast}, bob: }
steps:
  - meet: everyone
  - {node: alice, push: {group: all}, name: video}
  - finish: video
expect: {call: video, at: bob, intact: 99%, freeze: 500ms}`
	for radio, cause := range map[string]string{
		"{rate: 2 Mbit/s}":                       "of the channel's time, however it is delivered.",
		"{wifi: {multicast: 1 Mbit/s}}":          "of the channel's time by multicast, and",
		"{rate: 2 Mbit/s, range: 100}":           "alice sent for longest",
		"{rate: 50 Mbit/s, delay: 1s}":           "",
		"{wifi: {multicast: 24Mbps}, delay: 1s}": "",
	} {
		synctest.Test(t, func(t *testing.T) {
			var progress strings.Builder
			out, s := t.TempDir(), load(t, writeFile(t, "s.yaml", "radio: "+radio+push))
			if err := Run(t.Context(), Options{Out: out, Progress: &progress}, s); !errors.Is(err, errFailed) {
				t.Fatalf("%s: got %v\n%s", radio, err, &progress)
			}
			page := string(read(t, out, "report.html"))
			top, _, _ := strings.Cut(page, "<h3>Expectations")
			for _, text := range []string{top, progress.String()} {
				if strings.Contains(text, "The channel was full") != (cause != "") {
					t.Errorf("%s: the wrong cause is named:\n%s", radio, &progress)
				}
			}
			contains(t, radio, progress.String(), cause)
			contains(t, radio, page, "Airtime over time")

			var results struct {
				Scenarios []struct {
					Channels []struct{ Airtime, Busy float64 }
				}
			}
			if err := json.Unmarshal(read(t, out, "results.json"), &results); err != nil {
				t.Fatal(err)
			}
			if c := results.Scenarios[0].Channels[0]; c.Airtime < 0.01 || c.Busy < c.Airtime*0.9 || c.Busy > 1.01 {
				t.Errorf("%s: %+v", radio, c)
			}
		})
	}
}

// On virtual time, nodes start and send their first datagrams in the very instant of the step that starts them.
func TestTrafficCountsFromTheStepItself(t *testing.T) {
	t.Parallel()
	s := load(t, writeFile(t, "s.yaml", `
nodes: {crowd: {count: 3, absent: true}}
steps:
  - {start: crowd, name: arrival}
  - {meet: crowd, within: 5s, name: met}
expect:
  - {traffic: 50 kB, since: arrival, till: met}
  - {traffic: 1 B, till: arrival}
  - never: {traffic: 1 kB, since: arrival, till: met}`))
	synctest.Test(t, func(t *testing.T) {
		if err := Run(t.Context(), Options{Progress: t.Output()}, s); err != nil {
			t.Error(err)
		}
	})
}

func TestVirtualTimeSaysWhereItCannotRun(t *testing.T) {
	s := load(t, "push-to-peer")
	for want, options := range map[string]Options{
		"use --backend local":  {VirtualTime: true, Docker: true},
		"inside synctest.Test": {VirtualTime: true},
	} {
		if err := Run(t.Context(), options, s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
