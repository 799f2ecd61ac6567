package signalling

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

func user(name string) monp.ID {
	if name == "" {
		return ""
	}
	return monp.ID("sip:" + name + "@t")
}

func group(name string) monp.ID {
	if name == "" {
		return ""
	}
	return monp.ID("sip:" + name + "@group.t")
}

// world is a team of machines on virtual time. Every message passes through the wire format.
type world struct {
	now    time.Duration
	nodes  []*node
	queue  []timed // by time
	random *rand.Rand
	// loss, duplication and jitter disturb both bearers.
	loss, duplication float64
	jitter            time.Duration
	limit             int
	// observe sees each action before the node's host carries it out.
	observe func(*node, Action)
	fatal   func(format string, args ...any)
}

type timed struct {
	at time.Duration
	do func()
}

// node is a machine and a host that has no real media.
type node struct {
	w *world
	*Machine
	party  Party
	config Config
	videos []string
	barred team.Rights
	// recorder is the longest video that it stores, or zero if it stores none.
	recorder time.Duration
	// clip is how long its videos last, or zero for ever. warmUp delays Prepared.
	clip, warmUp time.Duration
	side         int // nodes on different sides do not hear each other
	due          time.Duration
	media        map[CallID]*fakeMedia
}

type fakeMedia struct {
	call                    Call
	listening, transmitting bool
}

func newWorld(seed uint64, fatal func(string, ...any)) *world {
	return &world{now: time.Second, random: rand.New(rand.NewPCG(seed, 1)), limit: 2, fatal: fatal}
}

func (w *world) addNode(name string, rights team.Rights, groups, aliases []string) *node {
	n := &node{w: w, party: Party{ID: user(name), Rights: rights}, videos: []string{"cam", "thermal"}}
	limits := map[monp.ID]int{}
	for _, name := range groups {
		n.party.Groups, limits[group(name)] = append(n.party.Groups, group(name)), w.limit
	}
	for _, name := range aliases {
		n.party.Aliases = append(n.party.Aliases, user(name))
	}
	n.config = Config{
		Self: Self{Party: n.party, Organisation: "t", Limits: limits}, Admit: n.admit,
		Clock: func() uint64 { return uint64(w.now / time.Second) }, GroupSDP: func(monp.ID) string { return "v=0" },
	}
	n.config.Barred = func(id monp.ID) team.Rights {
		if member := w.node(id); member != nil {
			return member.barred
		}
		return 0
	}
	w.nodes = append(w.nodes, n)
	return n
}

func (n *node) boot(random rand.Source) {
	n.config.Random = rand.New(random)
	n.Machine, n.media, n.due = New(n.config), map[CallID]*fakeMedia{}, never
}

func (n *node) admit(call *Call, _ Party) Outcome {
	switch {
	case call.Kind == Store && !call.Sending && n.recorder == 0:
		return Outcome{Reason: monp.NotRecorder}
	case !call.Sending || call.URL != "":
	case len(n.videos) == 0 && call.Kind == TwoWay:
		call.Sending = false
	case len(n.videos) > 0 && call.Video == "":
		call.Video = n.videos[0]
	case !slices.Contains(n.videos, call.Video):
		return Outcome{Reason: monp.UnknownVideo}
	}
	return Outcome{}
}

func (w *world) node(id monp.ID) *node {
	if i := slices.IndexFunc(w.nodes, func(n *node) bool { return n.party.ID == id }); i >= 0 {
		return w.nodes[i]
	}
	return nil
}

func (w *world) after(delay time.Duration, do func()) {
	at := w.now + delay
	i, _ := slices.BinarySearchFunc(w.queue, at+1, func(t timed, at time.Duration) int { return int(t.at - at) })
	w.queue = slices.Insert(w.queue, i, timed{at, do})
}

