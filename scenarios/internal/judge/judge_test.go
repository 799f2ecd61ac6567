package judge

import (
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
	"sidecast/internal/must"
	"sidecast/internal/radio"
	"sidecast/scenarios/internal/script"
	"sidecast/scenarios/internal/trace"
)

const ms = time.Millisecond

const story = `nodes: {alice: {source: clip}, bob: {channels: [main, side]}, carol: , dave: , eve: }
radio: {wifi: }
channels: {side: {rate: 1 Mbit/s}}
relaying: true
steps: [{node: alice, push: {group: all}, name: video},
  {wait: 1s, name: half}]
expect:
- `

// observed is a push of 20 pictures, 100 ms apart, with a keyframe at 0 and 10. Bob gets them all
// after 30 ms. Carol misses number 5, and so cannot decode 6 to 9. Dave also gets one that was never
// sent. Eve gets nothing.
func observed() *trace.Trace {
	t := &trace.Trace{
		End: 3 * time.Second, Streams: map[trace.Stream][]*trace.Picture{}, Events: map[string][]trace.Event{},
		Marks:    map[string]trace.Mark{"video": {Call: control.Call{ID: "alice-00a1"}}},
		Recorded: map[trace.Stream][]uint64{{Node: "bob", Call: "alice-00a1"}: {0, 1, 2, 99}},
	}
	picture := func(node string, at time.Duration, n int) {
		stream := trace.Stream{Node: node, Call: "alice-00a1", Sent: node == "alice"}
		t.Streams[stream] = append(t.Streams[stream], &trace.Picture{
			Stream: stream, At: at, DTS: time.Duration(n) * 100 * ms, Fingerprint: uint64(n), Bytes: 1000, Entry: n%10 == 0,
		})
	}
	for n := range 20 {
		at := time.Duration(n) * 100 * ms
		picture("alice", at, n)
		picture("bob", at+30*ms, n)
		picture("dave", at+30*ms, n)
		if n != 5 {
			picture("carol", at+30*ms, n)
		}
	}
	picture("dave", 2*time.Second, 99)
	event := func(node string, at time.Duration, e control.Event) {
		t.Events[node] = append(t.Events[node], trace.Event{At: at, Node: node, Event: e})
	}
	call := func(node string, at time.Duration, state control.State, reason string) {
		event(node, at, control.Event{Type: control.EventCall, Call: &control.Call{
			ID: "alice-00a1", From: "alice", State: state, Reason: reason,
			Receiving: node != "alice", Confirmed: []string{"bob", "carol"},
		}})
	}
	event("bob", 0, control.Event{Type: control.EventPeerFound, Peer: "alice", Text: "alice is here"})
	event("bob", 0, control.Event{Type: control.EventPeerFound, Peer: "eve"})
	call("bob", 0, control.StateIncoming, "")
	for _, node := range []string{"alice", "bob", "carol"} {
		call(node, 10*ms, control.StateActive, "")
	}
	event("bob", 500*ms, control.Event{Type: control.EventPeerLost, Peer: "eve"})
	call("alice", 2*time.Second, control.StateEnded, "completed")
	call("bob", 2*time.Second, control.StateEnded, "completed")
	// Bob reaches eve directly, then through carol, then not at all, and then through dave.
	via := func(at time.Duration, relay string, hops int, carries ...string) trace.View {
		routes := map[string]trace.Route{"alice": {Hops: 1}, "eve": {Via: relay, Hops: hops}}
		return trace.View{At: at, Routes: routes, Carries: carries}
	}
	t.Views = map[string][]trace.View{"bob": {
		via(0, "", 1),
		via(400*ms, "carol", 2, "alice"), {At: 600 * ms}, via(700*ms, "carol", 2, "dave"), via(1500*ms, "dave", 3),
	}}
	t.Messages = []trace.Message{
		{
			At: 1, Node: "bob", From: "alice", To: "all",
			Type: "group-call-announcement", Fields: `call=00a1 push video="cam"`,
		},
		{At: 2, Node: "eve", Sent: true, From: "eve", To: "all", Type: "group-call-probe"},
		{At: 3, Node: "bob", From: "alice", To: "all", Type: "broadcast-end", Fields: "call=00a1"},
	}
	sample := func(at time.Duration, alice, bob radio.Counters, side time.Duration) trace.Sample {
		return trace.Sample{At: at, Channels: []trace.Channel{
			{Name: "main", Interfaces: []trace.Interface{{Node: "alice", Counters: alice}, {Node: "bob", Counters: bob}}},
			{Name: "side", Interfaces: []trace.Interface{{Node: "bob", Counters: radio.Counters{Airtime: side}}}},
		}}
	}
	t.Samples = []trace.Sample{
		sample(time.Second, radio.Counters{Sent: radio.Traffic{radio.Media: 10_000}, Airtime: 100 * ms},
			radio.Counters{}, 0),
		sample(2*time.Second, radio.Counters{Sent: radio.Traffic{radio.Media: 24_000}, Airtime: 500 * ms},
			radio.Counters{Sent: radio.Traffic{radio.Feedback: 1000}, Airtime: 100 * ms, Busy: 800 * ms}, 200*ms),
	}
	t.Marks["half"] = trace.Mark{At: time.Second, Sample: t.Samples[0]}
	return t
}

