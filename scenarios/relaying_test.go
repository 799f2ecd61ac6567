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
