package scenarios

import (
	"strings"
	"testing"
	"testing/synctest"
)

// reportOf plays a story that must pass, and returns its page.
func reportOf(t *testing.T, story string) (page string) {
	t.Helper()
	s, out := load(t, writeFile(t, "s.yaml", story)), t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		if err := Run(t.Context(), Options{Out: out, Progress: t.Output()}, s); err != nil {
			t.Fatal(err)
		}
	})
	return string(read(t, out, "report.html"))
}

// relayedWalk has all that must reach a container for relaying, movement and an encoder, and all that comes back.
const relayedWalk = `
relaying: true
radio: {rate: 1 Mbit/s, range: 100}
videos: {hd: {lowest: 100 kbit/s}}
nodes: {drone: {source: loop:hd, position: [130, 0]}, bob: {position: [70, 0]}, base: }
steps:
  - meet: everyone
  - {node: base, pull: {from: drone}, name: video}
  - move: {node: drone, by: [10, 0], speed: 5 m/s}
  - until: {call: video, at: base, pictures: 60}
expect:
  - {at: base, route: {to: drone, via: bob, hops: 2}}
  - {at: bob, carries: drone}
  - never: {at: base, bitrate: 600 kbit/s}`

func TestTheReportDrawsARelayedVideoAndItsTarget(t *testing.T) {
	t.Parallel()
	page := reportOf(t, relayedWalk)
	maps, _, _ := strings.Cut(page, "<h3>What happened")
	sketch := maps[strings.LastIndex(maps, "<figure>"):]
	links, hops := strings.Count(sketch, `<path class="link"`), strings.Count(sketch, `<path class="blue"`)
	if links != 2 || hops != 2 {
		t.Errorf("the map has %d links and %d hops:\n%s", links, hops, sketch)
	}
	contains(t, "the page", page, `<path class="purple dashed" d="M`, "Over relays")
}

func TestNobodyRelaysUnlessTheScenarioSaysSoAndTheReportHintsAtIt(t *testing.T) {
	t.Parallel()
	const story = `
radio: {range: 100}
nodes: {alice: , bob: {position: [70, 0], stranger: STRANGER}, carol: {position: [140, 0]}}
steps: {wait: 8s}
expect: {never: {at: alice, sees: carol}}`
	page := reportOf(t, strings.Replace(story, "STRANGER", "false", 1))
	contains(t, "the page", page, "alice and carol had no link, and bob had one with each", "relaying: true")
	if page := reportOf(t, strings.Replace(story, "STRANGER", "true", 1)); strings.Contains(page, "relaying: true") {
		t.Error("the report offers a stranger as a relay")
	}
}

func TestAMoveTakesItsTimeUnlessDetached(t *testing.T) {
	t.Parallel()
	page := reportOf(t, `
radio: {range: 100}
nodes: {drone: {source: loop:clip}, base: }
steps:
  - meet: everyone
  - {node: base, pull: {from: drone}, name: video}
  - {move: {node: drone, path: [[30, 40], [0, 80]], speed: 50 m/s}, name: edge}
  - {move: {node: drone, by: [0, 100], speed: 20 m/s, detach: true}}
  - {wait: 2s, name: later}
  - move: {node: drone, to: [0, 0]}
  - until: {call: video, at: base, pictures: 1, since: later}
expect:
  - {call: video, at: base, pictures: 59, intact: 100%, till: edge}
  - never: {call: video, at: base, pictures: 70, till: edge}
  - never: {call: video, at: base, freeze: 1s, since: edge}`)
	contains(t, "the page", page, "The nodes and their links", "drone → base")
}
