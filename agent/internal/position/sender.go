package position

import (
	"cmp"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/geo"
)

const (
	never = time.Duration(math.MaxInt64)
	// planGap limits how often the pace is worked out, and how often an alert takes a report along.
	planGap = 200 * time.Millisecond
	// jitter spreads each interval by this share, so that members do not fall into step.
	jitter = 0.2
	// greetings is how many reports follow a new peer or a new call at the pace of a moving member.
	greetings = 2
)

// A member has moved once it is this far, in metres or degrees, from its last report. A fix that wanders by itself
// must go as far as its stated error, up to maxWander.
const (
	minMove   = 2.0
	maxWander = 10.0
	minClimb  = 5.0
	minTurn   = 15.0
)

// Send is a report to seal with a group's key.
type Send struct {
	Group     string
	Payload   []byte
	Multicast bool
	Copies    []netip.AddrPort
}

// schedule is the state of one series of reports.
type schedule struct {
	at   time.Duration
	sent *geo.Fix
	// owed counts the reports that are due at the moving pace even if the member is at rest.
	owed int
	// stretch scales the next interval.
	stretch float64
}

func (s *schedule) moving(fix geo.Fix) bool {
	return s.owed > 0 || s.sent == nil || moved(*s.sent, fix)
}

func (s *schedule) due(interval time.Duration) time.Duration {
	return s.at + time.Duration(float64(interval)*s.stretch)
}

// note records a report. One that shows movement is always followed by another at the same pace, so that each
// report can say when the next is due.
func (s *schedule) note(now time.Duration, fix geo.Fix, random *rand.Rand) {
	s.owed = max(s.owed-1, 0)
	if s.sent == nil || moved(*s.sent, fix) {
		s.owed = max(s.owed, 1)
	}
	s.at, s.sent, s.stretch = now, &fix, 1+jitter*(2*random.Float64()-1)
}

// Sender decides when a node reports its position, and to whom.
type Sender struct {
	random    *rand.Rand
	own       *Own
	near, all schedule
	planned   time.Duration
	wake      time.Duration
	alerted   map[string]time.Duration
}

// Own is a node's own fix.
type Own struct {
	geo.Fix
	// At is when it was taken. A Fixed place never grows old.
	At    time.Duration
	Fixed bool
}

func (o Own) age(now time.Duration) time.Duration {
	if o.Fixed {
		return 0
	}
	return now - o.At
}

// NewSender returns a sender that has no position.
func NewSender(random *rand.Rand) *Sender {
	return &Sender{random: random, wake: never, planned: -planGap, alerted: map[string]time.Duration{}}
}

// Set gives the node's latest fix, or with nil ends its reports.
func (s *Sender) Set(now time.Duration, own *Own) {
	if s.own == nil {
		phase := s.random.Float64()
		s.near, s.all = schedule{at: now, stretch: phase}, schedule{at: now, stretch: phase}
	}
	if s.own != nil && own != nil && s.own.age(now) > fixLife {
		s.Greet(now) // the others show it as stale
	}
	s.own = own
	s.replan(now)
}

// Greet hastens the next reports, within the budget, for a member that has just come or called.
func (s *Sender) Greet(now time.Duration) {
	if s.own != nil {
		s.near.owed, s.all.owed = greetings, greetings
		s.replan(now)
	}
}

func (s *Sender) replan(now time.Duration) { s.wake = min(s.wake, max(now, s.planned+planGap)) }

// Deadline is when Tick is due.
func (s *Sender) Deadline() time.Duration { return s.wake }

