package route

import (
	"slices"
	"time"

	"sidecast/internal/reach"
)

const (
	// A request is repeated after minBackoff, which doubles up to maxBackoff. One that is passed on is not
	// passed on again within half of minBackoff.
	minBackoff = 100 * time.Millisecond
	maxBackoff = time.Second
	// Requests for idle routes go each idleRequestGap, after a burst. Each takes the whole path both ways.
	idleRequestGap   = 200 * time.Millisecond
	idleRequestBurst = 8
	// requestLife is how long a neighbour's request waits for its answer.
	requestLife = 2 * time.Second
)

// Request asks a destination, through a neighbour, to raise its sequence number (RFC 8966, 3.8.1.2).
type Request struct {
	To, Via reach.ID
	Seqno   Seqno
}

// requests are those under way for one destination.
type requests struct {
	starvedAt, requestAt, backoff time.Duration
	passOnAt                      time.Duration
	waiting                       []waiter
}

type waiter struct {
	from  reach.ID
	seqno Seqno
	until time.Duration
}

// starve asks for a sequence number that makes a neighbour's route feasible.
func (t *Table) starve(now time.Duration, d *destination, via reach.ID) {
	if d.starvedAt == 0 {
		d.starvedAt, d.requestAt = now, now
		if d.selected && !d.inUse(now) { // the difference may pass by itself
			d.requestAt += idleHoldTime
		}
	}
	allowedAt := func() time.Duration {
		if d.inUse(now) {
			return d.requestAt
		}
		return max(d.requestAt, t.paidAt-idleRequestBurst*idleRequestGap)
	}
	if now >= allowedAt() {
		d.backoff = min(max(2*d.backoff, minBackoff), maxBackoff)
		d.requestAt, t.paidAt = now+d.backoff, max(t.paidAt, now)+idleRequestGap
		if d.selected {
			d.requestAt += maxBackoff
		}
		t.out.Requests = append(t.out.Requests, Request{To: d.id, Via: via, Seqno: d.feasibility.seqno + 1})
	}
	t.out.Deadline = min(t.out.Deadline, allowedAt())
}

// Requested takes the request of the neighbour r.Via.
func (t *Table) Requested(now time.Duration, r Request) {
	d := t.byID[r.To]
	if d == nil || !t.advertises(d) {
		if r.To == t.own.To && r.Seqno.After(t.own.Seqno) {
			t.own.Seqno = r.Seqno
		}
		t.out.Answers = append(t.out.Answers, r.Via)
		return
	}
	d.waiting = slices.DeleteFunc(d.waiting, func(w waiter) bool { return w.from == r.Via })
	d.waiting = append(d.waiting, waiter{r.Via, r.Seqno, now + requestLife})
	if r.Seqno.After(d.route.Seqno) && d.route.Via != r.Via && now >= d.passOnAt {
		d.passOnAt = now + minBackoff/2
		t.out.Requests = append(t.out.Requests, Request{To: r.To, Via: d.route.Via, Seqno: r.Seqno})
	}
}

// answer tells the neighbours whose requests have been met, or cannot be.
func (t *Table) answer(now time.Duration, d *destination) {
	d.waiting = slices.DeleteFunc(d.waiting, func(w waiter) bool {
		settled := !d.selected || !w.seqno.After(d.route.Seqno) || d.route.Via == w.from
		if settled {
			t.out.Answers = append(t.out.Answers, w.from)
		}
		return settled || now > w.until
	})
}
