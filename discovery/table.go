// Package discovery finds the team members in range, by ProSe group member discovery: periodic
// announcements (Model A), and solicitation and response (Model B). A solicitation carries a nonce,
// so its response also proves that the peer is there now, and that the response is no replay.
//
// One multicast response echoes many nonces, and nodes take turns within a budget of airtime, so
// that a crowd's datagrams grow in line with its size. docs/protocol.md describes the exchange.
//
// A Table is a pure state machine. Time is the node's uptime, passed in; what to send and what has
// changed come out of Drain.
package discovery

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/discovery/internal/budget"
	"sidecast/internal/mesh"
	"sidecast/internal/reach"
	"sidecast/internal/team"
)

// Config describes a node to its table.
type Config struct {
	Credential *team.Credential
	Profile    Profile
	// Seeds are addresses at which to look for the team by unicast.
	Seeds []netip.AddrPort
	// AlwaysUnicast and NeverUnicast override the choice of asking peers for unicast copies.
	AlwaysUnicast, NeverUnicast bool
	// MayBeDeaf is for a one-way link, with no return path: it puts the profile in every announcement.
	// Presume takes such a peer on trust until it has answered.
	MayBeDeaf, Presume bool
	// Relays is told who is in range, unless it is nil. Only a node's own parts can make one.
	Relays mesh.Listener
	// Random supplies the nonces, so outside tests it must be unpredictable.
	Random *rand.Rand
}

// ChangeKind says what happened to a peer.
type ChangeKind uint8

// The kinds of change.
const (
	// Found: it has come into range, or back.
	Found ChangeKind = iota
	// Updated: its address, profile or certificate is new.
	Updated
	// Lost: it has fallen silent, and may return.
	Lost
	// Left: it has said goodbye.
	Left
	// Restarted: it has lost its calls without a goodbye. Found follows.
	Restarted
	// Expelled: it is not a member in this epoch.
	Expelled
	// Forgotten: it has been lost for so long that the table no longer knows it.
	Forgotten
)

// Change is news of one peer.
type Change struct {
	Kind ChangeKind
	Peer Peer
}

// Datagram is a message to seal and send.
type Datagram struct {
	// Multicast sends it to the whole team, besides the addresses in To.
	Multicast bool
	To        []netip.AddrPort
	Payload   []byte
}

// Table is one node's view of its team. One goroutine owns it.
type Table struct {
	config   Config
	revision uint32
	// profileBytes is what the certificate and profile add to a message.
	profileBytes int

	peers    []*record // by name
	byKey    map[team.Key]*record
	contacts contacts
	tries    []*try
	remotes  []*remote // by ID
	nonces   nonces

	meter  budget.Meter
	bucket budget.Bucket // limits this node's unicast solicitations
	timing timing
	// phase, from 0 to 1, staggers what all nodes would otherwise do at the same moment.
	phase float64
	turn  turn

	// listed is set once this node has sent its certificate, without which no peer can list it.
	listed   bool
	arrived  time.Duration
	greeting greeting
	beacon   uint16
	// announceAt was drawn for announceInterval.
	announceAt, announceInterval time.Duration
	seedAt                       time.Duration
	// sweepAt is no later than the first moment at which a peer or a try needs attention.
	sweepAt time.Duration

	// strangers counts the unverified solicitations that were answered since strangerSecond.
	strangers      int
	strangerSecond time.Duration

	datagrams []Datagram
	changes   []Change
}

// New returns a table that greets the team at its first Tick.
func New(now time.Duration, config Config) *Table {
	t := &Table{
		config: config, byKey: map[team.Key]*record{}, contacts: contacts{byID: map[contactID]*contact{}},
		phase: config.Random.Float64(), announceAt: never, sweepAt: never,
	}
	t.revise(config.Profile)
	t.turn.heardBytes = linkBytes(briefBytes + t.profileBytes)
	t.retime(now)
	t.LinkChanged(now)
	return t
}

func (t *Table) revise(profile Profile) {
	t.config.Profile = profile
	t.revision++
	t.profileBytes = len(t.withProfile(new(message)).marshal())
}

// Drain returns what is to be sent and what has changed since it was last called.
func (t *Table) Drain() ([]Datagram, []Change) {
	datagrams, changes := t.datagrams, t.changes
	t.datagrams, t.changes = nil, nil
	return datagrams, changes
}

// Peers lists the members in range, by name.
func (t *Table) Peers() []Peer {
	var peers []Peer
	for _, r := range t.peers {
		if r.present {
			peers = append(peers, r.Peer)
		}
	}
	return peers
}

