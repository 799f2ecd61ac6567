package calls

import (
	"fmt"
	"math"
	"time"

	"sidecast/agent/control"
	"sidecast/agent/internal/callmedia"
	"sidecast/internal/airtime"
	"sidecast/signalling"
)

const (
	// The user is told of a yield once it has lasted yieldAfter in all, with no pause of calmAfter. Such a
	// pause ends it.
	yieldAfter = 1500 * time.Millisecond
	calmAfter  = 2 * time.Second

	never = time.Duration(math.MaxInt64)
)

// airWatch follows one direction of a call: whether it sheds pictures, and whether its bitrate is lowered.
type airWatch struct{ shed, lowered yieldWatch }

// yieldWatch debounces one way of yielding.
type yieldWatch struct {
	// seen is the yield as it was at seenAt, and told is what the user knows.
	seen, told airtime.Yield
	seenAt     time.Duration
	// yieldedTo is when it was last yielding, and untold is for how long it has yielded unknown to the user.
	yieldedTo, untold time.Duration
}

// observe takes the present yield, and reports whether the user is to be told of it.
func (w *yieldWatch) observe(now time.Duration, yield airtime.Yield) (tell bool) {
	if w.seen != airtime.NotYielding {
		w.yieldedTo = now
		if w.seen != w.told {
			w.untold += now - w.seenAt
		}
	}
	calm := now-w.yieldedTo >= calmAfter
	if calm {
		w.untold = 0
	}
	w.seen, w.seenAt = yield, now
	due := w.untold >= yieldAfter
	if yield == airtime.NotYielding {
		due = calm
	}
	tell = due && yield != w.told
	if tell {
		w.told, w.untold = yield, 0
	}
	return tell
}

// deadline is when there will be something to tell, if nothing changes.
func (w *yieldWatch) deadline() time.Duration {
	switch w.seen {
	case w.told:
		return never
	case airtime.NotYielding:
		return w.yieldedTo + calmAfter
	}
	return w.seenAt + yieldAfter - w.untold
}

// Deadline is when NoteYields is next due.
func (l *List) Deadline() time.Duration { return l.yieldsAt }

// NoteYields tells the user of the calls that have begun or ceased to yield, by shedding pictures or with a
// lower bitrate. It is also called at each change.
func (l *List) NoteYields() {
	l.yieldsAt = never
	for _, c := range l.live {
		summary := c.Media.Summary()
		if c.Media.Transmitting() {
			l.noteAir(c, &c.sentAir, summary.Sent, "sent")
		}
		if c.Media.Receiving() {
			l.noteAir(c, &c.receivedAir, summary.Received, "received")
		} else {
			c.receivedAir = airWatch{} // a call that was left may be rejoined
		}
	}
}

func (l *List) noteAir(c *Call, watch *airWatch, figures *callmedia.Figures, direction string) {
	air := figures.Air
	tell := func(kind control.EventType, cause airtime.Yield, news string) {
		view, what := l.View(c), describe(&c.Call)
		if c.Kind == signalling.TwoWay {
			what = "the video " + direction + " in the " + what
		}
		l.emit(control.Event{
			Type: kind, Text: what + " " + news,
			Call: &view, Peer: c.Peer(l.self).Name(), Group: view.Group, Reason: cause.String(),
		})
	}
	switch {
	case !watch.lowered.observe(l.now(), air.Lowered):
	case air.Lowered == airtime.NotYielding:
		tell(control.EventLoweredEnd, air.Lowered, "is no longer lowered")
	default:
		size := when(figures.Width > 0, fmt.Sprintf(" and %dx%d", figures.Width, figures.Height))
		tell(control.EventLowered, air.Lowered, fmt.Sprintf("is lowered to %.0f kbit/s%s: %s",
			air.Target/1e3, size, l.loweredCause(air)))
	}
	switch {
	case !watch.shed.observe(l.now(), air.Yield):
	case air.Yield == airtime.NotYielding:
		tell(control.EventYieldEnd, air.Yield, "has the air that it needs again")
	default:
		tell(control.EventYield, air.Yield,
			"is losing pictures: "+l.yieldCause(air)+"; "+l.yieldRemedy(&c.Call, air.Yield))
	}
	l.yieldsAt = min(l.yieldsAt, watch.shed.deadline(), watch.lowered.deadline())
}

func (l *List) loweredCause(air airtime.State) string {
	switch air.Lowered {
	case airtime.SlowLink:
		return "the link carries no more"
	case airtime.Turn:
		return "it shares the channel with other videos"
	}
	air.Yield = air.Lowered
	return l.yieldCause(air)
}

func (l *List) yieldCause(air airtime.State) string {
	other := air.YieldsTo + "'s video"
	switch air.YieldsTo {
	case "":
		other = "another video"
	case l.self.Name():
		other = "another of this node's videos"
	}
	switch air.Yield {
	case airtime.SlowLink:
		return "the link is too slow for it"
	case airtime.HigherRank:
		return "the channel is full, and " + other + " has a higher rank"
	case airtime.Turn:
		return "the channel is full, and it is the turn of " + other + ", which has the same rank"
	}
	return "it gets less air than it needs"
}

// yieldRemedy names who can act: only the member that asked for a call gives it a rank.
func (l *List) yieldRemedy(c *signalling.Call, yield airtime.Yield) string {
	const lower = "lower the video's bitrate"
	if yield == airtime.SlowLink {
		return lower + ", or move closer"
	}
	start := "start it again"
	if c.ID.Owner != l.self {
		start = "have " + c.ID.Owner.Name() + " start it again"
	}
	return lower + ", or " + start + " with a higher --priority" + when(c.Urgency != signalling.Emergency, " or --emergency")
}
