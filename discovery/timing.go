package discovery

import (
	"math"
	"slices"
	"time"

	"sidecast/discovery/internal/budget"
	"sidecast/internal/bearer/seal"
)

// The timers of a small team. In a crowd they stretch, to keep within the budget.
const (
	// announceInterval, give or take a fifth, keeps 50 idle nodes near 30 kbit/s.
	announceInterval = 2500 * time.Millisecond
	// A peer is solicited once it has missed two announcements, and lost if that does not help.
	quietMisses     = 2
	quietAfter      = 6200 * time.Millisecond
	lostAfter       = 9 * time.Second
	solicitInterval = 400 * time.Millisecond
	// A watched peer is solicited sooner, and for as long as a call with it can last.
	watchedQuietAfter = 2 * time.Second
	watchedUntil      = 15 * time.Second
	// forgetAfter drops a lost peer's session. Until then any message brings it straight back.
	forgetAfter = time.Minute
	// A request for unicast copies is renewed at renewInterval and lasts copyLease.
	renewInterval = 3200 * time.Millisecond
	copyLease     = 10 * time.Second
	// reverifyTime is how long a peer has, after a change of epoch, to show its new certificate.
	reverifyTime = 4 * time.Second
)

// Limits on the stretching.
const (
	// smallTeam is the most nodes that are not a crowd.
	smallTeam   = 16
	maxInterval = 5 * time.Minute
	// The interval and the patience shrink by a second in no fewer than shrinkDivisor seconds, so that no
	// peer is lost for keeping to a longer one, or before it has been solicited.
	shrinkDivisor = 2
	// idleDivisor gives announcements and renewals one part in this many of the budget.
	idleDivisor = 2
	// tripDivisor gives renewals at most one part in this many of a link that has been full.
	tripDivisor = 3
	// A fallback to unicast waits until chance alone would cause no more than strayShare of one for
	// each node, which keeps their number linear in the team's size. It waits for maxMisses at most.
	strayShare = 0.25
	maxMisses  = 12
	// In a crowd, a peer that has not left minProbes solicitations unanswered may miss one more announcement.
	minProbes = 3
	// spareRequests allows for loss that has not been measured yet.
	spareRequests = 2
	// reverifyRounds is how many rounds a crowd is given to show its certificates, through loss.
	reverifyRounds = 24
	// maxReverifyTime bounds how long a revoked member can stay listed.
	maxReverifyTime = 5 * time.Minute
)

const (
	// longAgo is a moment long before the start, and never one that does not come.
	longAgo = time.Duration(math.MinInt64 / 2)
	never   = time.Duration(math.MaxInt64 / 2)
)

// Sizes of payloads, for planning.
const (
	// briefBytes is about that of an announcement, or of a solicitation without the profile.
	briefBytes = 16
	// frameBytes is what UDP, IP and a Wi-Fi frame add to a datagram.
	frameBytes = 64
)

// linkBytes is what a payload takes on the link.
func linkBytes(payload int) int { return payload + seal.Overhead + frameBytes }

// timing is how far the timers are stretched. Each Tick works it out again.
type timing struct {
	at   time.Duration
	rate budget.Rate
	// interval is the mean time between this node's announcements.
	interval time.Duration
	// round is the time in which every node can make one brief exchange. It is zero in a small team.
	round time.Duration
	// patience is how much longer than in a small team a peer may be quiet before it is solicited.
	patience time.Duration
	// batchedRequests is how many requests a contact gets by multicast before they go by unicast.
	batchedRequests int
}

// teamSize counts the nodes that share the budget, this one included.
func (t *Table) teamSize() int { return 1 + max(len(t.contacts.list), len(t.peers)) }

func (t *Table) crowded() bool { return t.teamSize() > smallTeam }

func (t *Table) retime(now time.Duration) {
	size, loss, before := t.teamSize(), t.meter.Loss(), t.timing
	t.timing = timing{
		at: now, rate: t.meter.Rate(now), interval: announceInterval,
		batchedRequests: missesByChance(size, t.exchangeLoss()) + spareRequests,
	}
	if t.crowded() {
		t.timing.round = t.timing.rate.Time(2 * size * linkBytes(briefBytes))
		t.timing.patience = time.Duration(missesByChance(size, loss)-quietMisses) * announceInterval
		t.timing.interval = t.budgetedInterval(now)
	}
	t.timing.patience = max(t.timing.patience, before.patience-(now-before.at)/shrinkDivisor)
	// A node of the first release solicits each peer that it has not heard for quietAfter, which costs
	// more than the announcements that a longer interval would save.
	if slices.ContainsFunc(t.contacts.list, func(c *contact) bool { return !c.batches }) {
		t.timing.interval = announceInterval
	} else {
		t.timing.interval = max(t.timing.interval, before.interval-(now-before.at)/shrinkDivisor)
	}
}

