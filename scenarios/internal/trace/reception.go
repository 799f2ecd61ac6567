package trace

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/signalling/monp"
)

// InFlight is how much of the end of a video may be missing without counting as lost, unless the
// video was sent to its end: those pictures were on their way when the call or the story stopped.
const InFlight = time.Second

// skew allows for two nodes' observations of one thing being stamped out of order.
const skew = 5 * time.Millisecond

// Fate is what became of one sent picture at one receiver.
type Fate struct {
	*Picture
	// Arrived means that it was delivered bit for bit, at Got. Intact means that so were all the
	// pictures that it needs to be decoded.
	Arrived, Intact bool
	Got             time.Duration
}

// Reception is what one receiver got of one sender's video in one call.
type Reception struct {
	Call, From, To string
	// Fates covers the pictures that were due, in the order in which they were sent.
	Fates []Fate
	// Damaged counts delivered pictures that were never sent, or came twice or out of order.
	Damaged int
}

// Sent lists the streams that were sent, apart from forks, in the order in which they began.
func (t *Trace) Sent() []Stream {
	sent := slices.DeleteFunc(slices.Collect(maps.Keys(t.Streams)), func(s Stream) bool { return !s.Sent || s.Fork > 0 })
	slices.SortFunc(sent, func(a, b Stream) int { return cmp.Compare(t.Streams[a][0].At, t.Streams[b][0].At) })
	return sent
}

// Forks returns the pictures of a sent stream, and then those of each of its forks.
func (t *Trace) Forks(sent Stream) [][]*Picture {
	streams := slices.DeleteFunc(slices.Collect(maps.Keys(t.Streams)), func(s Stream) bool {
		return !s.Sent || s.Node != sent.Node || s.Call != sent.Call
	})
	slices.SortFunc(streams, func(a, b Stream) int { return a.Fork - b.Fork })
	var forks [][]*Picture
	for _, s := range streams {
		forks = append(forks, t.Streams[s])
	}
	return forks
}

// Receives reports whether a node was meant to get a sent stream, or got any of it.
func (t *Trace) Receives(node string, sent Stream) bool {
	gotSome := t.Streams[Stream{Node: node, Call: sent.Call}] != nil
	receiving := func(e Event) bool { return e.Call != nil && e.Call.ID == sent.Call && e.Call.Receiving }
	return node != sent.Node && (gotSome || slices.ContainsFunc(t.Events[node], receiving))
}

// Reception compares what a node was delivered with a stream that was sent.
func (t *Trace) Reception(node string, sent Stream) Reception {
	r, follower := Reception{Call: sent.Call, From: sent.Node, To: node}, newFollower(t.Forks(sent))
	for _, got := range t.Streams[Stream{Node: node, Call: sent.Call}] {
		if !follower.deliver(got) {
			r.Damaged++
		}
	}
	last := len(follower.fates) - 1
	r.Fates = follower.finish()
	completed := slices.ContainsFunc(t.Calls(sent.Node), func(c control.Call) bool {
		return c.ID == sent.Call && c.Reason == monp.Completed.String()
	})
	if n := len(r.Fates); !completed && n > 0 {
		for cutoff := r.Fates[n-1].At - InFlight; n > last+1 && r.Fates[n-1].At > cutoff; {
			n--
		}
		r.Fates = r.Fates[:n]
	}
	return r
}

// LongestFreeze returns the longest time for which a receiver had no new intact picture of one stream, and when
// that began. The time runs from when the first picture was sent, or with afterFirst, from when the first intact
// one came. Where the last pictures never came, the freeze lasts until the last was sent.
func LongestFreeze(fates []Fate, afterFirst bool) (longest, from time.Duration) {
	if len(fates) == 0 {
		return 0, 0
	}
	shown := fates[0].At
	if first := slices.IndexFunc(fates, func(f Fate) bool { return f.Intact }); afterFirst && first >= 0 {
		shown = fates[first].Got
	}
	until := func(at time.Duration) {
		if at-shown > longest {
			longest, from = at-shown, shown
		}
	}
	for _, f := range fates {
		if f.Intact {
			until(f.Got)
			shown = f.Got
		}
	}
	until(fates[len(fates)-1].At)
	return longest, from
}

// Exchange is one sent message, and who received it.
type Exchange struct {
	Message
	Heard []string
}

// Exchanges pairs each message that was sent with its receipts.
func (t *Trace) Exchanges() (exchanges []Exchange) {
	key := func(m Message) [3]string { return [3]string{m.From, m.Type, m.Fields} }
	alike := map[[3]string][]int{}
	for _, m := range t.Messages {
		if m.Sent {
			alike[key(m)], exchanges = append(alike[key(m)], len(exchanges)), append(exchanges, Exchange{Message: m})
		}
	}
	for _, m := range t.Messages {
		if m.Sent {
			continue
		}
		for _, i := range slices.Backward(alike[key(m)]) {
			if e := &exchanges[i]; e.At <= m.At+skew && (e.Group || e.To == m.Node) && !slices.Contains(e.Heard, m.Node) {
				e.Heard = append(e.Heard, m.Node)
				break
			}
		}
	}
	return exchanges
}
