package core

import (
	"net/netip"
	"slices"

	"sidecast/agent/control"
	"sidecast/agent/internal/calls"
	"sidecast/agent/internal/position"
	"sidecast/discovery"
	"sidecast/internal/bearer/seal"
	"sidecast/internal/capability"
	"sidecast/internal/reach"
)

// Positions is the part of the State that shares the node's position, and keeps the members'.
type Positions struct {
	state  *State
	table  *position.Table
	sender *position.Sender
	// oneWay is set if members may hear the node that it cannot hear.
	oneWay bool
	// reports stays set once the node has had a position, since each change of its profile costs the team air.
	reports bool
}

func newPositions(s *State, oneWay bool) *Positions {
	return &Positions{state: s, table: position.NewTable(), sender: position.NewSender(unpredictable()), oneWay: oneWay}
}

// Of returns the last known position of a member or of this node, by its short name, or nil. A member's is kept
// after it is lost, and grows older.
func (p *Positions) Of(name string) *control.Position { return p.table.Of(p.state.Now(), name) }

// SetOwn gives the node's position, or with nil takes it away.
func (p *Positions) SetOwn(own *position.Own) {
	s, self := p.state, p.state.core.Names.Self()
	p.sender.Set(s.Now(), own)
	if own == nil {
		p.table.Forget(self)
		return
	}
	p.table.SetOwn(self, *own)
	if !p.reports {
		p.reports = true
		s.PublishProfile()
	}
}

// receive takes a report that discovery has admitted.
func (p *Positions) receive(from discovery.Peer, e *seal.Envelope) {
	s := p.state
	report, ok := position.Parse(e.Payload)
	if ok && slices.Contains(from.Groups, e.Group) && slices.Contains(s.Identity.Groups(), e.Group) {
		p.table.Hear(s.Now(), from.Name, position.Stamp{Session: e.Session, Seq: e.Seq}, e.Multicast, report)
	}
}

func (p *Positions) tick() { p.send(p.sender.Tick(p.state.Now(), p.team)) }

func (p *Positions) greet() { p.sender.Greet(p.state.Now()) }

// precedeAlert sends the position ahead of each copy of an alert, so whoever hears the alert knows the place.
func (p *Positions) precedeAlert(group string) {
	p.send(p.sender.WithAlert(p.state.Now(), group, p.team))
}

func (p *Positions) send(sends []position.Send) {
	for _, send := range sends {
		p.state.link.SendPosition(p.state.Now(), send.Group, send.Payload, send.Multicast, send.Copies)
	}
}

// team describes the peers to the sender.
func (p *Positions) team() (t position.Team) {
	s := p.state
	groups, copies, followers := s.Identity.Groups(), map[netip.AddrPort]bool{}, map[string]bool{}
	if p.oneWay {
		t.Blind = groups
	}
	for _, group := range groups {
		for _, address := range s.Discovery.Copies(s.Now(), group) {
			copies[address] = true
		}
	}
	for _, c := range s.Calls.Matching((*calls.Call).Open) {
		if c.Group == "" {
			followers[c.Peer(s.core.Names.SelfID()).Name()] = true
		}
	}
	for _, peer := range s.Discovery.Peers() {
		m := position.Member{
			Reports: peer.Capabilities.Has(capability.ReportsPosition), Still: p.table.Still(peer.Name),
			Follows: followers[peer.Name],
		}
		for _, group := range groups {
			if peer.Capabilities.Has(capability.Positions) && slices.Contains(peer.Affiliated, group) {
				m.Groups = append(m.Groups, group)
			}
		}
		if id := reach.IDOf(peer.Key); copies[reach.Relayed(id)] {
			path := s.link.Relay().PathTo(id)
			m.Copy, m.Hops, m.Via = reach.Relayed(id), path.Hops, path.Via
		} else if copies[peer.Address] {
			m.Copy = peer.Address
		}
		t.Members = append(t.Members, m)
	}
	return t
}