// Copies lists the addresses of the peers that want unicast copies of a group's multicast, or with
// no group, of the team's. A group's members that are reached through relays always need one.
func (t *Table) Copies(now time.Duration, group string) []netip.AddrPort {
	var addresses []netip.AddrPort
	for _, r := range t.peers {
		wanted := now < r.copyUntil
		if r.routed {
			wanted = group != ""
		}
		if r.present && wanted && (group == "" || slices.Contains(r.Affiliated, group)) {
			addresses = append(addresses, r.address())
		}
	}
	return addresses
}

// HearsMulticast reports whether any peer's multicast is getting through, or that of a member which
// this node is still meeting.
func (t *Table) HearsMulticast(now time.Duration) bool {
	heard := func(c *contact) bool { return c.wanted && now-c.multicastHeard < lostAfter }
	if slices.ContainsFunc(t.contacts.list, heard) {
		return true
	}
	return slices.ContainsFunc(t.peers, func(r *record) bool { return r.present && now-r.multicastHeard < t.lostTime(r) })
}

// Watch names the peers that this node is in calls with, whose return it wants to notice at once.
func (t *Table) Watch(watched func(team.Member) bool) {
	for _, r := range t.peers {
		r.watched = watched(r.Member)
		t.sweepAt = min(t.sweepAt, t.keepAliveAt(r), t.expiresAt(r))
	}
}

// SetProfile tells the team of a change to this node's profile. Those who miss that learn of it
// from the next announcement.
func (t *Table) SetProfile(now time.Duration, profile Profile) {
	t.revise(profile)
	t.multicast(now, t.withProfile(&message{}))
}

// LinkChanged greets the team afresh, after an interface or address has come or gone.
func (t *Table) LinkChanged(now time.Duration) {
	t.startGreeting(now, greeting{since: now, moved: true})
	if len(t.peers) == 0 {
		t.arrived = now
	}
	t.seedAt = now + seedInterval
	for _, seed := range t.config.Seeds {
		t.Hint(now, seed)
	}
	for _, r := range t.peers {
		r.addressHeard = longAgo
	}
}

// Search solicits the members that this node does not know yet.
func (t *Table) Search(now time.Duration) {
	if t.greeting.at == never {
		t.startGreeting(now, greeting{since: longAgo})
	}
}

// Rekey moves to another epoch. No peer is admitted until it shows a certificate of that epoch.
func (t *Table) Rekey(now time.Duration, credential *team.Credential, profile Profile) {
	t.config.Credential = credential
	t.revise(profile)
	for _, r := range t.peers {
		if !r.stale {
			r.stale, r.staleSince = true, now
		}
		r.solicited = now
		if c := t.contactOf(r); c != nil && c.batches && t.crowded() && !t.unicastOnly(r) {
			c.want(true)
		}
	}
	t.startGreeting(now, greeting{since: longAgo, certified: true})
}

// Expel drops at once the peers that have shown no certificate of this epoch, and are known not to
// be members any more.
func (t *Table) Expel(isMember func(team.Key) bool) {
	t.dropPeers(func(r *record) bool {
		expelled := r.stale && !isMember(r.Key)
		if expelled {
			t.report(Expelled, r)
		}
		return expelled
	})
}

// Leave says goodbye, three times over since nobody will answer.
func (t *Table) Leave(now time.Duration) {
	first := len(t.datagrams)
	for range 3 {
		t.multicast(now, &message{Goodbye: true})
	}
	for _, far := range t.remotes {
		t.datagrams[first].To = append(t.datagrams[first].To, reach.Relayed(far.To))
	}
}

// recordOf returns the peer whose session a contact is, or nil. contactOf is its reverse.
func (t *Table) recordOf(c *contact) *record {
	if r := t.byKey[c.key]; r != nil && r.session.id == c.session {
		return r
	}
	return nil
}

func (t *Table) contactOf(r *record) *contact { return t.contacts.byID[contactID{r.Key, r.session.id}] }

func (t *Table) insert(r *record) {
	after, _ := slices.BinarySearchFunc(t.peers, r.Name, func(other *record, name string) int {
		return cmp.Or(cmp.Compare(other.Name, name), -1)
	})
	t.peers, t.byKey[r.Key] = slices.Insert(t.peers, after, r), r
}

func (t *Table) dropPeers(match func(*record) bool) {
	t.peers = slices.DeleteFunc(t.peers, func(r *record) bool {
		if !match(r) {
			return false
		}
		if c := t.contactOf(r); c != nil && r.stale {
			c.want(false)
		}
		if far := t.remote(reach.IDOf(r.Key)); far != nil {
			far.record = nil
		}
		delete(t.byKey, r.Key)
		return true
	})
}

func (t *Table) report(kind ChangeKind, r *record) {
	t.changes = append(t.changes, Change{kind, r.Peer})
}