// Tick returns the reports that are due. It calls team only if it must.
func (s *Sender) Tick(now time.Duration, team func() Team) (sends []Send) {
	if now < s.wake {
		return nil
	}
	s.planned, s.wake = now, never
	if s.own == nil {
		return nil
	}
	t := team()
	audiences := t.audiences()
	if len(audiences) == 0 {
		return nil // Greet follows when there is someone
	}
	retells := false
	for i, a := range audiences {
		if a.multicast {
			audiences[i].others = t.toRetell(a.group, s.random)
			retells = retells || len(audiences[i].others) > 0
		}
	}
	_, p := s.report(now, t, audiences)
	if toAll := now >= s.all.due(p.all); toAll || p.near > 0 && now >= s.near.due(p.near) {
		if toAll {
			s.all.note(now, s.own.Fix, s.random)
		}
		if !toAll || !retells {
			s.near.note(now, s.own.Fix, s.random)
		}
		var r Report
		r, p = s.report(now, t, audiences)
		for _, a := range audiences {
			if toAll {
				a.others = nil
			} else {
				a = a.near()
			}
			sends = append(sends, a.sends(r)...)
		}
	}
	s.wake = min(s.all.due(p.all), now+stillInterval)
	if p.near > 0 {
		s.wake = min(s.wake, s.near.due(p.near))
	}
	s.wake = max(s.wake, now+planGap)
	return sends
}

// WithAlert returns the report that goes ahead of an emergency alert to a group. It is outside the budget.
func (s *Sender) WithAlert(now time.Duration, group string, team func() Team) []Send {
	if last, ok := s.alerted[group]; s.own == nil || ok && now-last < planGap {
		return nil
	}
	s.alerted[group] = now
	t := team()
	a := audience{group: group, multicast: true}
	for _, m := range t.Members {
		if m.Copy.IsValid() && slices.Contains(m.Groups, group) {
			a.copies = append(a.copies, m)
		}
	}
	r, _ := s.report(now, t, t.audiences())
	return a.sends(r)
}

func (s *Sender) report(now time.Duration, t Team, audiences []audience) (Report, pace) {
	// The intervals are first filled with values that take as many bytes as they are likely to.
	r := Report{Fix: s.own.Fix, Age: s.own.age(now), Next: time.Minute, NextCopy: time.Minute}
	size, retold, relayed := len(r.Marshal()), 0, false
	for _, a := range audiences {
		with := r
		with.Others = a.others
		retold += len(with.Marshal()) - size
		relayed = relayed || slices.ContainsFunc(a.copies, func(m Member) bool { return m.Hops > 1 })
	}
	r.Moving = s.near.moving(r.Fix) || s.all.moving(r.Fix)
	r.Retell = relayed && t.pace(audiences, size, 0, true).all > retellAbove
	p := t.pace(audiences, size, retold, r.Moving)
	r.Next, r.NextCopy = min(cmp.Or(p.near, p.all), p.all), p.all
	return r, p
}

// sends addresses a report. What is retold goes by multicast alone.
func (a audience) sends(r Report) (sends []Send) {
	send := Send{Group: a.group, Payload: r.Marshal(), Multicast: a.multicast}
	for _, m := range a.copies {
		send.Copies = append(send.Copies, m.Copy)
	}
	if len(a.others) > 0 {
		r.Others, send.Multicast = a.others, false
		sends = append(sends, Send{Group: a.group, Payload: r.Marshal(), Multicast: true})
	}
	if send.Multicast || len(send.Copies) > 0 {
		sends = append(sends, send)
	}
	return sends
}

// moved reports whether a fix differs enough from an earlier one for a viewer to care.
func moved(from, to geo.Fix) bool {
	wander := minMove
	if to.Accuracy != nil {
		wander = min(max(*to.Accuracy, minMove), maxWander)
	}
	turned := func(a, b *float64) bool { return a != nil && b != nil && geo.Turn(*a, *b) > minTurn }
	was, is := from.Look.Centre, to.Look.Centre
	return from.Distance(to.Point) > wander || turned(from.Heading, to.Heading) ||
		from.Alt != nil && to.Alt != nil && math.Abs(*to.Alt-*from.Alt) > max(minClimb, 2*wander) ||
		turned(from.Look.Bearing, to.Look.Bearing) || was != nil && is != nil && was.Distance(*is) > maxWander
}