// budgetedInterval is the shortest interval at which an idle crowd keeps to its part of the budget.
// Every node announces itself, and each that hears no multicast renews its copies with every other.
func (t *Table) budgetedInterval(now time.Duration) time.Duration {
	announcement := briefBytes
	if t.config.MayBeDeaf {
		announcement += t.profileBytes
	}
	renewals := t.teamSize() * len(t.Copies(now, ""))
	idleBytes := t.teamSize()*linkBytes(announcement) + renewals*linkBytes(briefBytes)
	// Without multicast nothing shows the capacity, and the rate recovers until the link is full again.
	// An exchange renews both ways, and takes no more air than its round trip.
	byTrips := tripDivisor * time.Duration(renewals/2) * t.meter.TripOnFullLink(now)
	return min(max(t.timing.rate.Time(idleDivisor*idleBytes), byTrips, announceInterval), maxInterval)
}

// exchangeLoss is the chance that a request or its answer is lost.
func (t *Table) exchangeLoss() float64 { return 1 - math.Pow(1-t.meter.Loss(), 2) }

// missesByChance is the shortest run of failures that few of a node's peers have by chance.
func missesByChance(peers int, failure float64) int {
	misses := quietMisses
	for misses < maxMisses && float64(peers)*math.Pow(failure, float64(misses)) > strayShare {
		misses++
	}
	return misses
}

// stretch lengthens a small team's timer in step with this node's interval or the peer's, whichever
// is longer.
func (t *Table) stretch(r *record, timer time.Duration) time.Duration {
	return time.Duration(float64(timer) * (float64(max(t.timing.interval, r.interval)) / float64(announceInterval)))
}

// quietTime is how long a peer may go unheard before it is solicited. Each node of a crowd adds its
// own part of a round, so that they do not all solicit a silent peer at once.
func (t *Table) quietTime(r *record) time.Duration {
	return t.stretch(r, quietAfter+t.timing.patience) + time.Duration(t.phase*float64(t.timing.round))
}

// lostTime is how long a peer may go unheard before it is lost.
func (t *Table) lostTime(r *record) time.Duration {
	return t.quietTime(r) + t.stretch(r, lostAfter-quietAfter)
}

// reverifyBy is when a peer that has shown no certificate of this epoch is expelled. The other end
// of a call gets no more time in a crowd, since a revoked member's call must end.
func (t *Table) reverifyBy(r *record) time.Duration {
	if r.watched || !t.crowded() {
		return r.staleSince + reverifyTime
	}
	return r.staleSince + min(t.stretch(r, 2*reverifyTime)+reverifyRounds*t.timing.round, maxReverifyTime)
}

// expiresAt is when a peer is next lost, forgotten or expelled.
func (t *Table) expiresAt(r *record) time.Duration {
	switch {
	case r.stale:
		return t.reverifyBy(r)
	case r.present && t.crowded(): // the budget may hold its solicitations back
		soonest, probed := r.Heard+t.lostTime(r), never
		if r.unanswered >= minProbes {
			probed = r.probedAt + solicitInterval
		}
		return min(max(probed, soonest), soonest+t.stretch(r, announceInterval))
	case r.present:
		return r.Heard + t.lostTime(r)
	}
	return r.Heard + t.lostTime(r) + forgetAfter - lostAfter
}

// multicastFailsAt is when this node will count as hearing a peer's multicast too badly to rely on it.
func (t *Table) multicastFailsAt(r *record) time.Duration {
	poor := r.beaconCount >= qualityWindow/4 && r.Quality < 0.5
	// In a crowd on a lossy link some peers score badly by chance, so one must be far below the rest.
	// Where all score badly the link may be full, and unicast copies would only add to that.
	if poor && t.crowded() {
		poor = r.beaconCount == qualityWindow && r.Quality < (1-t.meter.Loss())/2
	}
	switch {
	case poor:
		return longAgo
	case t.crowded(): // a probe of a quiet peer does not yet ask for copies
		return r.multicastHeard + t.lostTime(r)
	}
	return r.multicastHeard + t.quietTime(r)
}

// unicastOnly reports whether none of a peer's multicast was getting through when it was last heard.
func (t *Table) unicastOnly(r *record) bool { return r.multicastHeard < r.Heard-t.quietTime(r) }
