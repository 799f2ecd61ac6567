package airtime

import "slices"

const (
	// UrgentRank is the lowest rank of a video that keeps its best bitrate, if that fits, whoever is shed for it.
	UrgentRank = 1 << 8
	// SpareRank is that of a video that takes no air from one at its best.
	SpareRank = -1
	// IdleRank is that of one that takes none from any other.
	IdleRank = -2
	// maxReserve is the most air that a rank gives up so that lower ones are not shed. An urgent one gives half.
	maxReserve = Usable / 2
	// Videos that would fill the channel leave contentionMargin for each other sender, which collides with them.
	contentionMargin = 0.05
	maxContenders    = 3
	// MaxSteps bounds the steps of a claim.
	MaxSteps = 7
)

// within is the most air that a video can use up to a level, or else the least that it needs.
func (c claim) within(level float64) float64 {
	share := c.demand()
	for _, step := range c.Steps {
		if need := float64(step) / 1000; need <= level || c.Continuous {
			share = max(share, min(need, level))
		}
	}
	return share
}

func (c claim) best() float64 { return c.within(maxDemand) }

// raise divides room among the whole videos of one rank that could use more than their least, and returns
// what they take. All rise to the same level, at which a video that yields is taken to use its part too.
func raise(equals []allotment, room float64, outrankedBy string) (taken float64) {
	takenAt := func(level float64) (whole, yielding float64) {
		for _, a := range equals {
			if a.yield == NotYielding {
				whole += a.within(level) - a.demand()
			} else {
				yielding += level
			}
		}
		return whole, yielding
	}
	level := 0.0
	for step := Usable; step > 0.0005 && level < Usable; step /= 2 {
		if whole, yielding := takenAt(level + step); whole+yielding <= room {
			level += step
		}
	}
	for i := range equals {
		if a := &equals[i]; a.yield == NotYielding {
			a.setLevel(level, outrankedBy)
		}
	}
	taken, _ = takenAt(level)
	return taken
}

// setLevel gives a whole video all that it can use up to a level.
func (a *allotment) setLevel(level float64, outrankedBy string) {
	a.level, a.share = level, a.within(level)
	switch {
	case a.share == a.best():
		a.lowered = NotYielding
	case a.share == a.within(Usable):
		a.lowered = SlowLink
	case outrankedBy != "":
		a.lowered = HigherRank
	default:
		a.lowered = Turn
	}
}

// contenders counts the members that claim air, beyond the first.
func contenders(all []allotment) int {
	var members []string
	for _, a := range all {
		if a.Demand > 0 && len(members) <= maxContenders && !slices.Contains(members, a.member) {
			members = append(members, a.member)
		}
	}
	return max(0, len(members)-1)
}

// reserve is the part of room that one rank leaves unused, so that lower ones can have their least.
func reserve(equals, lower []allotment, room float64, contenders int) float64 {
	for _, a := range equals {
		room -= a.best() - a.demand()
	}
	atBest, most := room >= 0, maxReserve
	if equals[0].Rank >= UrgentRank {
		most /= 2
	}
	var reserved float64
	var ranks []int32
	for _, a := range lower {
		need := a.demand()
		if a.Yielding {
			need += resumeMargin
		}
		if !slices.Contains(ranks, a.Rank) {
			need += rankMargin
		}
		owed := a.Rank > IdleRank && (!atBest || a.Rank != SpareRank && equals[0].Rank < UrgentRank)
		if owed && a.Demand > 0 && reserved+need <= most {
			reserved, ranks = reserved+need, append(ranks, a.Rank)
		}
	}
	if reserved > room {
		reserved += contentionMargin * float64(contenders)
	}
	return reserved
}
