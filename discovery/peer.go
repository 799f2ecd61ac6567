package discovery

import (
	"math/bits"
	"net/netip"
	"time"

	"github.com/pion/transport/v5/replaydetector"

	"sidecast/internal/bearer/seal"
	"sidecast/internal/capability"
	"sidecast/internal/team"
)

// Video is a video that a node offers.
type Video struct {
	Name   string `cbor:"1,keyasint"`
	Codec  string `cbor:"2,keyasint,omitempty"`
	Width  int    `cbor:"3,keyasint,omitempty"`
	Height int    `cbor:"4,keyasint,omitempty"`
}

// Profile is what a node says of itself beyond its certificate.
type Profile struct {
	// Affiliated and Active are the groups and aliases in use. Others believe only those that the
	// certificate allows.
	Affiliated []string `cbor:"1,keyasint,omitempty"`
	Active     []string `cbor:"2,keyasint,omitempty"`
	Videos     []Video  `cbor:"3,keyasint,omitempty"`
	Recorder   bool     `cbor:"4,keyasint,omitempty"`
	// HasUpdate says that the node can pass on the team update of its epoch.
	HasUpdate bool `cbor:"5,keyasint,omitempty"`
	// Capabilities are the features that the node has beyond those of the first release.
	Capabilities capability.Set `cbor:"6,keyasint,omitempty"`
}

// Peer is a verified team member. Its slices are never changed.
type Peer struct {
	team.Member
	Profile
	// Address is in 100::/8, and is no host's, if it has only been heard through relays.
	Address netip.AddrPort
	// Heard is when it was last heard.
	Heard time.Duration
	// Quality is the share of its recent announcements that arrived by multicast.
	Quality float64
	// Presumed is set if it has not proved that it is there now. Its messages may be replays.
	Presumed bool
}

const (
	// maxAge is how much longer than usual a message may take before it counts as a replay.
	maxAge = 3 * time.Second
	// driftDivisor lets two monotonic clocks differ in rate by one part in this many.
	driftDivisor = 1000
	replayWindow = 1024
	// qualityWindow is how many announcements Quality looks back on.
	qualityWindow = 16
)

// session is one run of a peer, from the moment it echoed a fresh nonce. The peer stamps each
// message with its uptime, and that echo tied the stamps to this node's own uptime. So a message's
// age is known without either node knowing the time.
type session struct {
	id       uint64
	first    uint32 // nothing sent before the echo is believed
	seen     replaydetector.ReplayDetector
	offset   time.Duration // own uptime less the peer's, at the quickest recent delivery
	adjusted time.Duration
	latest   time.Duration // when its newest message was made, in own uptime
}

func newSession(now time.Duration, e *seal.Envelope) session {
	return session{
		id: e.Session, first: e.Seq, seen: replaydetector.New(replayWindow, 1<<32-1),
		offset: now - e.Uptime, adjusted: now, latest: now,
	}
}

// timely reports whether a message is of this session and was made just now.
func (s *session) timely(now time.Duration, e *seal.Envelope) bool {
	allowed := s.offset + (now-s.adjusted)/driftDivisor
	if e.Session != s.id || now-e.Uptime-allowed > maxAge {
		return false
	}
	s.offset, s.adjusted = min(allowed, now-e.Uptime), now
	s.latest = max(s.latest, s.offset+e.Uptime)
	return true
}

// novel reports whether a message of this session is here for the first time.
func (s *session) novel(e *seal.Envelope) bool {
	accept, ok := s.seen.Check(uint64(e.Seq))
	if ok && e.Seq >= s.first {
		accept()
		return true
	}
	return false
}

// record is all that the table keeps about a peer.
type record struct {
	Peer
	session  session
	rival    rival
	revision uint32
	present  bool
	// departed is set by a goodbye, after which the session is over.
	departed bool
	watched  bool
	// routed is set while it is reached through relays.
	routed bool
	// stale is set at a change of epoch, until the peer shows a new certificate.
	stale      bool
	staleSince time.Duration
	// interval is the mean time between its announcements, as it last stated.
	interval time.Duration
	// phase, from 0 to 1, staggers the renewals of different pairs of nodes.
	phase float64

	addressHeard   time.Duration
	multicastHeard time.Duration
	beacons        uint16 // a bit for each recent announcement, the latest lowest
	beaconCount    int
	lastBeacon     uint16

	solicited       time.Duration
	copiesRequested time.Duration // when it was last told whether to send copies by unicast
	copyUntil       time.Duration // it wants such copies until then
	introduced      time.Duration
	// unanswered counts the solicitations since it was last heard, which reached minProbes at probedAt.
	unanswered int
	probedAt   time.Duration
}

func (r *record) noteBeacon(number uint16) {
	gap := int(number - r.lastBeacon)
	switch {
	case r.beaconCount == 0:
		gap = 1
	case gap == 0 || gap > 1<<15:
		return
	}
	r.beacons = r.beacons<<gap | 1
	r.beaconCount, r.lastBeacon = min(r.beaconCount+gap, qualityWindow), number
	r.Quality = float64(bits.OnesCount16(r.beacons)) / float64(r.beaconCount)
}
