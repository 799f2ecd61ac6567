package trace

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"sidecast/agent/control"
)

// reception sends 60 pictures of a loop of 20, at 10 a second with a keyframe each second, and
// delivers those for which arrival gives a delay.
func reception(reason string, arrival func(n int) (time.Duration, bool)) (intact, due int, worst time.Duration) {
	log, sent := NewLog(), Stream{Node: "a", Call: "c", Sent: true}
	for n := range 60 {
		p := Picture{
			Stream: sent, At: time.Duration(n) * 100 * time.Millisecond, Fingerprint: uint64(n % 20),
			Entry: n%10 == 0, Disposable: n%10 == 3,
		}
		log.Add(Record{Picture: &p})
		if delay, arrives := arrival(n); arrives {
			log.Add(Record{Picture: &Picture{
				Stream: Stream{Node: "b", Call: "c"}, At: p.At + delay, Fingerprint: p.Fingerprint,
			}})
		}
	}
	ended := control.Event{Type: control.EventCall, Call: &control.Call{ID: "c", Reason: reason}}
	log.Add(Record{Event: &Event{Node: "a", Event: ended}})
	r := log.Trace().Reception("b", sent)
	for _, f := range r.Fates {
		if f.Intact {
			intact, worst = intact+1, max(worst, f.Got-f.At)
		}
	}
	return intact - r.Damaged, len(r.Fates), worst
}

func TestReception(t *testing.T) {
	const delay = 20 * time.Millisecond
	except := func(from, to int) func(int) (time.Duration, bool) {
		return func(n int) (time.Duration, bool) { return delay, n < from || n >= to }
	}
	for name, c := range map[string]struct {
		reason      string
		arrival     func(int) (time.Duration, bool)
		intact, due int
	}{
		"all":                             {"completed", except(0, 0), 60, 60},
		"joined in the second loop":       {"completed", except(0, 30), 30, 60},
		"away for exactly one loop":       {"completed", except(10, 30), 40, 60},
		"a lost reference breaks the run": {"completed", except(14, 15), 54, 60},
		"a lost disposable does not":      {"completed", except(13, 14), 59, 60},
		"the end of a whole video counts": {"completed", except(58, 60), 58, 60},
		"what a release overtook doesn't": {"released", except(58, 60), 58, 58},
		"but more than a second does":     {"released", except(40, 60), 40, 50},
	} {
		if intact, due, worst := reception(c.reason, c.arrival); intact != c.intact || due != c.due || worst != delay {
			t.Errorf("%s: %d of %d intact, within %v; want %d of %d", name, intact, due, worst, c.intact, c.due)
		}
	}
}

// The call's own stream is a0 to a11, with a keyframe every 4. A fork has b4 to b9, with one every 2.
// Each picture is intact (+), undecodable (-) or lost (.), and ! is one delivered out of order.
func TestAReceiverIsFollowedFromForkToFork(t *testing.T) {
	picture := func(stream Stream, name string) Record {
		n, _ := strconv.Atoi(name[1:])
		at, entry := time.Duration(n)*time.Second, n%4 == 0 || name[0] == 'b' && n%2 == 0
		fingerprint := uint64(name[0])<<8 + uint64(n)
		return Record{Picture: &Picture{Stream: stream, At: at, DTS: at, Fingerprint: fingerprint, Entry: entry}}
	}
	signs := map[[2]bool]string{{true, true}: "+", {true, false}: "-", {false, false}: "."}
	sent := []string{"a0 a1 a2 a3 a4 a5 a6 a7 a8 a9 a10 a11", "b4 b5 b6 b7 b8 b9"}
	for delivered, want := range map[string]string{
		"a0 a1 a2 a3 a4 a5 a6 a7 a8 a9 a10 a11": "++++++++++++",
		"a0 a1 a2 a3 b4 b5 b6 b7 a8 a9 a10 a11": "++++++++++++",
		"a0 a1 b6 b7 b8 b9":                     "++....++++..",
		"a0 a1 a2 a3 a4 b5 b6 b7 b8 a9 a10":     "+++++-+++--.",
		"b4 b5 a4 a5 b6":                        "....+++.....!!",
	} {
		log := NewLog()
		for fork, names := range sent {
			for name := range strings.FieldsSeq(names) {
				log.Add(picture(Stream{"a", "c", true, fork}, name))
			}
		}
		for name := range strings.FieldsSeq(delivered) {
			log.Add(picture(Stream{Node: "b", Call: "c"}, name))
		}
		ended := control.Event{Type: control.EventCall, Call: &control.Call{ID: "c", Reason: "completed"}}
		log.Add(Record{Event: &Event{Node: "a", Event: ended}})
		r, got := log.Trace().Reception("b", log.Trace().Sent()[0]), ""
		for _, f := range r.Fates {
			got += signs[[2]bool{f.Arrived, f.Intact}]
		}
		got += strings.Repeat("!", r.Damaged)
		if got != want {
			t.Errorf("%s: %s, want %s", delivered, got, want)
		}
	}
}

func TestTheWaitForTheFirstPictureIsAFreezeOnlyIfAsked(t *testing.T) {
	const ms = time.Millisecond
	fates := []Fate{
		{Picture: &Picture{At: 100 * ms}, Intact: true, Got: 900 * ms},
		{Picture: &Picture{At: 200 * ms}},
		{Picture: &Picture{At: 300 * ms}, Intact: true, Got: 950 * ms},
	}
	for afterFirst, want := range map[bool][2]time.Duration{false: {800 * ms, 100 * ms}, true: {50 * ms, 900 * ms}} {
		if longest, from := LongestFreeze(fates, afterFirst); longest != want[0] || from != want[1] {
			t.Errorf("afterFirst %t: %v from %v, want %v", afterFirst, longest, from, want)
		}
	}
}
