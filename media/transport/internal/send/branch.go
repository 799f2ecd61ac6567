package send

import (
	"cmp"
	"time"

	"sidecast/internal/airtime"
)

const (
	// A member that has left the tree for a lower rendition comes back after branchHoldDown, once the video would take
	// no more than returnLoad of its branch.
	branchHoldDown = 5 * time.Second
	returnLoad     = 0.7
)

// branchCost is what a datagram takes on the way to a member behind relays, or zero if that is not known.
func (p *peer) branchCost() airtime.Cost {
	if p.delivery == airtime.OnRequest {
		return cmp.Or(p.unicastCost.cost, p.leftAtCost)
	}
	return p.multicastCost.cost
}

func (s *Sender) branchLoad(p *peer) float64 {
	return p.branchCost().Of(s.source.packetRate(), s.source.rate()).Seconds()
}

// sheddingBranch reports whether a member's branch is too slow for the video. Its relay then chooses what it gets,
// and repair would only make that late.
func (s *Sender) sheddingBranch(p *peer) bool {
	return !s.speaksForLink(p) && s.branchLoad(p) > airtime.Usable
}

// lowerSlowBranches moves the members on such branches to the lower rendition, if there can be one, and back.
func (s *Sender) lowerSlowBranches(now time.Duration) {
	var onTree *peer
	for _, p := range s.peers {
		if !p.behindRelays {
			continue
		}
		switch lowered := p.delivery == airtime.OnRequest; {
		case !lowered && s.forks() && p.Follows && s.live(now, p) && now >= p.heldTo && s.sheddingBranch(p):
			p.leftAtCost, p.unicastCost, p.heldTo = p.branchCost(), estimate{}, now+branchHoldDown
			p.delivery, p.reason = airtime.OnRequest, airtime.NoRoom
			s.answer(now, p, 0)
		case lowered && (s.speaksForLink(p) || now >= p.heldTo && s.branchLoad(p) < returnLoad):
			p.delivery, p.reason, p.multicastCost = airtime.Relayed, airtime.Cheapest, estimate{}
			p.heldTo = now + branchHoldDown/2 // its measures are of the past until then
			s.requestKeyframe(now)
			s.answer(now, p, 0)
		}
		if p.delivery == airtime.Relayed && (onTree == nil || p == s.tree.best) {
			onTree = p
		}
	}
	s.tree.best = onTree
}
