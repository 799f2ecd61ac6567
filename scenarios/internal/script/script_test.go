package script

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"sidecast/internal/clip"
	"sidecast/internal/must"
	"sidecast/internal/yamlfile"
)

// cast takes up lines 1 to 5.
const cast = `nodes:
  alice: {source: clip, aliases: chief}
  bob: {groups: [all, red]}
  crew: {count: 2}
  late: {absent: true}
`

const pushed = cast + "steps:\n- {node: alice, push: {to: bob}, name: video}\n"

const relayed = cast + "relaying: true\nexpect: "

var mistakes = map[string]string{
	"":                                                      `1: the scenario has no nodes`,
	"version: 2\n" + cast:                                   `1: this is version 2`,
	cast + "setps: []":                                      `6: unknown key "setps"; did you mean "steps"?`,
	cast + "  many: {count: 246}":                           `6: that makes more than the limit of 250 nodes`,
	cast + "  x: {count: 99999999999999}":                   `6: that makes more than the limit of 250 nodes`,
	cast + "  none: {count: 0}":                             `6: count must be 1 or more`,
	cast + "  crew2:":                                       `6: the name crew2 is taken`,
	cast + "  everyone:":                                    `6: the name everyone is taken`,
	cast + "  <b>${HOME}:":                                  `6: "<b>${HOME}" is not a valid node name`,
	cast + "  ../up:":                                       `6: "../up" is not a valid node name`,
	cast + "  x: {rights: [psuh]}":                          `6: unknown right "psuh"; did you mean "push"?`,
	cast + "  x: {source: clop}":                            `6: unknown video "clop"; did you mean "clip"?`,
	cast + "  x: {source: gone.mp4}":                        `6: there is no video file`,
	cast + "  x: {source: rtsp://cam/1}":                    `6: source: "rtsp://cam/1" is not a file`,
	cast + "  x: {source: [clip, clip]}":                    `6: each of a node's videos needs a name of its own`,
	cast + "  x: {source: [clip, loop:v]}\nvideos: {v: }":   `6: each of a node's videos needs a name of its own`,
	cast + "  x: {peer: alise}":                             `6: unknown node "alise"; did you mean "alice"?`,
	cast + "  x: {position: 5}":                             `6: a position is two numbers`,
	cast + "  x: {triggers: {when: boot}}":                  `6: unknown trigger "boot"`,
	cast + "radio: {loss: 0.1}":                             `6: loss: "0.1" is not a share`,
	cast + "radio: {loss: 101%}":                            `6: loss: "101%" is not a share`,
	cast + "radio: {rate: 2 MB/s}":                          `6: rate: "2 MB/s" is not a rate`,
	cast + "radio: {delay: 20}":                             `6: delay: "20" is not a duration`,
	cast + "radio: {links: {loss: 1%}}":                     `6: say which links are meant`,
	cast + "videos: {v: {length: 30m, bitrate: 50 Mbit/s}}": `6: the videos come to more than the limit`,

	cast + "videos: {v: {keyframe-size: 0.5}}":         `6: keyframe-size is a number of average pictures`,
	cast + "radio: {wifi: , rate: 6 Mbit/s}":           `6: the channel main is Wi-Fi, which has two rates`,
	cast + "radio: {wifi: {unicast: 1 Gbit/s}}":        `6: a Wi-Fi rate must be from 100 kbit/s to 54 Mbit/s`,
	cast + "radio: {wifi: {multicast: 0}}":             `6: a Wi-Fi rate must be`,
	cast + "radio: {wifi: {access-point: true}}":       `6: the access point must be one node on this channel`,
	cast + "radio: {links: {to: bob, unicast: 6Mbps}}": `6: the channel main is not Wi-Fi`,
	cast + "channels: {main: }":                        `6: main is the channel that "radio:" describes`,
	cast + "channels: {a: , b: , c: , d: }":            `6: that makes more than the limit of 4 channels`,
	cast + "channels: {spare: }":                       `6: no node is on this channel`,
	cast + "  x: {channels: mian}":                     `6: unknown channel "mian"; did you mean "main"?`,
	cast + "  x: {channels: [main, main]}":             `6: a node has one interface on a channel`,
	cast + "  x: {channels: []}":                       `6: this names no channel`,
	cast + "steps: {radio: {wifi: }}":                  `6: the channel main is not Wi-Fi`,
	cast + "steps: {wait: 1s, channel: main}":          `6: channel goes with a change`,
	cast + "steps: {down: bob, channel: b}":            `6: unknown channel "b"`,
	cast + "expect: {airtime: 50%}":                    `6: nothing takes airtime on a channel with no limit`,
	cast + "expect: {airtime: 50%, at: bob}":           `6: airtime is counted where it is sent`,
	cast + "expect: {freeze: 1s}":                      `6: say where freeze is expected`,

	cast + "videos: {v: {lowest: 2 Mbit/s}}":                         `6: this must be at least 100 kbit/s, and below`,
	cast + "videos: {v: {renditions: [1Mbps, 50kbps]}}":              `6: this must be at least 100 kbit/s`,
	cast + "videos: {v: {renditions: 1Mbps, lowest: 1Mbps}}":         `6: lowest makes a video an encoder`,
	cast + "videos: {v: {renditions: [1Mbps, 1Mbps, 1Mbps, 1Mbps]}}": `6: that makes more than the limit of 4 renditions`,
	cast + "videos: {v: {renditions: 1Mbps, lag: 1s}}":               `6: lag goes with lowest`,
	cast + "expect: {at: bob, swing: 20%}":                           `6: swing: "20%" is not a ratio`,
	cast + "expect: {at: bob, fairness: 0.5 x}":                      `6: fairness: "0.5 x" is not a ratio`,
	cast + "expect: {at: bob, frame-rate: -1}":                       `6: frame-rate needs a value`,

	cast + "  x: {forward: off}":                         `6: nobody relays in this scenario`,
	cast + "  x: {forward: of}\nrelaying: true":          `6: unknown setting "of"`,
	cast + "  x: {spacing: 80}":                          `6: spacing is the metres between counted nodes`,
	cast + "  x: {count: 4, columns: 2}":                 `6: columns is the nodes in a row`,
	cast + "expect: {at: bob, carries: alice}":           `6: nobody relays in this scenario`,
	cast + "expect: {at: bob, busy: 5%}":                 `6: nothing takes airtime`,
	relayed + "{at: bob, route: {to: alice}}":            `7: a route needs to, and via, hops or changes`,
	relayed + "{at: bob, route: {to: alice, hops: 0}}":   `7: hops must be 1 or more`,
	relayed + "{at: bob, route: {to: alice, changes: }}": `7: hops must be 1 or more`,
	relayed + "{at: bob, route: {to: alice, via: cerw}}": `7: unknown node "cerw"`,

	pushed + "- move: {node: bob, to: [1, 1], by: [1, 1]}":         `8: a move has one of to, path and by`,
	pushed + "- move: {node: bob, path: [[1, 1], [2, 2]]}":         `8: with no speed a move takes no time`,
	pushed + "- move: {node: bob, path: [1, 1], speed: 1 m/s}":     `8: a position is two numbers`,
	pushed + "- move: {node: bob, path: [], speed: 1 m/s}":         `8: a position is two numbers`,
	pushed + "- move: {node: bob, to: [1, 1], speed: 5}":           `8: speed: "5" is not a speed`,
	pushed + "- move: {node: bob, to: [.nan, .inf], speed: 5 m/s}": `8: `,

	cast + "radio: {wifi: }\nsteps: {radio: {wifi: {qos: on}}}": `7: qos cannot change during the story`,

	pushed + "- {node: alice, push: {to: bbo}}":                   `8: unknown node or alias "bbo"; did you mean "bob"?`,
	pushed + "- node: alice\n  push:\n    group: rde":             `10: unknown group "rde"; did you mean "red"?`,
	pushed + "- {node: bob, release: {call: vidoe}}":              `8: unknown call "vidoe"; did you mean "video"?`,
	pushed + "- {node: bob, pull: {from: x}, refused: bsy}":       `8: unknown reason "bsy"; did you mean "busy"?`,
	pushed + "- {push: {to: bob}}":                                `8: say who takes this step`,
	pushed + "- {node: late, accept: {}}":                         `8: late is not running at this step`,
	pushed + "- kill: bob\n- stop: bob":                           `9: bob is not running at this step`,
	pushed + "- start: bob":                                       `8: bob is already running`,
	pushed + "- kill: bob\n  wait: 1s":                            `9: a step does one thing`,
	pushed + "- {node: bob, wait: 1s}":                            `8: node goes with an action`,
	pushed + "- name: idle":                                       `8: this step does nothing`,
	pushed + "- wait: 2h":                                         `8: 2h0m0s is longer than the limit`,
	pushed + "- {time: 20m, wait: 11m}":                           `8: this takes the story past the limit`,
	cast + "  x: {source: ./script.go}":                           `6: cannot play`,
	pushed + "- kill:":                                            `8: kill needs a value`,
	pushed + "- heal: false":                                      `8: heal needs a value`,
	pushed + "- {wait: 1s, name: video}":                          `8: the name "video" is taken`,
	pushed + "- partition: [[alice, bob], [bob]]":                 `8: bob cannot be on two sides`,
	pushed + "- move: {node: bob}":                                `8: a position is two numbers`,
	pushed + "- until: {at: bob, recorded: 1}":                    `8: recorded and never cannot be waited for`,
	pushed + "expect:\n- {at: bob}":                               `9: this expects nothing`,
	pushed + "expect:\n- {intact: 100%}":                          `9: say where intact is expected`,
	pushed + "expect:\n- {at: [], intact: 100%}":                  `9: at needs a value`,
	pushed + "expect:\n- {at: bob, pictures: 0}":                  `9: pictures needs a value`,
	pushed + "expect:\n- {at: bob, ended: complete}":              `9: unknown reason "complete"; did you mean "completed"?`,
	pushed + "expect:\n- {at: bob, event: alret}":                 `9: unknown event "alret"; did you mean "alert"?`,
	pushed + "expect:\n- {at: bob, state: left, with: {vai: x}}":  `9: unknown field "vai"; did you mean "via"?`,
	pushed + "expect:\n- {at: bob, never: {pictures: 1}}":         `9: never stands alone`,
	pushed + "expect:\n- never: {at: bbo, pictures: 1}":           `9: unknown node "bbo"`,
	pushed + "expect:\n- {traffic: 1 MB, since: vido}":            `9: unknown step "vido"; did you mean "video"?`,
	pushed + "expect:\n- {traffic: lots}":                         `9: traffic: "lots" is not an amount`,
	pushed + "expect:\n- messages:\n  - alice -> bbo push-trying": `10: unknown node or group "bbo"`,

	pushed + "expect:\n- messages: alice -> bob private-setup": `9: messages: unknown message "private-setup"; ` +
		`did you mean "private-call-setup"?`,
}

