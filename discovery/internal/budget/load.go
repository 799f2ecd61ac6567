package budget

import "time"

// Load is detected as in CoDel, by a standing queue: a run of messages that all arrive late. A queue
// that has stood since before this node arrived shows only in round trips and lost answers.
const (
	standingDelay = 40 * time.Millisecond
	// A run must last longer than an access point holds multicast for stations that sleep, and have
	// so many one-way delays or round trips.
	standingTime                  = 400 * time.Millisecond
	standingDelays, standingTrips = 8, 3
	// longestPath is the longest round trip that is put down to the path and not to queues.
	longestPath = 300 * time.Millisecond
	// Fewer than minAnswers to solicitationRun solicitations is worse than a loss of a half each way.
	solicitationRun, minAnswers = 32, 8
	// Each sign of load halves the rate, which takes recoveryTime to double again.
	recoveryTime = 8 * time.Second
	maxHalvings  = 6
	fullMemory   = 10 * time.Minute
	// longestExchange is about the air that a brief exchange takes at 200 kbit/s. More is put down to queues.
	longestExchange = 20 * time.Millisecond
)

// load backs off from a link that is full, whoever fills it.
type load struct {
	delays, trips       run
	quickestTrip        time.Duration
	solicited, answered int

	halvings    float64 // as they stood at backedOffAt
	backedOffAt time.Duration
}

// run is a series of messages that all came late.
type run struct {
	count                 int
	since, least, longest time.Duration
}

// add reports whether a delay completes a run of so many, and if so begins the next.
func (r *run) add(now, delay time.Duration, needed int) bool {
	r.count, r.least, r.longest = r.count+1, min(r.least, delay), max(r.longest, delay)
	// Delays that differ by more than half are jitter, not a queue.
	if r.count == 1 || r.least < standingDelay || r.least < r.longest/2 {
		*r = run{count: 1, since: now, least: delay, longest: delay}
	}
	if r.count < needed || now-r.since < standingTime {
		return false
	}
	*r = run{}
	return true
}

// Delayed notes how much longer a message took than the quickest from the same sender.
func (l *load) Delayed(now, delay time.Duration) {
	if l.delays.add(now, delay, standingDelays) {
		l.backOff(now)
	}
}

// RoundTrip notes how long an answer took.
func (l *load) RoundTrip(now, trip time.Duration) {
	if l.quickestTrip == 0 || trip < l.quickestTrip {
		l.quickestTrip = min(max(trip, 1), longestPath)
	}
	if l.trips.add(now, (trip-l.quickestTrip)/2, standingTrips) {
		l.backOff(now)
	}
}

// Solicited notes a unicast to a peer that should answer it.
func (l *load) Solicited(now time.Duration) {
	l.solicited++
	if l.solicited < solicitationRun {
		return
	}
	if l.answered < minAnswers {
		l.backOff(now)
	}
	l.solicited, l.answered = 0, 0
}

// Answered notes a unicast answer.
func (l *load) Answered() { l.answered++ }

// Loaded reports whether the rate is lowered because of load.
func (l *load) Loaded(now time.Duration) bool { return l.halvingsAt(now) > 0 }

// TripOnFullLink is the quickest round trip if the link has been full within fullMemory, and otherwise zero.
func (l *load) TripOnFullLink(now time.Duration) time.Duration {
	if l.backedOffAt == 0 || now-l.backedOffAt > fullMemory {
		return 0
	}
	return min(l.quickestTrip, longestExchange)
}

func (l *load) backOff(now time.Duration) {
	l.halvings, l.backedOffAt = min(l.halvingsAt(now)+1, maxHalvings), now
}

func (l *load) halvingsAt(now time.Duration) float64 {
	return max(l.halvings-float64(now-l.backedOffAt)/float64(recoveryTime), 0)
}
