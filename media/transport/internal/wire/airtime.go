package wire

import (
	"time"

	"sidecast/internal/airtime"
)

// budgetTrips is how many round trips an adaptive latency budget allows for.
const budgetTrips = 4

// Direction is what a sender that chooses the delivery adds to each status. A sender of the first
// release adds nothing, and leaves the choice to its receivers.
type Direction struct {
	// Directs is set by every such sender.
	Directs bool
	// Probe marks a status that is padded to full size, so that its receiver can time it. InTrain means
	// that it left straight after the status before it.
	Probe, InTrain bool
	// EndsTrain marks the last of them.
	EndsTrain bool
	// Crowded means that other senders are on the channel, whose frames stretch trains.
	Crowded bool
	// Delivery and Reason are, in a status for one receiver, how that receiver is served.
	Delivery airtime.Delivery
	Reason   airtime.Reason
	Yield    airtime.Yield
	// Interval is the least time between routine statuses, where a slow link makes that long. Spacing is
	// the least mean time between a receiver's reports.
	Interval, Spacing time.Duration
	// Target is the bits a second that the source is held to, and Lowered why. Both are zero at its best.
	Target  int64
	Lowered airtime.Yield
	// Lower is, for a receiver that is served on request, the SSRC of a lower rendition to take instead.
	Lower int64
}

// Measures are what a receiver that follows directions adds to each report.
type Measures struct {
	// Follows is set by every such receiver.
	Follows bool
	// MulticastOnly means that its user has forbidden a unicast copy.
	MulticastOnly bool
	// Believed is how it believes that it is served.
	Believed               airtime.Delivery
	ByMulticast, ByUnicast Path
	// Newest is the index after the newest packet on the path in use, and Delay the time that the latest
	// datagram there spent in queues.
	Newest int64
	Delay  time.Duration
	// Missing counts the packets that it lacks in all. A NACK may name only some of them.
	Missing int64
	// KeepAlive, unless it is zero, is the longest that it will take to report again.
	KeepAlive time.Duration
}

// Path is what a receiver has measured of one way from the sender.
type Path struct {
	// Loss is a share of about so many Samples.
	Loss    float64
	Samples int64
	// Cost is the usual time between full datagrams that left back to back (packet dispersion), and
	// LeastCost that between those that no other station's frame came between. Zero means not measured.
	Cost, LeastCost time.Duration
}

// Budget is the latency budget on a path with this least round trip.
func (s *Session) Budget(roundTrip time.Duration) time.Duration {
	return max(s.Latency, min(budgetTrips*roundTrip, s.MaxLatency))
}

func enum[T ~uint8](f *fields, value *T) {
	number := int64(*value)
	f.number(&number)
	*value = T(min(number, 255))
}

func (d *Direction) fields(f *fields) {
	if d.Directs {
		enum(f, &d.Delivery)
		enum(f, &d.Reason)
		enum(f, &d.Yield)
		f.times(&d.Interval, &d.Spacing)
		f.numbers(&d.Target, &d.Lower)
		enum(f, &d.Lowered)
	}
}

func (m *Measures) fields(f *fields) {
	if m.Follows {
		enum(f, &m.Believed)
		m.ByMulticast.fields(f)
		m.ByUnicast.fields(f)
		f.numbers(&m.Newest, &m.Missing)
		f.times(&m.Delay, &m.KeepAlive)
	}
}

func (p *Path) fields(f *fields) {
	f.shares(&p.Loss)
	f.numbers(&p.Samples)
	f.times(&p.Cost, &p.LeastCost)
}