func judgeOne(t *testing.T, check string, slack float64) Verdict {
	t.Helper()
	s, err := script.Parse("s.yaml", []byte(story+check))
	if err != nil {
		t.Fatal(err)
	}
	v := Check(s.Expect[0], observed(), slack)[0]
	if holds := Holds(s.Expect[0], observed(), slack); holds != (v.Status == Passed) {
		t.Errorf("%s: Holds gave %t beside %+v", check, holds, v)
	}
	return v
}

func TestEachExpectationFailsWhenItShould(t *testing.T) {
	for _, c := range []struct{ holds, fails, observed string }{
		{
			"messages: [alice -> all group-call-announcement, alice -> all broadcast-end]",
			"messages: [alice -> all broadcast-end, alice -> all group-call-announcement]",
			"arrived, but not after broadcast-end",
		},
		{
			"messages: alice -> * group-call-announcement push video=cam",
			"messages: alice -> * group-call-announcement pull",
			"was never sent",
		},
		{
			"never: {messages: eve -> all group-call-probe}",
			"messages: eve -> all group-call-probe",
			"was sent, but never arrived",
		},
		{
			"{messages: alice -> all broadcast-end, at: bob, call: video}",
			"{messages: alice -> all broadcast-end, at: [bob, eve]}",
			"eve: alice → all broadcast-end was sent, but never arrived",
		},
		{"{at: bob, state: incoming}", "{at: bob, state: incoming, since: half}", "ended (completed)"},
		{"{at: carol, state: active, since: half}", "{at: eve, state: active}", "no such call"},
		{"{call: video, at: bob, ended: completed}", "{call: video, at: bob, ended: released}", "ended (completed)"},
		{"{at: [alice, bob], ended: any}", "{at: [alice, carol], ended: any}", "carol: active"},
		{
			"{at: bob, ended: any, with: {confirmed: carol}}",
			"{at: bob, ended: any, with: {confirmed: [carol, dave]}}",
			`but confirmed is "bob and carol"`,
		},
		{
			"{at: bob, event: peer-found, with: {text: is here}}",
			"{at: bob, event: peer-lost, with: {peer: alice}}",
			`peer is "eve"`,
		},
		{"{at: bob, event: peer-lost}", "{at: bob, event: peer-lost, since: half}", "no such event"},
		{"{at: bob, sees: alice}", "{at: bob, sees: [alice, eve]}", "eve not in view"},
		{"never: {at: bob, sees: eve, since: half}", "never: {at: bob, sees: [carol, eve]}", "eve in view"},
		{"{at: bob, lost: eve}", "{at: bob, lost: alice}", "alice not lost"},
		{"{at: bob, route: {to: alice, hops: 1}}", "{at: bob, route: {to: carol, hops: 1}}", "no route"},
		{"{at: bob, route: {to: eve, via: [carol, dave], hops: 3}}", "{at: bob, route: {to: eve, via: carol}}", "via dave"},
		{"{at: bob, route: {to: eve, hops: 2}, till: half}", "{at: bob, route: {to: [alice, eve], hops: 1}}", "to eve, a"},
		{"never: {at: bob, route: {to: eve, hops: 1}, since: half}", "never: {at: bob, route: {to: eve, hops: 1}}", "1 hop"},
		{"{at: bob, route: {to: eve, changes: 2}}", "{at: bob, route: {to: eve, changes: 1}}", "(direct, carol, dave)"},
		{"{at: bob, route: {to: eve, changes: 1}, since: half}", "{at: eve, route: {to: bob, changes: 9}}", "no route"},
		{"{at: bob, carries: [alice, dave]}", "{at: bob, carries: [alice, dave], since: half}", "alice not carried"},
		{"never: {at: carol, carries: alice}", "never: {at: bob, carries: [alice, eve]}", "alice carried"},
		{"{at: [alice, bob], busy: 40%}", "{at: [alice, bob], busy: 79%, since: half}", "bob: 80% of 1 s"},
		{"{at: carol, intact: 75%}", "{at: carol, intact: 76%}", "15 of 20 (75%)"},
		{"{at: carol, intact: 100%, since: half}", "{at: carol, intact: 100%, till: half}", "5 of 10"},
		{"{at: bob, intact: 100%}", "{at: dave, intact: 50%}", "1 passed on damaged"},
		{"{call: video, at: bob, intact: 100%}", "{call: video, at: eve, intact: 1%}", "0 of 20"},
		{"{from: alice, at: bob, intact: 100%}", "{from: carol, at: bob, intact: 1%}", "no picture arrived"},
		{"{at: bob, pictures: 20}", "{at: bob, pictures: 21}", "20 arrived"},
		{"never: {at: eve, pictures: 1}", "never: {at: [eve, carol], pictures: 1}", "carol: 19 arrived"},
		{"{at: bob, recorded: 3}", "{at: bob, recorded: 4}", "3 can be read back"},
		{"{call: video, at: bob, first-picture: 30ms}", "{call: video, at: bob, first-picture: 29ms}", "after 30 ms"},
		{"{at: carol, first-picture: 30ms, since: half}", "{at: eve, first-picture: 1m}", "no picture arrived"},
		{"{at: bob, delay: 30ms}", "{at: bob, delay: 29ms, share: 50%}", "within 30 ms"},
		{"{at: bob, freeze: 100ms}", "{at: bob, freeze: 99ms}", "frozen for 100 ms"},
		{"{at: carol, freeze: 600ms}", "{at: carol, freeze: 599ms}", "frozen for 600 ms, from 430 ms"},
		{"{at: carol, freeze: 100ms, since: half}", "{at: carol, freeze: 469ms, till: half}", "frozen for 470 ms"},
		{"{call: video, at: bob, freeze: 1m}", "{call: video, at: eve, freeze: 1m}", "no picture arrived"},
		{"{at: bob, frame-rate: 10}", "{at: carol, frame-rate: 7.6}", "7.5 a second"},
		{"{at: carol, frame-rate: 10, since: half}", "{at: bob, from: [alice, eve], frame-rate: 1}", "0 a second from eve"},
		{"{at: bob, bitrate: 80 kbit/s}", "{at: carol, bitrate: 41 kbit/s, till: half}", "40 kbit/s"},
		{"never: {at: eve, bitrate: 1 kbit/s}", "never: {at: bob, from: [alice, eve], bitrate: 1 kbit/s}", "from alice"},
		{"{airtime: 30%}", "{airtime: 29%}", "30% of 2 s on channel main"},
		{"{airtime: 10%, till: half}", "{airtime: 49%, since: half}", "50% of 1 s"},
		{"{airtime: 5%, from: bob, channel: main}", "{airtime: 9%, from: bob}", "10% of 2 s on channel side"},
		{"{traffic: 1 B, channel: side}", "{traffic: 14 kB, since: half, channel: main}", "15 kB"},
		{"{traffic: 25 kB}", "{traffic: 24 kB}", "25 kB"},
		{"{traffic: 4 kbit/s, from: bob}", "{traffic: 99 kbit/s}", "100 kbit/s"},
		{"{traffic: 1.25 x video}", "{traffic: 1.15 x video}", "1.25 × video"},
		{"{traffic: 0.05 x media, class: feedback}", "{traffic: 0.04 x media, class: feedback}", "0.0417 × media"},
	} {
		if v := judgeOne(t, c.holds, 1); v.Status != Passed {
			t.Errorf("%s: %+v", c.holds, v)
		}
		if v := judgeOne(t, c.fails, 1); v.Status != Failed || v.Line != 8 || !strings.Contains(v.Observed, c.observed) {
			t.Errorf("%s: %+v, want a failure that observed %q", c.fails, v, c.observed)
		}
	}
}

