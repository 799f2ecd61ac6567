package send

import (
	"cmp"
	"time"

	"sidecast/internal/airtime"
	"sidecast/internal/reach"
)

// tree is the path to the members of a group that are reached through relays. The video goes down it once,
// however many they are, and arrives as multicast. Relays repair each hop, and a slow branch sheds by itself.
type tree struct {
	path
	// best is the member with the fastest branch, or nil if the tree has none. It paces the video, unless
	// members in range do.
	best *peer
}

// inRange reports whether a member is reached without relays. Only then do probes say anything of its delivery.
func (p *peer) inRange() bool { return p.delivery != airtime.Relayed && !reach.IsRelayed(p.path.to) }

// placeOnTree serves a member by the tree if its reports come through relays, and reports whether it does. That does
// not wait for the replay check, so that the first picture is in the relays' caches. Only those who join get a copy.
func (s *Sender) placeOnTree(now time.Duration, p *peer) bool {
	if now-p.heardAt > unicastTimeout || !reach.IsRelayed(p.path.to) || !s.Multicast || p.Unicast || s.lonePull() {
		if p.behindRelays {
			p.behindRelays, p.placed, p.delivery, p.multicastCost = false, false, airtime.Relayed, estimate{}
		}
		return false
	}
	if !p.behindRelays {
		p.delivery, p.reason, p.lossy, p.multicastCost = airtime.Relayed, airtime.Cheapest, false, estimate{}
		if p.proven {
			s.answer(now, p, 0)
		}
	}
	p.behindRelays, p.placed = true, true
	if best := s.tree.best; best == nil || p.branchTime(now) < best.branchTime(now) {
		s.tree.best, s.tree.to = p, reach.Tree(s.main.to, s.isLower)
	}
	return true
}

// localCost is what a datagram for a member behind relays counts for at this node. That is the cost of the best branch,
// or beside members in range no more than a copy for one of them, so that a slow branch slows nobody else.
func (s *Sender) localCost(p *peer) airtime.Cost {
	cost := p.branchCost()
	if best := s.tree.best; best != nil && best.branchCost() > 0 {
		cost = min(cost, best.branchCost())
	}
	if len(s.delivery.members) > 0 {
		cost = min(cost, cmp.Or(s.air.unicast, s.air.multicast))
	}
	return cost
}

// branchTime orders the members on a tree by speed. One that has measured nothing, or is silent, comes last.
func (p *peer) branchTime(now time.Duration) time.Duration {
	if now-p.heardAt > reportLife {
		return 2 * maxCost
	}
	return cmp.Or(time.Duration(p.branchCost()), maxCost) + p.Delay/100
}

// speaksForLink reports whether a member's reports bear on how fast the video is sent.
func (s *Sender) speaksForLink(p *peer) bool {
	return !p.behindRelays || p == s.tree.best && len(s.delivery.members) == 0
}

// sendTreeStatus sends the routine status down the tree, if that has members.
func (s *Sender) sendTreeStatus(now time.Duration) {
	if s.tree.best != nil {
		status := s.status(now)
		status.Multicast = s.tree.count
		s.out.add(s.codec.SealStatus(s.out.buffer(), status))
		s.transmit(now, &s.tree.path)
		s.out.reset()
	}
}