// run lets time pass.
func (w *world) run(d time.Duration) {
	for end := w.now + d; ; {
		next, do := end+1, func() {}
		for _, n := range w.nodes {
			if n.due < next {
				next, do = n.due, func() { n.Tick(w.now); n.settle() }
			}
		}
		if len(w.queue) > 0 && w.queue[0].at <= min(next, end) {
			next, do, w.queue = w.queue[0].at, w.queue[0].do, w.queue[1:]
		}
		if next > end {
			w.now = end
			return
		}
		w.now = max(w.now, next)
		do()
	}
}

func (n *node) settle() {
	for _, action := range n.Drain() {
		n.w.observe(n, action)
		n.carryOut(action)
	}
	n.due = n.Deadline()
	if n.due <= n.w.now {
		n.w.fatal("%s has a deadline in the past", n.party.ID)
	}
}

// later answers the machine, unless the call's media has stopped or the node has restarted.
func (n *node) later(delay time.Duration, id CallID, answer func()) {
	m := n.media[id]
	n.w.after(delay, func() {
		if n.media[id] == m {
			answer()
			if n.now != n.w.now {
				n.w.fatal("%s was answered without being told the time", n.party.ID)
			}
			n.settle()
		}
	})
}

func (n *node) mediaOf(call Call) *fakeMedia {
	if n.media[call.ID] == nil {
		n.media[call.ID] = &fakeMedia{}
	}
	n.media[call.ID].call = call
	return n.media[call.ID]
}

func (n *node) carryOut(action Action) {
	switch a := action.(type) {
	case Send:
		n.w.transmit(n, a)
	case Locate:
		n.mediaOf(a.Call)
		i := slices.IndexFunc(n.w.nodes, func(other *node) bool {
			named := other.party.ID == a.Call.Recipient || slices.Contains(other.self.Aliases, a.Call.Recipient)
			return other.side == n.side && named
		})
		if i >= 0 { // otherwise the machine hears nothing, and times out
			n.later(time.Millisecond, a.Call.ID, func() { n.Located(n.w.now, a.Call.ID, n.w.nodes[i].party.ID) })
		}
	case Prepare:
		n.mediaOf(a.Call)
		media := Media{SDP: fmt.Sprint("v=0 ", n.party.ID)}
		if a.Call.Kind == Store && !a.Call.Sending {
			media.URL, media.TimeLimit = "sidecast://"+n.party.ID.Name()+"/1.mp4", n.recorder
		}
		n.later(time.Millisecond+n.warmUp, a.Call.ID, func() { n.Prepared(n.w.now, a.Call.ID, media) })
	case Listen:
		n.mediaOf(a.Call).listening = true
	case Transmit:
		n.mediaOf(a.Call).transmitting = true
		if n.clip > 0 {
			n.later(n.clip, a.Call.ID, func() { n.Abort(n.w.now, a.Call.ID, monp.Completed, "") })
		}
	case Stop:
		delete(n.media, a.ID)
		for id, m := range n.media { // what passes a video on ends with it
			if m.call.Relays == a.ID {
				n.later(0, id, func() { n.Abort(n.w.now, id, monp.Completed, "") })
			}
		}
	}
}

func (w *world) transmit(from *node, send Send) {
	data, err := send.Message.Marshal()
	if err != nil {
		w.fatal("%s made a message that does not encode: %v", from.party.ID, err)
	}
	message, err := monp.Parse(data)
	if err != nil {
		w.fatal("%s made a message that does not decode: %v", from.party.ID, err)
	}
	var scope monp.ID
	if send.Group {
		scope = send.To
	}
	for _, to := range w.nodes {
		if to.side != from.side || to.party.ID != send.To && !slices.Contains(to.party.Groups, send.To) {
			continue
		}
		for copies := 1; copies > 0; copies-- {
			if w.random.Float64() < w.duplication {
				copies++
			}
			if w.random.Float64() >= w.loss {
				w.after(time.Millisecond+time.Duration(w.random.Float64()*float64(w.jitter)), func() {
					to.Receive(w.now, from.party, scope, message)
					to.settle()
				})
			}
		}
	}
}

// Calls lists the calls that have not ended, oldest first.
func (m *Machine) Calls() (calls []Call) {
	for _, s := range all[session](m, nil) {
		calls = append(calls, *s.state())
	}
	return calls
}