func TestSwingAndFairness(t *testing.T) {
	// Each second is a keyframe of five times the size, and nine other pictures.
	seen := &trace.Trace{End: 5 * time.Second, Streams: map[trace.Stream][]*trace.Picture{}}
	for from, sizes := range map[string][]int{"alice": {100, 100, 100, 100}, "carol": {200, 100, 150, 150}} {
		for n := range 40 {
			at := time.Duration(n) * 100 * ms
			p := &trace.Picture{At: at, DTS: at, Fingerprint: uint64(n), Bytes: sizes[n/10], Entry: n%10 == 0}
			if p.Entry {
				p.Bytes *= 5
			}
			for _, stream := range []trace.Stream{{Node: from, Call: from, Sent: true}, {Node: "bob", Call: from}} {
				seen.Streams[stream] = append(seen.Streams[stream], p)
			}
		}
	}
	seen.Marks = map[string]trace.Mark{"half": {At: 2 * time.Second}}
	for check, want := range map[string]Verdict{
		"{at: bob, from: alice, swing: 1 x}":              {Status: Passed, Observed: "1 ×"},
		"{at: bob, swing: 2 x}":                           {Status: Passed, Observed: "2 ×"},
		"{at: bob, swing: 1.9 x}":                         {Status: Failed, Observed: "2 × (11.2 kbit/s to 22.4 kbit/s)"},
		"{at: bob, swing: 9 x, since: half}":              {Status: Failed, Observed: "too few keyframes"},
		"{at: bob, fairness: 1.51 x}":                     {Status: Passed},
		"{at: bob, fairness: 1.49 x}":                     {Status: Failed, Observed: "16.8 kbit/s from carol, and 11.2"},
		"{at: bob, from: alice, fairness: 9 x}":           {Status: Failed, Observed: "fewer than two senders"},
		"{at: bob, from: [alice, dave], fairness: 999 x}": {Status: Failed, Observed: "0 bit/s from dave"},
	} {
		s := must.Get(script.Parse("s.yaml", []byte(story+check)))(t)
		if v := Check(s.Expect[0], seen, 1)[0]; v.Status != want.Status || !strings.Contains(v.Observed, want.Observed) {
			t.Errorf("%s: %+v, want %+v", check, v, want)
		}
	}
}

func TestSlackStretchesOnlyTime(t *testing.T) {
	if v := judgeOne(t, "{at: bob, delay: 10ms}", 3); v.Status != Passed || !strings.Contains(v.Expected, "30 ms") {
		t.Errorf("%+v", v)
	}
	if v := judgeOne(t, "{traffic: 24 kB}", 3); v.Status != Failed {
		t.Errorf("%+v", v)
	}
}

func TestFinishedWaitsForEveryRunningNode(t *testing.T) {
	seen := observed()
	if v := Finished("video", seen); v.Status != Failed || v.Observed != "carol: still active" {
		t.Errorf("%+v", v)
	}
	seen.Events["carol"] = append(seen.Events["carol"], trace.Event{Event: control.Event{Type: trace.Off}})
	if v := Finished("video", seen); v.Status != Passed {
		t.Errorf("%+v", v)
	}
}
