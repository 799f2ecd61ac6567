package core

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/discovery"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/harness"
	"sidecast/internal/team"
	"sidecast/signalling/monp"
)

// twinInterval limits the warnings about a second node with this credential.
const twinInterval = time.Minute

// Sealed implements link.Handler.
func (c *Core) Sealed(envelope *seal.Envelope) {
	c.loop.Offer(func(s *State) { s.receiveSealed(envelope) })
}

// Hint implements link.Handler.
func (c *Core) Hint(address netip.AddrPort) {
	c.loop.Offer(func(s *State) {
		// The answers of members in range must not use up the places of those that are not yet met.
		met := slices.ContainsFunc(s.Discovery.Peers(), func(p discovery.Peer) bool { return p.Address == address })
		if !met && s.presence.dns.TakeAnswer(s.Now()) {
			s.Discovery.Hint(s.Now(), address)
		}
	})
}

// Private implements link.Handler.
func (c *Core) Private(from team.Key, message []byte) {
	c.Run(func(s *State) {
		if s.Now() < s.reconnectedAt {
			return
		}
		if peer, ok := s.Discovery.Vouch(s.Now(), from); ok {
			peer.Presumed = false // TLS has proved that it is there
			s.receiveMessage(peer, "", message)
		}
	})
}

// LinkChanged implements link.Handler.
func (c *Core) LinkChanged() {
	c.Run(func(s *State) { s.greet("the link has changed") })
}

// ClaimsDue implements link.Handler.
func (c *Core) ClaimsDue(iface string, claims []byte) {
	c.loop.Offer(func(s *State) { s.link.SendClaims(s.Now(), iface, claims, s.Discovery.Copies(s.Now(), "")) })
}

// Yielded implements link.Handler. If the loop is behind, its next Tick looks instead.
func (c *Core) Yielded() {
	c.loop.Offer(func(s *State) {
		s.Calls.NoteYields()
		s.link.FollowRenditions()
	})
}

func (s *State) receiveSealed(e *seal.Envelope) {
	s.noticeWake()
	switch {
	case e.Sender == s.Identity.Credential().Key:
		s.presence.twin = sign{s.Now(), e.From}
		s.warnOfTwin(e.From)
	case e.Behind > 0:
		s.presence.behind = sign{s.Now(), e.From}
		s.carryOutUpdate(s.updates.HeardBehind(s.Now(), e))
	case e.Kind == seal.Grant:
		s.carryOutUpdate(s.updates.ReceiveGrant(e.Payload))
	case e.Kind == seal.Discovery && e.Group == "":
		s.Discovery.Receive(s.Now(), e)
	case e.Kind == seal.Claims && e.Group == "":
		// A presumed peer's claims may be replays, which must not make a video yield.
		if peer, ok := s.Discovery.Admit(s.Now(), e); ok && !peer.Presumed {
			s.link.HearClaims(peer.Name, e)
		}
	case e.Kind == seal.Routing && e.Group == "":
		if peer, ok := s.Discovery.Admit(s.Now(), e); ok && !peer.Presumed {
			s.link.Relay().Signalled(e)
		}
	case e.Kind == seal.Position && e.Group != "":
		if peer, ok := s.Discovery.Admit(s.Now(), e); ok {
			s.Positions.receive(peer, e)
		}
	case e.Kind == seal.AlertReport && e.Group != "":
		if peer, ok := s.Discovery.Admit(s.Now(), e); ok {
			s.Alerts.receive(peer, e)
		}
	case e.Kind == seal.CallControl && e.Group != "":
		if peer, ok := s.Discovery.Admit(s.Now(), e); ok && !s.closing {
			s.receiveMessage(peer, e.Group, e.Payload)
		}
	}
}

// warnOfTwin reports a message under this node's key from another run, as a cloned disk gives.
func (s *State) warnOfTwin(from netip.AddrPort) {
	if now := s.Now(); now >= s.presence.twinAt {
		s.presence.twinAt = now + twinInterval
		s.core.Events.Warn("a node at %s uses the credential of %s too, or its packets are being played back; "+
			`give each node its own with "sidecast team add"`, from, s.core.Names.Self())
	}
}

// displayOnly lists the messages that can only start or end the showing of a video. They are all that
// is accepted from a presumed peer, whose messages may be replays.
var displayOnly = []monp.Type{monp.GroupAnnouncement, monp.BroadcastEnd, monp.GroupFailed}

// outcomes lists the private messages that only tell how something has turned out. They are accepted at any age.
var outcomes = []monp.Type{
	monp.PrivateReject, monp.PrivateRelease, monp.PrivateReleaseAck, monp.PushNotify, monp.RemoteReleaseResponse,
}

// tooLate is the age check of the one-to-one link. The first release stamps nothing, so its messages pass.
func (s *State) tooLate(from team.Key, m *monp.Message) bool {
	return m.Session != 0 && !s.Discovery.Timely(s.Now(), from, m.Session, time.Duration(m.Uptime)*time.Millisecond) &&
		!slices.Contains(outcomes, m.Type)
}

// receiveMessage takes call control, from a group or with no group from the one-to-one link.
func (s *State) receiveMessage(from discovery.Peer, group string, data []byte) {
	s.Settle() // hearing the sender may have found it, or moved it
	message, err := monp.Parse(data)
	if err != nil {
		s.log.Debug().Err(err).Str("peer", from.Name).Msg("message ignored")
		return
	}
	if from.Presumed && !slices.Contains(displayOnly, message.Type) {
		return
	}
	if group == "" && s.tooLate(from.Key, message) {
		s.log.Debug().Str("peer", from.Name).Stringer("type", message.Type).Msg("late message ignored")
		return
	}
	names := s.core.Names
	var groupID monp.ID
	trace := harness.Message{From: from.Name, To: names.Self()}
	if group != "" {
		groupID, trace.To, trace.Group = names.GroupID(group), group, true
	}
	s.tracer.trace(trace, message)
	s.Alerts.observe(from, group, message)
	s.Signalling.Receive(s.Now(), names.Party(from.Member, from.Groups, from.Aliases), groupID, message)
}
