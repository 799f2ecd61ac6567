package airtime

import (
	"cmp"
	"slices"
)

// Shares of a channel's time.
const (
	// Usable is what whole videos may take together. The rest carries feedback and call control.
	Usable     = 0.92
	rankMargin = 0.04
	// resumeMargin is the hysteresis before a video that yields counts as fitting again.
	resumeMargin = 0.04
	// Fill is how far the videos that yield fill the channel. It is lower than Usable because they
	// always take all that they are given.
	Fill = 0.9
	// relief is how much less they take while a whole video is congested. Wi-Fi gives each station an
	// equal turn whatever its rank, so only their restraint lets that video catch up.
	relief = 0.2
	// trickle keeps a video that yields alive, with a picture now and then. All such videos together
	// get at most maxTrickle.
	trickle    = 0.02
	maxTrickle = 0.05
	// Squeezed is the most that others take once they have yielded all that they can.
	Squeezed = maxTrickle + resumeMargin
	// oversizeShare is kept for a video that outranks the rest but would not fit even alone.
	oversizeShare = 0.1
)

// claim is one transmission's need for air, as its sender tells the others.
type claim struct {
	ID   uint32 `cbor:"1,keyasint"`
	Rank int32  `cbor:"2,keyasint,omitempty"`
	// Ticket is the place in line among equals: a Lamport clock, so that all senders agree on it.
	Ticket uint32 `cbor:"3,keyasint,omitempty"`
	// Demand is the share of the air that the whole video needs at its lowest bitrate, in thousandths.
	Demand uint16 `cbor:"4,keyasint,omitempty"`
	// Yielding means that it gets less, and Oversize that it would even with the channel to itself.
	Yielding bool `cbor:"5,keyasint,omitempty"`
	Oversize bool `cbor:"6,keyasint,omitempty"`
	// Congested means that its packets stand in a queue.
	Congested bool `cbor:"7,keyasint,omitempty"`
	// Contended is set if other stations' frames come between its own. It is then the least that the
	// video can need, in thousandths, since such frames make Demand unsure.
	Contended uint16 `cbor:"8,keyasint,omitempty"`
	// Steps are the same as Demand for each higher bitrate. Continuous means that it can use any share between.
	Steps      []uint16 `cbor:"9,keyasint,omitempty"`
	Continuous bool     `cbor:"10,keyasint,omitempty"`
	// Lowered means that other videos hold it below its best.
	Lowered bool `cbor:"11,keyasint,omitempty"`
}

func (c claim) demand() float64 { return float64(c.Demand) / 1000 }

// allotment is a claim and what it is given.
type allotment struct {
	claim
	member string
	share  float64
	yield  Yield
	// to is the member ahead that it yields to, and room what the whole videos ahead leave for it.
	to   string
	room float64
	// level is the air up to which a whole video may raise its bitrate, and lowered why that is not its best.
	level   float64
	lowered Yield
}

// allocate divides a channel among claims, and gives the same answer at every sender that has the
// same claims. Videos are kept whole in order of rank, and among equals in order of ticket. The
// highest rank that does not fit shares what is left, so one whole video comes before several broken ones.
// Videos that adapt are admitted at their lowest bitrate, and each rank then raises its own.
func allocate(all []allotment) {
	slices.SortFunc(all, func(a, b allotment) int {
		return cmp.Or(cmp.Compare(b.Rank, a.Rank), cmp.Compare(a.Ticket, b.Ticket), cmp.Compare(a.ID, b.ID))
	})
	room, closed, shedding, ahead := Usable, false, false, ""
	for rest := all; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n].Rank == rest[0].Rank {
			n++
		}
		equals := rest[:n]
		rest = rest[n:]
		if closed {
			for i := range equals {
				equals[i].yield, equals[i].to, equals[i].room = HigherRank, ahead, 0
			}
			continue
		}
		room = admit(equals, room, ahead)
		spare := room - reserve(equals, rest, room, contenders(all))
		if shedding {
			spare = 0 // what it leaves goes to the higher rank that does not fit
		}
		room -= raise(equals, max(0, spare), ahead)
		for _, a := range equals {
			shedding = shedding || a.yield != NotYielding
			ahead = cmp.Or(ahead, a.member)
			closed = closed || a.yield != NotYielding && !a.Oversize
		}
		// The lower ranks get less than all the rest, since Wi-Fi does not let this one go first.
		room -= rankMargin
		if slices.ContainsFunc(equals, func(a allotment) bool { return a.Oversize }) {
			room -= oversizeShare - rankMargin
		}
	}
	shareOut(all)
}

// admit keeps as many of one rank whole as fit, and returns the room that is left. Those that need
// no more than an equal part come first, so a large video never displaces several small ones.
func admit(equals []allotment, room float64, outrankedBy string) float64 {
	equalPart, senior := room/float64(len(equals)), ""
	for _, small := range []bool{true, false} {
		for i := range equals {
			a := &equals[i]
			if a.demand() <= equalPart != small {
				continue
			}
			need := a.demand()
			if a.Yielding {
				need += resumeMargin
			}
			a.room, a.yield, a.to = max(0, room), NotYielding, ""
			switch {
			case !a.Oversize && need <= room:
				a.share, senior = a.demand(), a.member
				room -= a.share
			case a.Oversize, senior == "" && outrankedBy == "":
				a.yield = SlowLink
			case senior != "":
				a.yield, a.to = Turn, senior
			default:
				a.yield, a.to = HigherRank, outrankedBy
			}
		}
	}
	return room
}

// shareOut divides what the whole videos leave among those of the highest rank that yields.
func shareOut(all []allotment) {
	left, yielding, first := Fill, 0.0, 0.0
	var rank int32
	if slices.ContainsFunc(all, func(a allotment) bool { return a.yield == NotYielding && a.Congested }) {
		left -= relief
	}
	for _, a := range all {
		if a.yield == NotYielding {
			left -= a.share
			continue
		}
		if yielding == 0 {
			rank = a.Rank
		}
		if a.Rank == rank {
			first++
		}
		yielding++
	}
	passedOver := slices.ContainsFunc(all, func(a allotment) bool { return a.Rank < rank && a.yield == NotYielding })
	least := min(trickle, maxTrickle/yielding)
	for i := range all {
		switch a := &all[i]; {
		case a.yield == NotYielding:
		case a.Rank == rank:
			a.share = max(least, (left-least*(yielding-first))/first)
			if a.Oversize && passedOver {
				a.share = max(a.share, oversizeShare/first)
			}
		default:
			a.share = least
		}
	}
}
