package send

import (
	"cmp"
	"math"
	"slices"
	"time"

	"sidecast/internal/airtime"
)

const (
	// A plan that fits gives way only to one that saves a share of its cost, and not within minPlanLife.
	minSaving   = 0.1
	minPlanLife = time.Second
	// Up to a load of easyLoad, plans are compared by the time spent transmitting. From tightLoad, or beside
	// other senders, they are compared by all the time that they occupy the channel, since that decides what fits.
	easyLoad  = 0.6
	tightLoad = 0.75
	// A copy that costs outlierFactor times the median may be left out so that the rest fit.
	outlierFactor = 2.5
	// readmitShare of the room must hold everything before a copy that was left out is sent again.
	readmitShare = 0.85
)

// bound is what a member's delivery is confined to.
type bound int8

const (
	onlyUnicast bound = iota - 1
	either
	onlyMulticast
)

// member is one receiver of a group's video, as the choice of delivery sees it.
type member struct {
	peer  *peer
	bound bound
	// copy is the cost of unicast to it. loss is its multicast loss, and copyLoss its unicast loss.
	copy           airtime.Cost
	loss, copyLoss float64
	hearsMulticast bool

	current, planned airtime.Delivery
	// crowdedOut is set if it should have a copy, and that would not fit.
	crowdedOut bool
}

// choice finds the delivery of one group's video that takes least air.
//
// Multicast costs the same however many listen, but its FEC must suit the member that loses most. So
// the best plan gives copies to the k members that lose most, for some k from none to all.
type choice struct {
	members   []member
	multicast airtime.Cost
	// packets is the video's datagrams a second. room is the share of the air that it could be given,
	// and others what other transmissions take.
	packets, room, others float64
	alwaysMulticast       bool
	// forced gives every member a copy whether or not they fit, and sticky keeps a plan that fits.
	forced, sticky bool
	// lowers is set if a member that is left out gets a lower rendition.
	lowers bool
}

// price is the cost of one datagram of the stream on all its paths, and how much of that is channel access.
type price struct{ cost, access float64 }

func (p price) plus(c airtime.Cost, loss float64) price {
	loss = min(loss, maxRepairableLoss)
	expansion := 1/(1-loss) + 0.5*math.Sqrt(loss) // what FEC makes of each datagram
	return price{p.cost + float64(c)*expansion, p.access + float64(c.Access())*expansion}
}

func (c *choice) load(cost airtime.Cost) float64 { return time.Duration(cost).Seconds() * c.packets }

func (c *choice) fits(p price, room float64) bool { return c.load(airtime.Cost(p.cost)) <= room }

func (c *choice) score(p price) float64 {
	if c.others > 0 {
		return p.cost
	}
	ease := (tightLoad - c.load(airtime.Cost(p.cost))) / (tightLoad - easyLoad)
	return p.cost - p.access*min(1, max(0, ease))
}

// copyCost takes a copy to cost no less than multicast on a cable, where timing says more about the
// hosts than about the link, and where the member has measured nothing.
func (c *choice) copyCost(m member) airtime.Cost {
	if c.multicast < airtime.Radio || m.copy == 0 {
		return max(m.copy, c.multicast, 1)
	}
	return max(m.copy, airtime.Negligible)
}

// priceOf prices the members' deliveries as of gives them.
func (c *choice) priceOf(of func(member) airtime.Delivery) (p price) {
	multicasts, loss := c.alwaysMulticast, 0.0
	for _, m := range c.members {
		switch of(m) {
		case airtime.Unicast:
			p = p.plus(c.copyCost(m), m.copyLoss)
		case airtime.Multicast:
			multicasts, loss = true, max(loss, m.loss)
		}
	}
	if multicasts {
		p = p.plus(max(c.multicast, 1), loss)
	}
	return p
}

func planned(m member) airtime.Delivery { return m.planned }

// kept is a member's present delivery, as far as its bound allows. One that was crowded out counts
// with its copy, so that it gets that again when there is room.
func kept(m member) airtime.Delivery {
	if m.bound == onlyMulticast || m.bound == either && m.current == airtime.Multicast {
		return airtime.Multicast
	}
	return airtime.Unicast
}