func TestMistakes(t *testing.T) {
	for text, want := range mistakes {
		if _, err := Parse("s.yaml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), "s.yaml:"+want) {
			t.Errorf("%q:\n got %v\nwant s.yaml:%s", strings.TrimPrefix(text, cast), err, want)
		}
	}
}

const story = pushed + `- kill: crew1
- start: late
- meet: everyone
- heal:
- {radio: {loss: 0, delay: 5ms, rate: 1.5Mbps}}
- {link: {between: [crew, bob], loss: 12.5 %}}
- move: {node: bob, to: [1, 2]}
- move: {node: crew, path: [[1, 2], [3, 4]], speed: 36 km/h}
`

func TestAFlagOfTheCommandLineIsPointedToItsField(t *testing.T) {
	for mistake, want := range map[string]string{
		"- {node: alice, push: {group: all, imminent_peril: true}}": `"urgency: imminent-peril"`,
		"- {node: alice, call: {to: bob, imminentPeril: true}}":     `"urgency: imminent-peril"`,
		"- {node: alice, pull: {from: bob, Emergency: true}}":       `"urgency: emergency"`,
		"- {node: alice, push: {to: bob}, emergency: true}":         `"urgency: emergency"`,
		"- until: {at: bob, state: active, with: {emergency: on}}":  `"urgency: emergency"`,
		"- {node: bob, affiliate: {name: red, off: true}}":          `"active: false"`,
		"- {node: alice, push: {to: bob, wait: true}}":              `"finish: NAME"`,
	} {
		_, err := Parse("s.yaml", []byte(pushed+mistake))
		if err == nil || !strings.HasPrefix(err.Error(), "s.yaml:8: unknown") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", mistake, err, want)
		}
	}
}

