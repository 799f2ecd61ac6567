package discovery

import (
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
)

// link describes one channel that all nodes share, first come, first served. It has no collisions.
type link struct {
	// rate is in bits a second, and zero for no limit.
	rate float64
	// unicastRate makes it Wi-Fi, with rate for multicast: each frame has a fixed cost, and unicast is
	// tried several times.
	unicastRate float64
	loss        float64
	jitter      time.Duration
	noMulticast bool
}

// channel is a link and what has been sent on it.
type channel struct {
	link
	freeAt time.Duration
	// bytes counts as a link would: with sealing, UDP, IP and Ethernet.
	bytes, datagrams int
	// airtime is what discovery has taken in each second.
	airtime map[int]time.Duration
	// sent sees each datagram, if it is set.
	sent func(*node, Datagram)
}

const (
	overhead = seal.Overhead + 42
	// queueLimit is how long a datagram may wait for the channel before it is dropped.
	queueLimit   = 500 * time.Millisecond
	wifiFrame    = 300 * time.Microsecond
	unicastTries = 7
)

// occupy takes the channel for a frame. It returns when the frame ends and how long it took.
func (a *air) occupy(bytes int, multicast bool) (end, took time.Duration, ok bool) {
	if a.freeAt-a.now > queueLimit {
		return 0, 0, false
	}
	rate := a.rate
	if a.unicastRate > 0 {
		took = wifiFrame
		if !multicast {
			rate = a.unicastRate
		}
	}
	if rate > 0 {
		took += time.Duration(float64(8*bytes) / rate * float64(time.Second))
	}
	a.freeAt = max(a.freeAt, a.now) + took
	return a.freeAt, took, true
}

func (a *air) send(from *node, d Datagram) {
	e := from.envelope(d.Payload)
	if from.off {
		return
	}
	if a.sent != nil {
		a.sent(from, d)
	}
	if d.Multicast {
		a.transmit(from, e, true, a.nodes)
	}
	for _, address := range d.To {
		var to []*node
		if i := slices.IndexFunc(a.nodes, func(n *node) bool { return n.address == address }); i >= 0 {
			to = a.nodes[i : i+1]
		}
		a.transmit(from, e, false, to)
	}
}

func (a *air) transmit(from *node, e seal.Envelope, multicast bool, recipients []*node) {
	bytes := overhead + len(e.Payload)
	a.bytes, a.datagrams, e.Multicast = a.bytes+bytes, a.datagrams+1, multicast
	tries, loss := 1, a.loss
	if a.unicastRate > 0 && !multicast {
		for tries < unicastTries && a.random.Float64() < a.loss {
			tries++
		}
		if tries < unicastTries {
			loss = 0
		}
	}
	var end time.Duration
	for range tries {
		ended, took, ok := a.occupy(bytes, multicast)
		if !ok {
			return
		}
		if a.airtime != nil {
			a.airtime[int(ended/time.Second)] += took
		}
		end = ended
	}
	recipients = slices.DeleteFunc(slices.Clone(recipients), func(to *node) bool {
		blocked := multicast && (a.noMulticast || to.noMulticast)
		return to == from || blocked || to.credential.Epoch != from.credential.Epoch || a.random.Float64() < loss
	})
	a.at(end+time.Millisecond+time.Duration(a.random.Float64()*float64(a.jitter)), func() {
		for _, to := range recipients {
			if to.off {
				continue
			}
			if to.capture {
				to.heard = append(to.heard, e)
			}
			to.receive(e)
		}
	})
}

// share is the most of the air that discovery has taken over any run of so many seconds.
func (a *air) share(seconds int) float64 {
	var most time.Duration
	for first := range a.airtime {
		var sum time.Duration
		for i := range seconds {
			sum += a.airtime[first+i]
		}
		most = max(most, sum)
	}
	return most.Seconds() / float64(seconds)
}

// call counts the packets of a video that shares the channel.
type call struct{ sent, late int }

// startCall sends 30 pictures a second, of which every sixtieth is five times the size of the rest.
func (a *air) startCall(rate float64, budget time.Duration) *call {
	const packetBytes, perSecond, keyEvery, keySize = 1260, 30, 60, 5
	ordinary := rate / 8 / perSecond * keyEvery / (keyEvery - 1 + keySize)
	c := new(call)
	var picture func(number int)
	picture = func(number int) {
		bytes := int(ordinary)
		if number%keyEvery == 0 {
			bytes *= keySize
		}
		for ; bytes > 0; bytes -= packetBytes {
			c.sent++
			if end, _, ok := a.occupy(min(bytes, packetBytes), true); !ok || end-a.now > budget {
				c.late++
			}
		}
		a.at(a.now+time.Second/perSecond, func() { picture(number + 1) })
	}
	picture(0)
	return c
}
