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
		if p.delivery == airtime.Relayed && p.placed {
			p.placed, p.multicastCost = false, estimate{}
		}
		return false
	}
	if p.delivery != airtime.Relayed {
		p.delivery, p.reason, p.lossy, p.multicastCost = airtime.Relayed, airtime.Cheapest, false, estimate{}
		if p.proven {
			s.answer(now, p, 0)
		}
	}
	p.placed = true
	if best := s.tree.best; best == nil || p.branchTime(now) < best.branchTime(now) {
		s.tree.best, s.tree.to = p, reach.Tree(s.main.to)
	}
	return true
}

// priceTree gives the tree the cost of its best branch. Beside members in range, whom no branch may slow, it costs
// what a copy for one of them does.
func (s *Sender) priceTree() {
	if best := s.tree.best; best != nil {
		s.tree.cost = best.multicastCost.cost
		if len(s.delivery.members) > 0 {
			s.tree.cost = min(s.tree.cost, cmp.Or(s.air.unicast, s.air.multicast))
		}
	}
}

// branchTime orders the members on a tree by speed. One that has measured nothing, or is silent, comes last.
func (p *peer) branchTime(now time.Duration) time.Duration {
	if now-p.heardAt > reportLife {
		return 2 * maxCost
	}
	return cmp.Or(time.Duration(p.multicastCost.cost), maxCost) + p.Delay/100
}

// speaksForLink reports whether a member's reports bear on how fast the video is sent.
func (s *Sender) speaksForLink(p *peer) bool {
	return p.delivery != airtime.Relayed || p == s.tree.best && len(s.delivery.members) == 0
}

// sheddingBranch reports whether a member's branch is too slow for the video. Its relay then chooses what it gets,
// and repair would only make that late.
func (s *Sender) sheddingBranch(p *peer) bool {
	load := p.multicastCost.cost.Of(s.source.packetRate(), s.source.rate())
	return !s.speaksForLink(p) && load.Seconds() > airtime.Usable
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
