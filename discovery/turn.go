package discovery

import (
	"math"
	"slices"
	"time"

	"sidecast/internal/bearer/seal"
)

const (
	// A node that has just arrived may be one of a crowd that it has yet to hear. So until settleTime it
	// answers multicast only in its turns, and puts those off until no new sender has been heard for
	// once or twice listenTime.
	listenTime = 15 * time.Millisecond
	settleTime = time.Second
	// requestInterval is the least time between two requests to one contact.
	requestInterval = 100 * time.Millisecond
	// Where over lossyShare of announcements are lost, requests go on for retryTime after a contact is heard.
	lossyShare = 0.15
	retryTime  = 500 * time.Millisecond
	// A team of fewer than hasteBelow nodes may exceed the budget for the few kilobytes that it needs. A
	// small team may do so maxHaste times over, which is still within the link's capacity.
	hasteBelow = 2 * smallTeam
	maxHaste   = 4
	// minRepeaters bounds the haste of a repeated request, in case its loss is no chance.
	minRepeaters = 0.25
	// maxUnicasts is how many contacts one turn may serve by unicast.
	maxUnicasts = 4
	// batchHeaderBytes is kept free in a batch for the fields other than the profile and the lists.
	batchHeaderBytes = 48
	// minBatchBytes is the room for the lists where a large profile fills a datagram by itself.
	minBatchBytes = 256
)

// turn schedules the messages with which a node meets others. In one turn it sends all the echoes
// that it owes and all its requests. The turn comes at a random point in a window that is long enough
// for every node to send as much within the budget. The window is worked out again when that point
// comes, so the turn is put off if more nodes have been heard meanwhile. This is the timer
// reconsideration of RFC 3550, 6.3.
type turn struct {
	// at is when to reconsider. pending is set if there has been something to send since since.
	at      time.Duration
	pending bool
	since   time.Duration
	point   float64 // in the window, from 0 to 1
	// listenUntil holds back the turns of a node that has just arrived.
	listenUntil time.Duration
	// last is when the last turn was taken, and lastBytes what it was reckoned to cost.
	last      time.Duration
	lastBytes int
	// heardBytes is the mean size of other nodes' turns.
	heardBytes int
}

func (t *turn) noteHeard(bytes int) { t.heardBytes += (bytes - t.heardBytes) / 8 }

// plan is what a turn would send.
type plan struct {
	batched, unicast []*contact
	// multicast is set if there is a batch, a greeting or a new certificate to send.
	multicast bool
	// next is when there will be more to send.
	next time.Duration
}

// requestAt is when a contact should next be asked for its proof. One that does not answer, as on a
// one-way link or in a replay, is in the end asked only once for each time that it is heard, or a few
// times if the link is lossy.
func (t *Table) requestAt(c *contact) time.Duration {
	switch {
	case !c.wanted:
		return never
	case !t.unanswered(c), t.meter.Loss() > lossyShare && c.heard <= c.requested && c.requested < c.heard+retryTime:
	case c.heard <= c.requested:
		return never
	default:
		return c.requested + max(t.timing.interval/2, t.window(t.turn.lastBytes))
	}
	gap := requestInterval
	if t.crowded() && c.requests > t.timing.batchedRequests {
		gap = solicitInterval // a unicast that comes sooner is taken for a repeat
	}
	return c.requested + max(gap, t.window(t.turn.lastBytes))
}

// meetsThroughLoss reports whether a contact has yet to be verified, on a lossy link. One that was verified
// and is silent may have been revoked, and then the whole team is asking for it.
func (t *Table) meetsThroughLoss(c *contact) bool {
	return t.meter.Loss() > lossyShare && t.recordOf(c) == nil
}

// unanswered reports whether a contact has had more requests than loss explains.
func (t *Table) unanswered(c *contact) bool {
	unicasts := tryCount
	if t.meetsThroughLoss(c) {
		unicasts *= 2
	}
	return c.requests >= t.timing.batchedRequests+unicasts
}

func (t *Table) plan(now time.Duration) plan {
	p := plan{multicast: now >= t.greeting.at, next: t.greeting.at}
	var early []*contact
	for _, c := range t.contacts.list {
		at := t.requestAt(c)
		p.next = min(p.next, at)
		batchable := c.batches && c.requests < t.timing.batchedRequests
		switch {
		case c.owed == 0 && now < at:
			if c.wanted && batchable {
				early = append(early, c)
			}
		case batchable || c.batches && now < at:
			p.batched = append(p.batched, c)
		default:
			p.unicast = append(p.unicast, c)
		}
	}
	// One contact is served by unicast, which Wi-Fi sends faster and repeats, and nobody else must check.
	if len(p.batched) == 1 && !p.multicast {
		p.batched, p.unicast = nil, append(p.unicast, p.batched...)
	}
	// A request that is not due yet costs two octets in a batch that is going anyway.
	if len(p.batched) > 0 {
		p.batched, p.multicast = append(p.batched, early...), true
	}
	slices.SortStableFunc(p.unicast, func(a, b *contact) int { return a.requests - b.requests })
	p.unicast = p.unicast[:min(len(p.unicast), maxUnicasts)]
	return p
}