func TestNamesAreExpandedAsTheStoryGoes(t *testing.T) {
	s, err := Parse("dir/story.yaml", []byte(story))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ got, want string }{
		{s.Name, "story"},
		{strings.Join(s.Names(), " "), "alice bob crew1 crew2 late"},
		{strings.Join(s.Steps[3].Meet, " "), "alice bob crew2 late"},
		{strings.Join(s.Steps[6].Link.Between, " "), "crew1 crew2 bob"},
		{s.Steps[0].Text, "alice: push to bob"},
		{s.Steps[4].Text, "heal"},
		{s.Steps[5].Text, "radio loss 0%, delay 5ms, rate 1.5 Mbit/s"},
		{s.Steps[6].Link.Loss.String(), "12.5%"},
		{s.Steps[8].Text, "move crew along a path to [3, 4] at 10 m/s"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
	// The Docker back end sends changes to its hub as JSON.
	for _, step := range s.Steps {
		var back Change
		encoded, err := json.Marshal(step.Change)
		if err := errors.Join(err, json.Unmarshal(encoded, &back)); err != nil || !reflect.DeepEqual(back, step.Change) {
			t.Errorf("%s came back as %+v, %v", encoded, back, err)
		}
	}
}

func TestCountedNodesStandInRows(t *testing.T) {
	const text = "nodes: {a: {count: 2, spacing: 5}, b: {count: 3, spacing: 2, columns: 2, position: [1, 1]}}"
	var got [][]float64
	for _, node := range must.Get(Parse("s.yaml", []byte(text)))(t).Cast {
		got = append(got, node.Position)
	}
	if want := [][]float64{{0, 0}, {5, 0}, {1, 1}, {3, 1}, {1, 3}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestVideoFilesLieBesideTheScenario(t *testing.T) {
	dir := t.TempDir()
	video := filepath.Join(dir, "my clip.mp4")
	if err := os.WriteFile(video, clip.MP4(), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := Parse(filepath.Join(dir, "s.yaml"), []byte("nodes: {a: {count: 2, source: front=loop:my clip.mp4}}"))
	if err != nil {
		t.Fatal(err)
	}
	if got, want := s.Cast[1].Sources[0], (Source{"front", true, video}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(story)
	for text := range mistakes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse("s.yaml", []byte(text)); err != nil && !errors.As(err, new(*yamlfile.Error)) {
			t.Fatalf("an error without a place: %v", err)
		}
	})
}
