// Package discovery finds the team members in range, by ProSe group member discovery: periodic
// announcements (Model A), and solicitation and response (Model B). A solicitation carries a nonce,
// so its response also proves that the peer is there now, and that the response is no replay.
//
// A Table is a pure state machine. Time is the node's uptime, passed in; what to send and what has
// changed come out of Drain.
package discovery

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/team"
)

// The timers.
const (
	// announceInterval, give or take a fifth, keeps 50 idle nodes near 30 kbit/s.
	announceInterval = 2500 * time.Millisecond
	// A peer is solicited once it has missed two announcements, and lost if that does not help.
	quietAfter      = 6200 * time.Millisecond
	lostAfter       = 9 * time.Second
	solicitInterval = 400 * time.Millisecond
	// A watched peer is solicited sooner, and for as long as a call with it can last.
	watchedQuietAfter = 2 * time.Second
	watchedUntil      = 15 * time.Second
	// forgetAfter drops a lost peer's session. Until then any message brings it straight back.
	forgetAfter = time.Minute
	// A request for unicast copies is renewed at renewInterval and lasts copyLease.
	renewInterval = 3200 * time.Millisecond
	copyLease     = 10 * time.Second
	// seedInterval is how often a configured address is tried while nobody is known there.
	seedInterval = time.Second
	// A nonce is handed out for nonceLife, and its echo is accepted for as long again.
	nonceLife = 2 * time.Second
	// reverifyTime is how long a peer has, after a change of epoch, to show that it is still a member.
	reverifyTime = 4 * time.Second
	// longAgo is a moment long before the start.
	longAgo = time.Duration(math.MinInt64 / 2)
)

// greetingGaps space the solicitations that a node multicasts when it arrives on a link.
var greetingGaps = []time.Duration{0, 100 * time.Millisecond, 200 * time.Millisecond, 400 * time.Millisecond}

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
	peers    []*record // by name
	tries    []*try

	nonces     [2]uint64 // the current one, then the one before
	nonceAt    time.Duration
	beacon     uint16
	announceAt time.Duration
	seedAt     time.Duration
	greeting   greeting

	// strangers counts the unverified solicitations since strangerSecond. greeted holds the senders
	// of those that came by multicast.
	strangers      int
	strangerSecond time.Duration
	greeted        map[team.Key]time.Duration

	datagrams []Datagram
	changes   []Change
}

// greeting is a round of multicast solicitations.
type greeting struct {
	gaps  []time.Duration // those still to wait
	last  time.Duration
	since time.Duration // peers heard since then need not respond
	moved bool
}

// New returns a table that greets the team at its first Tick.
func New(now time.Duration, config Config) *Table {
	t := &Table{config: config, revision: 1, nonceAt: longAgo, greeted: map[team.Key]time.Duration{}}
	t.announceAt = now + time.Duration(config.Random.Int64N(int64(announceInterval)))
	t.LinkChanged(now)
	return t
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
// no group, of the team's.
func (t *Table) Copies(now time.Duration, group string) []netip.AddrPort {
	var addresses []netip.AddrPort
	for _, r := range t.peers {
		if r.present && now < r.copyUntil && (group == "" || slices.Contains(r.Affiliated, group)) {
			addresses = append(addresses, r.Address)
		}
	}
	return addresses
}

// HearsMulticast reports whether any peer's multicast is getting through.
func (t *Table) HearsMulticast(now time.Duration) bool {
	return slices.ContainsFunc(t.peers, func(r *record) bool { return r.present && now-r.multicastHeard < lostAfter })
}

// Watch names the peers that this node is in calls with, whose return it wants to notice at once.
func (t *Table) Watch(watched func(team.Member) bool) {
	for _, r := range t.peers {
		r.watched = watched(r.Member)
	}
}

// SetProfile tells the team of a change to this node's profile. Those who miss that learn of it
// from the next announcement.
func (t *Table) SetProfile(now time.Duration, profile Profile) {
	t.config.Profile = profile
	t.revision++
	t.multicast(now, t.withProfile(&message{}))
}

// LinkChanged greets the team afresh, after an interface or address has come or gone.
func (t *Table) LinkChanged(now time.Duration) {
	t.greeting = greeting{gaps: greetingGaps, last: now, since: now, moved: true}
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
	if len(t.greeting.gaps) == 0 {
		t.greeting = greeting{gaps: greetingGaps, last: now, since: longAgo}
	}
}

// Rekey moves to another epoch. Each peer is in doubt until it shows a certificate of that epoch.
func (t *Table) Rekey(now time.Duration, credential *team.Credential, profile Profile) {
	t.config.Credential, t.config.Profile = credential, profile
	t.revision++
	for _, r := range t.peers {
		if r.reverifyBy == 0 {
			r.reverifyBy = now + reverifyTime
		}
		r.solicited = now
	}
	t.greeting = greeting{gaps: greetingGaps, last: now, since: longAgo}
}

// Expel drops at once the doubted peers that are known not to be members any more.
func (t *Table) Expel(isMember func(team.Key) bool) {
	t.peers = slices.DeleteFunc(t.peers, func(r *record) bool {
		expelled := r.reverifyBy != 0 && !isMember(r.Key)
		if expelled {
			t.report(Expelled, r)
		}
		return expelled
	})
}

// Leave says goodbye, three times over since nobody will answer.
func (t *Table) Leave(now time.Duration) {
	for range 3 {
		t.multicast(now, &message{Goodbye: true})
	}
}

func (t *Table) find(key team.Key) *record {
	for _, r := range t.peers {
		if r.Key == key {
			return r
		}
	}
	return nil
}

func (t *Table) insert(r *record) {
	t.peers = append(t.peers, r)
	slices.SortStableFunc(t.peers, func(a, b *record) int { return cmp.Compare(a.Name, b.Name) })
}

func (t *Table) report(kind ChangeKind, r *record) {
	t.changes = append(t.changes, Change{kind, r.Peer})
}