// cost is how many bytes a plan is reckoned to put on the link.
func (t *Table) cost(p plan) int {
	whole, lists, bytes := linkBytes(briefBytes+t.profileBytes), 0, 0
	for _, c := range p.batched {
		lists += c.batchBytes()
	}
	if p.multicast {
		// A few latecomers have far more to echo than the rest, and need not wait as if all had.
		bytes = min(lists+whole*(1+lists/t.batchRoom()), 2*t.turn.heardBytes)
	}
	for _, c := range p.unicast {
		exchange := whole
		if c.wanted { // for the answer
			exchange += whole
		}
		bytes += int(float64(exchange) * t.repeaters(c))
	}
	return bytes
}

// repeaters is the share of the team that is taken to be sending as this node is to a contact. Few nodes
// lose several requests in a row by chance, so the last of a crowd need not wait as if all had.
func (t *Table) repeaters(c *contact) float64 {
	if c.owed != 0 || t.recordOf(c) != nil || t.unanswered(c) || !t.crowded() || c.multicastHeard == longAgo {
		return 1
	}
	return min(max(float64(t.teamSize())*math.Pow(t.exchangeLoss(), float64(c.requests)), minRepeaters), 1)
}

// window is the time in which the rest of the team could each send so many bytes.
func (t *Table) window(bytes int) time.Duration {
	size := t.teamSize()
	haste := min(max(math.Pow(hasteBelow/float64(size), 2), 1), maxHaste)
	return t.timing.rate.Time(int(float64((size-1)*bytes) / haste))
}

func (c *contact) batchBytes() (bytes int) {
	if c.owed != 0 {
		bytes += echoBytes
	}
	if c.wanted {
		bytes += wantedBytes
	}
	return bytes
}

// batchRoom is how many bytes of lists fit in one datagram beside the profile.
func (t *Table) batchRoom() int {
	return max(seal.MaxWhole-batchHeaderBytes-t.profileBytes, minBatchBytes)
}

// reconsider takes this node's turn if it has come, and schedules the next.
func (t *Table) reconsider(now time.Duration) {
	p := t.plan(now)
	if !p.multicast && len(p.unicast) == 0 {
		t.turn.pending, t.turn.at = false, p.next
		return
	}
	if !t.turn.pending {
		t.turn.pending, t.turn.since, t.turn.point = true, now, t.config.Random.Float64()
	}
	bytes, rested := t.cost(p), t.turn.last+max(t.window(t.turn.lastBytes)/2, time.Millisecond)
	t.turn.at = max(t.turn.since, t.turn.listenUntil, rested) + time.Duration(t.turn.point*float64(t.window(bytes)))
	if now < t.turn.at {
		return
	}
	if p.multicast {
		t.sendBatches(now, p.batched)
	}
	for _, c := range p.unicast {
		t.serve(now, c)
	}
	t.turn.pending, t.turn.last, t.turn.lastBytes = false, now, bytes
	t.reconsider(now)
}

// sendBatches multicasts the echoes and requests for some contacts. Each datagram is a whole message
// with the certificate, so that losing one costs no other.
func (t *Table) sendBatches(now time.Duration, contacts []*contact) {
	m := new(message)
	copies := t.greet(now, m)
	for _, c := range contacts {
		if len(m.Echoes)+len(m.Wanted)+knownBytes*len(m.Known)+c.batchBytes() > t.batchRoom() {
			t.announce(now, m, copies)
			m, copies = new(message), nil
		}
		if c.owed != 0 {
			t.withProfile(m).Echoes = appendEcho(m.Echoes, c.owed, now-c.owedSince)
			c.owed, c.echoed = 0, true
		}
		if c.wanted {
			m.Nonce, m.Wanted = t.nonce(now), append(m.Wanted, c.key[:wantedBytes]...)
			c.requests, c.requested = c.requests+1, now
		}
	}
	t.announce(now, m, copies)
}

// serve sends one contact the echo that it is owed, and a request if it is wanted.
func (t *Table) serve(now time.Duration, c *contact) {
	m := t.withProfile(new(message))
	if c.owed != 0 && c.batches {
		m.Echoes = appendEcho(nil, c.owed, now-c.owedSince)
	} else {
		m.Echo = c.owed
	}
	c.owed, c.echoed = 0, c.echoed || c.owed != 0
	if c.wanted {
		m.Challenge, c.requests, c.requested = t.nonce(now), c.requests+1, now
	}
	t.unicast(now, t.recordOf(c), c.address, m)
	if c.wanted && c.requests > t.timing.batchedRequests && t.meetsThroughLoss(c) && !t.unanswered(c) {
		last := &t.datagrams[len(t.datagrams)-1]
		last.To = append(last.To, c.address) // twice, against loss
	}
}

// schedule has a contact served: at once in a small team with nothing else to do, or else in a turn.
func (t *Table) schedule(now time.Duration, c *contact) {
	switch {
	case t.turn.pending:
	case c.owed == 0 && now < t.requestAt(c):
		t.turn.at = min(t.turn.at, t.requestAt(c))
	case !t.crowded() && now >= t.arrived+settleTime && now >= t.bucket.ReadyAt():
		t.serve(now, c)
		t.turn.at = min(t.turn.at, t.requestAt(c))
	default:
		t.turn.at = min(t.turn.at, now)
	}
}