// choose sets each member's planned delivery.
func (c *choice) choose() {
	slices.SortStableFunc(c.members, func(a, b member) int {
		return cmp.Or(cmp.Compare(a.bound, b.bound), cmp.Compare(b.loss, a.loss))
	})
	best, bestPrice, most := c.cheapestSplit()
	present := c.priceOf(kept)
	saving := minSaving
	if c.others > 0 {
		saving *= 2 // the costs are less sure
	}
	keep := c.score(bestPrice) > (1-saving)*c.score(present) || c.sticky && c.fits(present, c.room)
	plan := func(split int, keep bool) (served int, fits bool) {
		for i := range c.members {
			switch m := &c.members[i]; {
			case keep:
				m.planned = kept(*m)
			case i < split:
				m.planned = airtime.Unicast
			default:
				m.planned = airtime.Multicast
			}
		}
		return c.trim()
	}
	served, fits := plan(best, keep)
	if fits && served == len(c.members) {
		return
	}
	// Copies for all but a few weak members may fit where multicast does not.
	if more, alsoFits := plan(most, false); alsoFits && (!fits || more > served) {
		return
	}
	plan(best, keep)
	if !fits && !c.forced {
		c.refuseCopies()
	}
}

// refuseCopies falls back on multicast for all who hear it, if that costs less than the plan.
func (c *choice) refuseCopies() {
	refused := func(m member) airtime.Delivery {
		if m.hearsMulticast {
			return airtime.Multicast
		}
		return m.planned
	}
	if c.priceOf(refused).cost > (1-minSaving)*c.priceOf(planned).cost {
		return
	}
	for i := range c.members {
		m := &c.members[i]
		m.planned, m.crowdedOut = refused(*m), m.bound == onlyUnicast
	}
}

// cheapestSplit returns the number of copies that is cheapest, its price, and the most copies allowed.
func (c *choice) cheapestSplit() (best int, bestPrice price, most int) {
	boundLoss := 0.0
	for _, m := range c.members {
		if m.bound == onlyMulticast {
			boundLoss = max(boundLoss, m.loss)
		} else {
			most++
		}
	}
	best = -1
	var copies price
	for k := 0; k <= most; k++ {
		total := copies
		if k < len(c.members) {
			total = total.plus(max(c.multicast, 1), max(boundLoss, c.members[k].loss))
		} else if c.alwaysMulticast {
			total = total.plus(max(c.multicast, 1), 0)
		}
		allowed := k == most || c.members[k].bound != onlyUnicast
		if allowed && (best < 0 || c.score(total) < c.score(bestPrice)) {
			best, bestPrice = k, total
		}
		if k < most {
			copies = copies.plus(c.copyCost(c.members[k]), c.members[k].copyLoss)
		}
	}
	return best, bestPrice, most
}

// trim leaves out copies, the dearest first, until the plan fits. Beside multicast any copy may go.
// Where all have copies only outliers may, and only if that is enough or they have a lower rendition
// to go to: otherwise all suffer alike.
func (c *choice) trim() (served int, fits bool) {
	var copies []*member
	room, multicasts := c.room, c.alwaysMulticast
	for i := range c.members {
		m := &c.members[i]
		m.crowdedOut = false
		if m.planned == airtime.Multicast {
			multicasts = true
			continue
		}
		copies = append(copies, m)
		if m.peer.reason == airtime.NoRoom {
			room = readmitShare * c.room
		}
	}
	total := c.priceOf(planned)
	if c.forced || c.fits(total, room) || len(copies) == 0 {
		return len(c.members), c.fits(total, room)
	}
	slices.SortStableFunc(copies, func(a, b *member) int { return cmp.Compare(c.copyCost(*b), c.copyCost(*a)) })
	usual, out := c.copyCost(*copies[len(copies)/2]), 0
	if c.lowers {
		usual = c.copyCost(*copies[len(copies)*3/4]) // the weak may then be most of them
	}
	for _, m := range copies {
		if c.fits(total, room) || !multicasts && float64(c.copyCost(*m)) < outlierFactor*float64(usual) {
			break
		}
		total.cost -= price{}.plus(c.copyCost(*m), m.copyLoss).cost
		out++
	}
	if !multicasts && !c.fits(total, room) && !c.lowers {
		return len(c.members), false
	}
	for _, m := range copies[:out] {
		m.planned, m.crowdedOut = airtime.OnRequest, true
		if multicasts && m.hearsMulticast {
			m.planned = airtime.Multicast
		}
	}
	return len(c.members) - out, c.fits(total, room)
}
