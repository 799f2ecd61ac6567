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
	"sidecast/internal/geo"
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
	// trouble says why the source gives no position, while it does not.
	trouble string
}

func newPositions(s *State, oneWay bool) *Positions {
	return &Positions{state: s, table: position.NewTable(), sender: position.NewSender(unpredictable()), oneWay: oneWay}
}

// Of returns the last known position of a member or of this node, by its short name, or nil. A member's is kept
// after it is lost, and grows older.
func (p *Positions) Of(name string) *control.Position { return p.table.Of(p.state.Now(), name) }

// Names lists those that have a position.
func (p *Positions) Names() []string { return p.table.Names() }

// Trail returns where a member has lately been, oldest first.
func (p *Positions) Trail(name string) []geo.Point { return p.table.Trail(name) }

// Locate implements callmedia.Locator.
func (c *Core) Locate(name string) (position *control.Position, groups []string) {
	c.Run(func(s *State) {
		position, groups = s.Positions.Of(name), s.Positions.table.Groups(name)
		if c.Names.IsSelf(name) {
			groups = s.Identity.Groups()
		}
	})
	return position, groups
}

// SetOwn gives the node's position, which is clean. A fixed one never grows old.
func (p *Positions) SetOwn(fix geo.Fix, fixed bool) {
	s, self := p.state, p.state.core.Names.Self()
	own := position.Own{Fix: fix, At: s.Now(), Fixed: fixed}
	p.sender.Set(s.Now(), &own)
	p.table.SetOwn(self, own)
	if !p.reports {
		p.reports = true
		s.PublishProfile()
	}
	if p.trouble != "" {
		p.trouble = ""
		s.core.Events.Emit(control.Event{Type: control.EventNode, Text: "the position's source has a fix"})
	}
	p.tell(self)
}

// ClearOwn ends the node's reports. The members keep the last, which goes stale.
func (p *Positions) ClearOwn() {
	p.sender.Set(p.state.Now(), nil)
	p.table.Forget(p.state.core.Names.Self())
}

// SourceFailed notes why the node's source gives no position, and warns once until it next has one.
func (p *Positions) SourceFailed(err error) {
	if p.trouble == "" {
		p.state.core.Events.Warn("%v", err)
	}
	p.trouble = err.Error()
}

func (p *Positions) tell(name string) {
	if event, due := p.table.News(p.state.Now(), name); due {
		p.state.core.Events.Emit(event)
	}
}

// receive takes a report that discovery has admitted.
func (p *Positions) receive(from discovery.Peer, e *seal.Envelope) {
	s := p.state
	report, ok := position.Parse(e.Payload)
	if !ok || !slices.Contains(from.Groups, e.Group) || !slices.Contains(s.Identity.Groups(), e.Group) {
		return
	}
	how := position.Hearing{Session: e.Session, Seq: e.Seq, Multicast: e.Multicast, Groups: from.Affiliated}
	if p.table.Hear(s.Now(), from.Name, how, report) {
		p.tell(from.Name)
	}
	if len(report.Others) == 0 || from.Presumed {
		return
	}
	for _, peer := range s.Discovery.Peers() {
		id := reach.IDOf(peer.Key)
		i := slices.IndexFunc(report.Others, func(other position.Retold) bool { return other.ID == id })
		if i >= 0 && peer.Capabilities.Has(capability.ReportsPosition) && slices.Contains(peer.Affiliated, e.Group) &&
			p.table.HearRetold(s.Now(), peer.Name, peer.Affiliated, report.Others[i], from.Name, report) {
			p.tell(peer.Name)
		}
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
			Follows: followers[peer.Name], Retell: p.table.ToRetell(s.Now(), peer.Name, reach.IDOf(peer.Key)),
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
