package core

import (
	"context"
	"slices"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/fault"
	"sidecast/agent/internal/identity"
	"sidecast/discovery"
	"sidecast/internal/bearer"
	"sidecast/internal/reach"
	"sidecast/internal/team"
	"sidecast/signalling"
	"sidecast/signalling/monp"
)

// searchTime is how long a request waits for a peer that is not known yet.
const searchTime = 2 * time.Second

// peerChanged is the only writer of the member table.
func (s *State) peerChanged(change discovery.Change) {
	peer, names, events := change.Peer, s.core.Names, s.core.Events
	lost := func(reason monp.Reason, text string) {
		events.Emit(control.Event{
			Type: control.EventPeerLost, Peer: peer.Name, Reason: reason.String(), Text: peer.Name + " " + text,
			Position: s.Positions.Of(peer.Name),
		})
	}
	s.RollCall.follow(change)
	switch change.Kind {
	case discovery.Found, discovery.Updated:
		s.members.Set(reach.Member{
			Key: peer.Key, Name: peer.Name, Address: peer.Address, Capabilities: peer.Capabilities, Barred: peer.Barred,
		})
		s.link.Relay().Name(peer.Key, peer.Name)
		s.Media.PromptReports(reach.Handle(peer.Key))
		s.Signalling.PeerFound(s.Now(), names.Party(peer.Member, peer.Affiliated, nil))
		s.Alerts.Board.MemberFound(s.Now(), peer.Name, peer.Affiliated)
		s.carryOutUpdate(s.updates.Seek())
		s.Positions.greet()
		if change.Kind == discovery.Found {
			text := whereabouts(s.link.Relay(), peer)
			events.Emit(control.Event{Type: control.EventPeerFound, Peer: peer.Name, Text: text})
		} else {
			events.Wake()
		}
		return
	case discovery.Lost: // it may come back, so its calls and its place in the table stay
		if cause, _ := pathEnd(s.link.Relay(), names.Self(), peer.Name); cause != "" {
			lost(monp.PeerLost, "is out of reach: "+cause)
		} else {
			lost(monp.PeerLost, "has fallen silent")
		}
		return
	case discovery.Left:
		lost(monp.ShutDown, "has stopped")
		s.link.Unlink(peer.Key)
		s.Signalling.PeerGone(s.Now(), names.UserID(peer.Name), monp.ShutDown, "")
	case discovery.Restarted:
		lost(monp.PeerLost, "has restarted")
		s.Signalling.PeerGone(s.Now(), names.UserID(peer.Name), monp.PeerLost, peer.Name+" restarted")
	case discovery.Expelled:
		lost(monp.Revoked, "does not hold the team's new keys")
		s.link.Unlink(peer.Key)
		s.Signalling.PeerGone(s.Now(), names.UserID(peer.Name), monp.Revoked, "")
	case discovery.Forgotten:
	}
	s.members.Remove(peer.Key)
	s.link.Disconnect(peer.Key)
}

// watchPeers has discovery probe the other ends of calls as soon as they fall silent.
func (s *State) watchPeers() {
	open, names := s.Calls.Matching((*calls.Call).Open), s.core.Names
	self := names.SelfID()
	s.Discovery.Watch(func(member team.Member) bool {
		return slices.ContainsFunc(open, func(c *calls.Call) bool { return c.Peer(self) == names.UserID(member.Name) })
	})
}

// LookUp finds the one member in range that a name, an ID or an active alias stands for.
func (s *State) LookUp(text string) (identity.Target, error) {
	names := s.core.Names
	target, err := names.LookUp(s.Discovery.Peers(), text)
	if cause, remedy := pathEnd(s.link.Relay(), names.Self(), names.Short(text)); cause != "" && err != nil {
		err = fault.Refuse(monp.UnknownPeer, "%s", cause).WithRemedy("%s", remedy)
	} else if fault.Has(err, monp.UnknownPeer) && len(s.Discovery.Peers()) == 0 {
		if warnings := s.Warnings(); len(warnings) > 0 {
			why := fault.Decode(monp.UnknownPeer, warnings[0])
			err = fault.Refuse(monp.UnknownPeer, "%s knows no peer %.40q: %s", names.Self(), text, why.Cause).
				WithRemedy("%s", why.Remedy)
		}
	}
	return target, err
}

// Find is LookUp, after soliciting for a member that is not known yet (Model B).
func (c *Core) Find(ctx context.Context, text string) (identity.Target, error) {
	return c.findWithin(ctx, text, searchTime)
}

func (c *Core) findWithin(ctx context.Context, text string, timeout time.Duration) (found identity.Target, err error) {
	searching, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	mayAppear := team.CheckName("peer", c.Names.Short(text)) == nil && !c.Names.IsSelf(text)
	solicited := false
	waitErr := c.Await(searching, func(s *State) bool {
		found, err = s.LookUp(text)
		missing := mayAppear && fault.Has(err, monp.UnknownPeer)
		if missing && !solicited {
			solicited = true
			s.Discovery.Search(s.Now())
		}
		return !missing
	})
	if waitErr != nil && (ctx.Err() != nil || err == nil) {
		return identity.Target{}, waitErr
	}
	return found, err
}

// locate looks for the recipient of a remotely initiated push (7.4.3.4.2, step 2a and note 1).
func (s *State) locate(call signalling.Call) {
	if address, err := bearer.ParseAddress(call.Address); err == nil {
		s.Discovery.Hint(s.Now(), address)
	}
	if call.Recipient == s.core.Names.SelfID() {
		s.Signalling.Located(s.Now(), call.ID, call.Recipient)
		return
	}
	s.core.searchForRecipient(s.Media.Context(&s.Calls.Track(call.ID).Media), call)
}

func (c *Core) searchForRecipient(ctx context.Context, call signalling.Call) {
	c.Go(func() {
		found, err := c.findWithin(ctx, string(call.Recipient), 2*searchTime)
		c.Run(func(s *State) {
			switch {
			case ctx.Err() != nil:
			case err != nil:
				s.abort(call.ID, err)
			default:
				s.Signalling.Located(s.Now(), call.ID, found.UserID)
			}
		})
	})
}

// Vouch identifies a member in good standing that has just opened a stream.
func (c *Core) Vouch(key team.Key) (party signalling.Party, ok bool) {
	c.Run(func(s *State) {
		var peer discovery.Peer
		peer, ok = s.Discovery.Vouch(s.Now(), key)
		party = c.Names.Party(peer.Member, peer.Groups, peer.Aliases)
	})
	return party, ok
}
