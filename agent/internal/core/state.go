package core

import (
	crand "crypto/rand"
	"math/rand/v2"
	"time"

	"github.com/rs/zerolog"

	"sidecast/agent/internal/callmedia"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/identity"
	"sidecast/agent/internal/link"
	"sidecast/agent/internal/recordings"
	"sidecast/agent/internal/update"
	"sidecast/agent/internal/videos"
	"sidecast/discovery"
	"sidecast/internal/harness"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/signalling"
)

// Config is what a state is made of.
type Config struct {
	// The loop takes these over.
	Identity *identity.Identity
	Videos   *videos.List

	Link       *link.Link
	Members    *reach.Table
	Recordings *recordings.Local
	Sinks      callmedia.Sinks
	// SharePulls lets pulls of one live video share a stream, whichever end this node is.
	SharePulls bool
	// NoRelaying keeps the node out of the mesh.
	NoRelaying bool
	// Dir is the state folder.
	Dir string
	// StoredUpdate is the team update in the state folder, or nil.
	StoredUpdate *team.Update
	// Discovery and Signalling hold the user's settings. The core fills in the rest.
	Discovery  discovery.Config
	Signalling signalling.Config
	// Trace sees each call control message, unless it is nil.
	Trace func(harness.Message)
	Log   zerolog.Logger
}

// State is everything that the loop owns. Nothing may keep it, or one of its parts, beyond the function
// that received it.
type State struct {
	Identity   *identity.Identity
	Videos     *videos.List
	Discovery  *discovery.Table
	Signalling *signalling.Machine
	Calls      *calls.List
	Media      *callmedia.Manager
	Positions  *Positions
	Alerts     *Alerts
	RollCall   *RollCall
	updates    *update.Machine
	presence   presence
	sharePulls bool
	closing    bool
	// awakeAt and reconnectedAt belong to noticeWake.
	awakeAt, reconnectedAt time.Duration

	// These are safe for concurrent use.
	core       *Core
	link       *link.Link
	members    *reach.Table
	recordings *recordings.Local
	tracer     tracer
	log        zerolog.Logger
}

func newState(c *Core, config Config) *State {
	s := &State{
		Identity: config.Identity, Videos: config.Videos, presence: presence{joined: map[string]func(){}},
		core: c, link: config.Link, members: config.Members, recordings: config.Recordings,
		tracer: tracer{config.Log, config.Trace}, log: config.Log, sharePulls: config.SharePulls,
	}
	s.awakeAt = s.Now()
	credential := s.Identity.Credential()
	s.Calls = calls.NewList(c.Names.SelfID(), s.Now, c.Events.Emit)
	s.Media = callmedia.New(c.ctx, callmedia.Config{
		Self: c.Names.SelfID(), Link: config.Link, Members: config.Members, Sinks: config.Sinks, Go: c.carriers.Go,
		Run: func(work func(*callmedia.Manager)) { c.Run(func(s *State) { work(s.Media) }) },
	})
	s.updates = update.New(update.Config{
		Credential: credential, Stored: config.StoredUpdate, Random: unpredictable(),
		Peers: func() []discovery.Peer { return s.Discovery.Peers() },
	})

	s.Positions = newPositions(s, config.Discovery.MayBeDeaf)
	s.Calls.Locate = s.Positions.Of
	s.presence.published = s.profile()
	s.presence.dns.Restart(s.Now())
	finding := config.Discovery
	finding.Credential, finding.Profile, finding.Random = credential, s.presence.published, unpredictable()
	if !config.NoRelaying {
		finding.Relays = s.link.Relay()
	}
	s.Discovery = discovery.New(s.Now(), finding)

	calling := config.Signalling
	calling.Self, calling.Random = s.Identity.Self(), unpredictable()
	calling.Clock = func() uint64 { return uint64(max(time.Now().Unix(), 0)) }
	calling.PathDelay = func() time.Duration { return farthest(s.link.Relay()) }
	calling.Admit, calling.GroupSDP, calling.TransmissionSDP = s.admit, s.Media.GroupSDP, s.transmissionSDP
	calling.Barred = s.barred
	s.Signalling = signalling.New(calling)
	s.Alerts, s.RollCall = newAlerts(s, config.Dir), newRollCall(s, config.Dir)
	s.presence.join(s.link, s.Identity.Groups())
	return s
}

func unpredictable() *rand.Rand {
	var seed [32]byte
	_, _ = crand.Read(seed[:])
	return rand.New(rand.NewChaCha8(seed))
}

// Now is the node's uptime.
func (s *State) Now() time.Duration { return s.core.Uptime() }

// Tick does whatever is due. Only the loop calls it.
func (s *State) Tick() {
	s.noticeWake()
	now := s.Now()
	s.Discovery.SetRouted(now, s.link.Relay().Routed())
	s.Discovery.Tick(now)
	s.Signalling.Tick(now)
	s.Alerts.Board.Tick(now)
	s.RollCall.Tick(now)
	s.Positions.tick()
	s.carryOutUpdate(s.updates.Tick(now))
	// DNS-SD is asked only while no peer's multicast is heard.
	if s.presence.dns.Due(now, len(s.Discovery.Peers()) == 0) && !s.Discovery.HearsMulticast(now) {
		s.presence.dns.Asked(now)
		s.link.SendDNSQuery()
	}
	s.Calls.NoteYields()
	s.link.FollowRenditions()
	s.reportReception()
	s.PublishProfile() // a camera may have come up since
}

// Settle carries out what the parts ask until they ask no more, and says how soon Tick is due.
func (s *State) Settle() time.Duration {
	for busy := true; busy; {
		datagrams, changes := s.Discovery.Drain()
		for _, datagram := range datagrams {
			s.link.SendDiscovery(s.Now(), datagram)
		}
		for _, change := range changes {
			s.peerChanged(change)
		}
		reports := s.Media.Reports()
		for _, report := range reports {
			s.mediaReported(report)
		}
		actions := s.Signalling.Drain()
		for _, action := range actions {
			s.carryOut(action)
		}
		busy = len(changes)+len(reports)+len(actions) > 0
	}
	protocols := min(s.Discovery.Deadline(), s.Signalling.Deadline(), s.updates.Deadline(), s.Positions.sender.Deadline())
	parts := min(s.presence.dns.Deadline(), s.Calls.Deadline(), s.Alerts.Board.Deadline())
	return min(protocols, parts, s.awakeAt+maxRest) - s.Now()
}
