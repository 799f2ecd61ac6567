package discovery

import (
	"net/netip"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/team"
)

// firstRelease models what makes a node of the first release send: it answers each solicitation at
// once, and solicits each unknown sender and each quiet peer by unicast, with no regard for the link.
// It reads only that release's fields. The tests in compat run the release itself.
type firstRelease struct {
	node      *node
	nonces    nonces
	peers     []*releasePeer
	tries     []*try
	greetings []time.Duration
	beaconAt  time.Duration
	beacon    uint16
	datagrams []Datagram
	changes   []Change
	// probes counts its solicitations of peers that had gone quiet.
	probes int
}

type releasePeer struct {
	team.Member
	address          netip.AddrPort
	heard, solicited time.Duration
}

// arriveOld starts so many nodes of the first release at once.
func (a *air) arriveOld(count int) (old []*firstRelease) {
	for range count {
		f := &firstRelease{
			node:      a.place(roster.members[len(a.nodes)]),
			greetings: []time.Duration{0, 100 * time.Millisecond, 300 * time.Millisecond, 700 * time.Millisecond},
			beaconAt:  time.Duration(a.random.Int64N(int64(announceInterval))),
		}
		f.node.start(f)
		old = append(old, f)
	}
	return old
}

func (f *firstRelease) Drain() ([]Datagram, []Change) {
	defer func() { f.datagrams, f.changes = nil, nil }()
	return f.datagrams, f.changes
}

func (p *releasePeer) probeAt() time.Duration {
	return max(p.heard+quietAfter, p.solicited+solicitInterval)
}

func (f *firstRelease) Deadline() time.Duration {
	next := slices.Min(append([]time.Duration{f.beaconAt}, f.greetings...))
	for _, try := range f.tries {
		next = min(next, try.at)
	}
	for _, p := range f.peers {
		next = min(next, p.probeAt())
	}
	return next
}

func (f *firstRelease) Tick(now time.Duration) {
	if len(f.greetings) > 0 && now >= f.greetings[0] {
		m := f.withProfile(&message{Challenge: f.nonce(now)})
		for _, p := range f.peers {
			m.Known = append(m.Known, shortKey(p.Key))
		}
		f.greetings = f.greetings[1:]
		f.send(m)
	}
	if now >= f.beaconAt {
		f.beacon, f.beaconAt = f.beacon+1, now+2*time.Second+time.Duration(f.node.air.random.Int64N(int64(time.Second)))
		f.send(&message{Beacon: f.beacon})
	}
	for _, p := range f.peers {
		if now >= p.probeAt() {
			p.solicited, f.probes = now, f.probes+1
			f.send(&message{Challenge: f.nonce(now), Brief: true}, p.address)
		}
	}
	f.tries = slices.DeleteFunc(f.tries, func(try *try) bool { return try.left == 0 && now >= try.at })
	for _, try := range f.tries {
		if now >= try.at {
			try.left, try.at = try.left-1, now+tryInterval
			f.send(f.withProfile(&message{Challenge: f.nonce(now)}), try.address)
		}
	}
}

func (f *firstRelease) Receive(now time.Duration, e *seal.Envelope) {
	var m struct {
		Challenge   uint64   `cbor:"3,keyasint"`
		Echo        uint64   `cbor:"4,keyasint"`
		Certificate []byte   `cbor:"5,keyasint"`
		Known       []uint32 `cbor:"7,keyasint"`
		Brief       bool     `cbor:"8,keyasint"`
	}
	if err := cbor.Unmarshal(e.Payload, &m); err != nil {
		f.node.air.t.Fatal(err)
	}
	i := slices.IndexFunc(f.peers, func(p *releasePeer) bool { return p.Key == e.Sender })
	if i < 0 && f.nonces.echoedBy(now, &message{Echo: m.Echo}) {
		if member, err := f.node.credential.Verify(m.Certificate); err == nil {
			i, f.peers = len(f.peers), append(f.peers, &releasePeer{Member: member, address: e.From})
			f.changes = append(f.changes, Change{Found, Peer{Member: member}})
		}
	}
	atSender := func(try *try) bool { return try.address == e.From }
	if i >= 0 {
		f.peers[i].heard, f.tries = now, slices.DeleteFunc(f.tries, atSender)
		if m.Challenge != 0 && m.Brief {
			f.send(&message{Echo: m.Challenge}, e.From)
		} else if m.Challenge != 0 && !slices.Contains(m.Known, shortKey(f.node.credential.Key)) {
			f.send(f.withProfile(&message{Echo: m.Challenge}), e.From)
		}
		return
	}
	first := now
	if m.Challenge != 0 {
		first += tryInterval
		f.send(f.withProfile(&message{Echo: m.Challenge, Challenge: f.nonce(now)}), e.From)
	}
	if !slices.ContainsFunc(f.tries, atSender) {
		f.tries = append(f.tries, &try{e.From, tryCount, first})
	}
}

func (f *firstRelease) nonce(now time.Duration) uint64 {
	return f.nonces.current(now, f.node.air.random)
}

func (f *firstRelease) withProfile(m *message) *message {
	m.Certificate, m.Profile = f.node.credential.Certificate, &Profile{Affiliated: []string{"all"}}
	return m
}

func (f *firstRelease) send(m *message, to ...netip.AddrPort) {
	m.Revision = 1
	f.datagrams = append(f.datagrams, Datagram{Multicast: to == nil, To: to, Payload: m.marshal()})
}
